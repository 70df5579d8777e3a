"""Numerical expressions, with the operators and argument orders of Open-PSA."""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

from treefall.errors import UsageError
from treefall.model.node import Node

Quantity: TypeAlias = "Numeric | float"
Value: TypeAlias = "Expression | float"

DEFAULT_MISSION_TIME = 8760.0
TESTS = ("test-initiating-event", "test-functional-event")
_UNARY = "neg abs acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor not"
_BINARY = "mod pow eq df lt gt leq geq exponential uniform-deviate normal-deviate gamma-deviate beta-deviate"
_UNBOUNDED = 2**62

# How many arguments each operator takes. The cases of a switch and the bins of a histogram are flattened.
ARITY: dict[str, Container[int]] = {
    **dict.fromkeys(("pi", "system-mission-time", "parameter", *TESTS), (0,)),
    **dict.fromkeys(_UNARY.split(), (1,)),
    **dict.fromkeys(_BINARY.split(), (2,)),
    **dict.fromkeys(("add", "sub", "mul", "div", "min", "max", "mean", "and", "or"), range(1, _UNBOUNDED)),
    "ite": (3,),
    "switch": range(1, _UNBOUNDED, 2),
    "GLM": (4,),
    "Weibull": (4,),
    "periodic-test": (4, 5, 11),
    "lognormal-deviate": (2, 3),
    "histogram": range(3, _UNBOUNDED, 2),
}


class Numeric:
    """Whatever takes part in arithmetic: expressions and parameters."""

    __slots__ = ()

    def as_expression(self) -> "Expression":
        raise NotImplementedError

    def __add__(self, other: Quantity) -> "Expression":
        return apply("add", self, other)

    def __radd__(self, other: Quantity) -> "Expression":
        return apply("add", other, self)

    def __sub__(self, other: Quantity) -> "Expression":
        return apply("sub", self, other)

    def __rsub__(self, other: Quantity) -> "Expression":
        return apply("sub", other, self)

    def __mul__(self, other: Quantity) -> "Expression":
        return apply("mul", self, other)

    def __rmul__(self, other: Quantity) -> "Expression":
        return apply("mul", other, self)

    def __truediv__(self, other: Quantity) -> "Expression":
        return apply("div", self, other)

    def __rtruediv__(self, other: Quantity) -> "Expression":
        return apply("div", other, self)

    def __pow__(self, other: Quantity) -> "Expression":
        return apply("pow", self, other)

    def __neg__(self) -> "Expression":
        return apply("neg", self)


@dataclass(eq=False, slots=True, repr=False)
class Expression(Node, Numeric):
    """An operator of `ARITY` over expressions and floats. True is 1 and false is 0."""

    name: str = ""  # of the parameter, or of the initiating or functional event tested
    state: str = ""  # that the functional event is tested for

    def as_expression(self) -> "Expression":
        return self


MISSION_TIME = Expression("system-mission-time")


def as_value(quantity: object) -> Value:
    if isinstance(quantity, Numeric):
        return quantity.as_expression()
    if isinstance(quantity, Real):
        return float(quantity)
    raise UsageError(f"{quantity!r} is not a number, a parameter or an expression")


def apply(operator: str, *arguments: Quantity) -> Expression:
    """Any Open-PSA operator, by the name of its element: `apply("max", a, b)`."""
    if len(arguments) not in ARITY.get(operator, ()):
        raise UsageError(f"there is no operator {operator!r} of {len(arguments)} arguments")
    return Expression(operator, tuple(map(as_value, arguments)))


def exponential(rate: Quantity, time: Quantity = MISSION_TIME) -> Expression:
    """The probability of failing within `time` hours at a constant hourly rate."""
    return apply("exponential", rate, time)


def glm(demand: Quantity, rate: Quantity, repair_rate: Quantity, time: Quantity = MISSION_TIME) -> Expression:
    """The unavailability of a repairable component that may also fail on demand."""
    return apply("GLM", demand, rate, repair_rate, time)


def weibull(
    scale: Quantity, shape: Quantity, shift: Quantity = 0, time: Quantity = MISSION_TIME
) -> Expression:
    return apply("Weibull", scale, shape, shift, time)


def periodic_test(
    rate: Quantity, interval: Quantity, first_test: Quantity, time: Quantity = MISSION_TIME
) -> Expression:
    """The unavailability at `time` of a standby component that each test restores at once."""
    return apply("periodic-test", rate, interval, first_test, time)


def lognormal(mean: Quantity, error_factor: Quantity, level: Quantity = 0.95) -> Expression:
    """The error factor is the quantile at `level` over the median."""
    return apply("lognormal-deviate", mean, error_factor, level)


def uniform(low: Quantity, high: Quantity) -> Expression:
    return apply("uniform-deviate", low, high)


def normal(mean: Quantity, deviation: Quantity) -> Expression:
    return apply("normal-deviate", mean, deviation)


def gamma(shape: Quantity, scale: Quantity) -> Expression:
    return apply("gamma-deviate", shape, scale)


def beta(alpha: Quantity, beta: Quantity) -> Expression:
    return apply("beta-deviate", alpha, beta)


def histogram(start: Quantity, bins: Iterable[tuple[Quantity, Quantity]]) -> Expression:
    """Each bin is (upper bound, value), and is drawn in proportion to its width."""
    pairs = [tuple(pair) if isinstance(pair, Iterable) else (pair,) for pair in bins]
    if any(len(pair) != 2 for pair in pairs):
        raise UsageError("each bin of a histogram is a pair: (upper bound, value)")
    return apply("histogram", start, *(part for pair in pairs for part in pair))
