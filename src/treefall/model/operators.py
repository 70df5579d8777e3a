"""What each operator of an expression computes, on scalars and arrays alike."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from treefall.model import reliability
from treefall.model.reliability import Numbers, Pair


def _folded(operation: Callable[[Numbers, Numbers], Numbers]) -> Callable[..., Numbers]:
    return lambda *arguments: reduce(operation, arguments)


def _truth(operation: Callable[..., Numbers]) -> Callable[..., Numbers]:
    """A Boolean operator gives 0 or 1, and leaves undefined what depends on an undefined number."""
    return lambda *arguments: np.where(
        reduce(np.logical_or, map(np.isnan, arguments)), np.nan, operation(*arguments)
    )


def _switch(*arguments: Numbers) -> Numbers:
    result = arguments[-1]
    for condition, value in reversed(list(zip(arguments[:-1:2], arguments[1::2], strict=True))):
        result = np.where(np.isnan(condition), np.nan, np.where(condition != 0, value, result))
    return result


def _histogram_mean(*arguments: Numbers) -> Numbers:
    bounds, values = _bins(arguments)
    total = sum((high - low) * value for (low, high), value in zip(pairwise(bounds), values, strict=True))
    return total / (bounds[-1] - bounds[0])


def _bins(arguments: Sequence[Numbers]) -> tuple[Sequence[Numbers], Sequence[Numbers]]:
    return [arguments[0], *arguments[1::2]], arguments[2::2]


_SAME_IN_NUMPY = ("abs", "cos", "cosh", "exp", "log", "log10", "sin", "sinh", "tan", "tanh", "sqrt", "ceil")

FUNCTIONS: dict[str, Callable[..., Numbers]] = {
    **{name: getattr(np, name) for name in (*_SAME_IN_NUMPY, "floor")},
    "neg": np.negative,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "pi": lambda: np.pi,
    "mod": np.fmod,
    "pow": np.power,
    "add": _folded(np.add),
    "sub": _folded(np.subtract),
    "mul": _folded(np.multiply),
    "div": _folded(np.divide),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "mean": lambda *arguments: sum(arguments) / len(arguments),
    "not": _truth(np.logical_not),
    "and": _truth(lambda *arguments: reduce(np.logical_and, arguments, np.True_)),
    "or": _truth(lambda *arguments: reduce(np.logical_or, arguments, np.False_)),
    "eq": _truth(np.equal),
    "df": _truth(np.not_equal),
    "lt": _truth(np.less),
    "gt": _truth(np.greater),
    "leq": _truth(np.less_equal),
    "geq": _truth(np.greater_equal),
    "ite": _switch,
    "switch": _switch,
    "probit": reliability.probit,  # not in the format: it lowers a Gaussian copula
}

LAWS: dict[str, Callable[..., Pair]] = {
    "exponential": reliability.exponential,
    "GLM": reliability.glm,
    "Weibull": reliability.weibull,
    "periodic-test": reliability.periodic_test,
    # Not in the format: the tape recognises these two in subtractions from 1, which would lose digits.
    "one-minus": lambda x: (1 - x, x),
    "one-minus-exp": lambda x: (0.0 - np.expm1(x), np.exp(x)),
    # Nor these, which lower correlated blocks.
    "share-of-rest": reliability.share_of_rest,
    "normal-below": reliability.normal_below,
}

MEANS: dict[str, Callable[..., Numbers]] = {
    "uniform-deviate": lambda low, high: (low + high) / 2,
    "normal-deviate": lambda mean, deviation: mean,
    "lognormal-deviate": lambda first, second, *level: first if level else np.exp(first + second**2 / 2),
    "gamma-deviate": lambda shape, scale: shape * scale,
    "beta-deviate": lambda alpha, beta: alpha / (alpha + beta),
    "histogram": _histogram_mean,
}


def quantile(operator: str, arguments: Sequence[Numbers], level: Numbers) -> Numbers:
    """The value of a deviate for a number drawn uniformly from (0, 1)."""
    from scipy import special

    first, second = arguments[:2]
    if operator == "uniform-deviate":
        return first + (second - first) * level
    if operator == "normal-deviate":
        return first + second * special.ndtri(level)
    if operator == "gamma-deviate":
        return second * special.gammaincinv(first, level)
    if operator == "beta-deviate":
        return special.betaincinv(first, second, level)
    if operator == "lognormal-deviate":
        if len(arguments) == 2:
            return np.exp(first + second * special.ndtri(level))
        sigma = np.log(second) / special.ndtri(arguments[2])
        return first * np.exp(sigma * (special.ndtri(level) - sigma / 2))
    bounds, values = _bins(arguments)
    position = bounds[0] + (bounds[-1] - bounds[0]) * level
    cases = [
        part for high, value in zip(bounds[1:], values, strict=True) for part in (position <= high, value)
    ]
    return _switch(*cases, values[-1])


def domain_fault(operator: str, x: Sequence[float]) -> str | None:
    """What the operator needs and these arguments lack, if anything."""
    match operator:
        case "exponential" if min(x) < 0:
            return "a rate and a time of 0 or more"
        case "GLM" if min(x) < 0 or x[0] > 1:
            return "a probability on demand, and rates and a time of 0 or more"
        case "Weibull" if min(x[:2]) <= 0 or min(x) < 0:
            return "a scale and a shape above 0, and times of 0 or more"
        case "periodic-test" if min(x) < 0 or x[{4: 1, 5: 2, 11: 3}[len(x)]] == 0:
            return "a test interval above 0, and no negative argument"
        case "periodic-test" if len(x) == 11 and (x[6] > x[3] or max(x[5], x[8], x[9]) > 1):
            return "a test no longer than its interval, and probabilities of 1 at most"
        case "uniform-deviate" if x[0] > x[1]:
            return "its lower bound first"
        case "normal-deviate" | "lognormal-deviate" if len(x) == 2 and x[1] < 0:
            return "a standard deviation of 0 or more"
        case "lognormal-deviate" if len(x) == 3 and (x[0] < 0 or x[1] < 1 or not 0.5 < x[2] < 1):
            return "a mean of 0 or more, an error factor of 1 or more and a level between 0.5 and 1"
        case "gamma-deviate" | "beta-deviate" if min(x) <= 0:
            return "arguments above 0"
        case "histogram" if any(low >= high for low, high in pairwise(_bins(x)[0])):
            return "bounds that increase"
    return None
