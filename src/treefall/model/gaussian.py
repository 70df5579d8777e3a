"""The numerics of a Gaussian copula: a member fails when its normal variable is below a threshold."""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Floats = NDArray[np.float64]

# Quadrature steps, in units of the integrand's narrowest width. The first is right to rounding.
SPACINGS = (0.82, 1.2, 1.6)
SHARP = 1e4  # a curvature beyond which even steps would be too many
_FIT_ROUNDS = 3000
_SCRAMBLES = 8


def relative_error(spacing: float) -> float:
    """A bound for any state, from the trapezoid rule on a normal density times a Gaussian smoothing."""
    return 2 * math.exp(-2 * (math.pi / spacing) ** 2)


def reach(thresholds: Floats) -> float:
    """How far out a factor is followed: beyond lies under 1e-21 of the rarest member's probability."""
    return math.hypot(10, np.abs(thresholds[np.isfinite(thresholds)]).max(initial=0.0))


def even_rule(curvature: float, far: float, spacing: float) -> tuple[Floats, Floats]:
    """Nodes and weights for a standard normal factor."""
    step = spacing / math.sqrt(curvature)
    nodes: Floats = np.arange(-math.ceil(far / step), math.ceil(far / step) + 1, dtype=np.float64) * step
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def panel_rule(thresholds: Floats, loading: Floats) -> tuple[Floats, Floats]:
    """Gauss-Legendre panels that close in on each member's step, for correlations at or near 1."""
    far, spread = reach(thresholds), spreads(loading[:, None])
    is_steep = spread < 0.1
    curvature = 1 + ((loading[~is_steep] / spread[~is_steep]) ** 2).sum()
    around = spread[is_steep, None] * np.arange(-12, 12.1, 0.5)
    steps = ((thresholds[is_steep, None] + around) / loading[is_steep, None]).ravel()
    even = np.linspace(-far, far, math.ceil(2 * far * max(2, math.sqrt(curvature) / 1.5)))
    edges = np.unique(np.append(even, steps[np.abs(steps) < far]))
    unit, shares = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + half * (1 + unit)).ravel()
    weights = (half * shares).ravel() * np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def spreads(loadings: Floats) -> Floats:
    """The standard deviation that the factors leave to each member."""
    left = 1 - (loadings**2).sum(axis=1)
    return np.sqrt(np.where(left < 1e-13, 0.0, left))


def standardised(gaps: Floats, spread: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(spread > 0, gaps / spread, np.where(gaps > 0, np.inf, -np.inf))


def fitted_loadings(correlation: Floats, factors: int) -> tuple[Floats, float]:
    """The loadings whose products come nearest to the correlations, and the largest difference left."""
    values, vectors = np.linalg.eigh(correlation)
    loadings = vectors[:, ::-1][:, :factors] * np.sqrt(np.maximum(values[::-1][:factors] - values[0], 1e-6))
    apart = 1 - np.eye(len(correlation))
    before = misfit = np.inf
    for done in range(_FIT_ROUNDS):
        residual = (correlation - loadings @ loadings.T) * apart
        misfit = np.abs(residual).max()
        if done % 50 == 0:
            if misfit > 0.95 * before:
                break
            before = misfit
        if misfit < 1e-15:
            break
        others = loadings.T @ loadings - loadings[:, :, None] * loadings[:, None, :] + 1e-9 * np.eye(factors)
        loadings = loadings + np.linalg.solve(others, (residual @ loadings)[:, :, None])[:, :, 0] / 2
        loadings /= np.maximum(1, np.linalg.norm(loadings, axis=1, keepdims=True))
    return loadings, float(misfit)


def curvatures(loadings: Floats) -> tuple[Floats, Floats]:
    """The factors' principal axes as columns, after how sharply the integrand can bend along each."""
    slopes = loadings / np.maximum(spreads(loadings), 1e-8)[:, None]
    values, axes = np.linalg.eigh(slopes.T @ slopes)
    return 1 + np.maximum(values, 0), axes


def factor_table(thresholds: Floats, loadings: Floats) -> Floats:
    """The probability of each state, by quadrature. Member i fails in the states whose bit i is set."""
    bends, axes = curvatures(loadings)
    if len(bends) == 1 and bends[0] > SHARP:
        line, weights = panel_rule(thresholds, loadings[:, 0])
        nodes = line[:, None]
    else:
        rules = [even_rule(bend, reach(thresholds), SPACINGS[0]) for bend in bends]
        nodes = np.stack(np.meshgrid(*(rule[0] for rule in rules), indexing="ij"), -1).reshape(-1, len(rules))
        weights = reduce(np.multiply.outer, (rule[1] for rule in rules)).ravel()
        inside = np.linalg.norm(nodes, axis=1) <= reach(thresholds) + 1
        nodes, weights = nodes[inside] @ axes.T, weights[inside]
    table, half = np.zeros((1, 1)), len(thresholds) // 2
    for first in range(0, len(nodes), 2**14):
        part = slice(first, first + 2**14)
        given = standardised(thresholds - nodes[part] @ loadings.T, spreads(loadings))
        table = table + (_states(given[:, half:]) * weights[part, None]).T @ _states(given[:, :half])
    return np.ravel(table)


def sampled_table(thresholds: Floats, correlation: Floats) -> tuple[Floats, float]:
    """The same for any matrix, by Genz's conditioning on Sobol points, and a bound on its relative error.

    The bound is four standard errors, for the worst of the states that are not negligible.
    """
    from scipy.stats import qmc

    size = len(thresholds)
    power = min(13, 19 - size - size // 4)
    uniforms = np.concatenate([qmc.Sobol(size, rng=seed).random_base2(power) for seed in range(_SCRAMBLES)]).T
    found = np.empty((2**size, _SCRAMBLES))
    for state in range(2**size):
        signs = np.where(state >> np.arange(size) & 1, 1.0, -1.0)
        order = np.argsort(signs * thresholds)  # the unlikeliest first, which keeps rare states accurate
        limits = (signs * thresholds)[order]
        root = np.linalg.cholesky(
            (correlation * np.outer(signs, signs))[order][:, order] + 1e-11 * size * np.eye(size)
        )
        normals, weights = np.empty_like(uniforms), np.ones(uniforms.shape[1])
        for row in range(size):
            chance = ndtr((limits[row] - root[row, :row] @ normals[:row]) / root[row, row])
            normals[row] = ndtri(np.clip(chance * uniforms[row], 1e-300, 1 - 1e-16))
            weights *= chance
        found[state] = weights.reshape(_SCRAMBLES, -1).mean(axis=1)
    table, errors = found.mean(axis=1), 4 * found.std(axis=1, ddof=1) / math.sqrt(_SCRAMBLES)
    matters = table > 1e-9 * ndtr(thresholds[np.isfinite(thresholds)]).min(initial=1.0)
    return _with_marginals(table, thresholds), float((errors[matters] / table[matters]).max())


def _with_marginals(table: Floats, thresholds: Floats) -> Floats:
    """Iterative proportional fitting."""
    for _ in range(100):
        for member, threshold in enumerate(thresholds):
            halves = table.reshape(-1, 2, 2**member)
            halves *= (ndtr([-threshold, threshold]) / np.maximum(halves.sum(axis=(0, 2)), 1e-300))[:, None]
    return table


def _states(thresholds: Floats) -> Floats:
    """For each row of independent members, the probability of each of their states."""
    table = np.ones((len(thresholds), 1))
    for column in thresholds.T[:, :, None]:
        table = np.hstack([table * ndtr(-column), table * ndtr(column)])
    return table
