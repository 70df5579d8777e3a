"""How to take a correlation matrix apart: into independent parts, small tables, and shared factors."""

import math
from dataclasses import dataclass

import numpy as np

from treefall.circuit.graph import Floats, Indices
from treefall.model import gaussian

MOST_TABLED = 10  # members, whose table has a row for each subset
_SMALL = 6  # up to here, a table has fewer events than any mixture
_MOST_GRID = 3e6
_MOST_DEPTH = 3
_ZERO = 1e-12


@dataclass(frozen=True, eq=False)
class Table:
    members: Indices
    correlation: Floats
    loadings: Floats | None  # None if no few factors give the matrix


@dataclass(frozen=True, eq=False)
class Factor:
    """Given one standard normal variable, the members fall into independent parts."""

    members: Indices
    loading: Floats
    curvature: float
    parts: list["Part"]

    @property
    def is_last(self) -> bool:
        return all(isinstance(part, int) for part in self.parts)


Part = int | Table | Factor


def plan(
    members: Indices, correlation: Floats, loadings: Floats | None, varies: bool = False, depth: int = 0
) -> list[Part] | None:
    """None if there is no way. If the marginals may vary, a single factor is kept, which can follow them."""
    parts: list[Part] = []
    for group in _components(correlation):
        own = None if loadings is None else loadings[group][:, loadings[group].any(axis=0)]
        part = _connected(members[group], correlation[np.ix_(group, group)], own, varies, depth)
        if part is None:
            return None
        parts.append(part)
    return parts


def size(parts: list[Part], far: float, spacing: float) -> float:
    """About how many auxiliary events it takes."""
    total = 0.0
    for part in parts:
        if isinstance(part, Factor):
            nodes = 2 * far * math.sqrt(part.curvature) / spacing if part.curvature <= gaussian.SHARP else 100
            total += nodes * (1 + size(part.parts, far, spacing))
        else:
            total += 1 if isinstance(part, int) else 2 ** len(part.members)
    return total


def _connected(
    members: Indices, correlation: Floats, loadings: Floats | None, varies: bool, depth: int
) -> Part | None:
    count = len(members)
    if count == 1:
        return int(members[0])
    loadings = _few_factors(correlation, loadings)
    if loadings is not None and count <= MOST_TABLED:
        bends = gaussian.curvatures(loadings)[0]
        if len(bends) == 1:
            if bends[0] > gaussian.SHARP or not (varies or count > _SMALL):
                return Table(members, correlation, loadings)
        elif np.prod(27 * np.sqrt(bends)) <= _MOST_GRID / 100**depth:
            return Table(members, correlation, loadings)
    # What all pairs have in common, as the ground motion of a site, may leave groups that are independent.
    common = np.full(count, math.sqrt(max(0.0, correlation.min())))
    choices: list[tuple[Floats, Floats | None]] = []
    if loadings is not None:
        choices.append((loadings[:, 0], loadings[:, 1:]))
    if common[0] and len(_components(correlation - common[0] ** 2)) > 1:
        choices.insert(int(loadings is not None and loadings.shape[1] == 1), (common, None))
    for loading, rest in choices if depth < _MOST_DEPTH else ():
        if factor := _factor(members, correlation, loading, rest, depth):
            return factor
    return Table(members, correlation, None) if count <= MOST_TABLED and not depth else None


def _factor(
    members: Indices, correlation: Floats, loading: Floats, rest: Floats | None, depth: int
) -> Factor | None:
    left = correlation - np.outer(loading, loading)
    values, axes = np.linalg.eigh(left)
    if values[0] < -_ZERO * len(members):
        return None
    curvature = 1 + float(((loading @ axes) ** 2 / np.maximum(values, _ZERO)).sum())
    spread = gaussian.spreads(loading[:, None])
    scale = np.where(spread > 0, 1 / np.maximum(spread, _ZERO), 0.0)
    left = np.where(np.abs(left) > _ZERO, left, 0.0) * np.outer(scale, scale)
    np.fill_diagonal(left, 1.0)
    parts = plan(members, left, None if rest is None else rest * scale[:, None], depth=depth + 1)
    factor = Factor(members, loading, curvature, parts or [])
    return factor if parts and (curvature <= gaussian.SHARP or factor.is_last) else None


def _few_factors(correlation: Floats, given: Floats | None) -> Floats | None:
    """The fewest factors that give the matrix exactly, if three or those given do."""
    count = len(correlation)
    for factors in range(1, min(4, count)):
        if given is not None and given.shape[1] == factors:
            return given
        if factors == count - 1:
            values, axes = np.linalg.eigh(correlation)
            return axes[:, 1:] * np.sqrt(values[1:] - max(0.0, values[0]))
        loadings, misfit = gaussian.fitted_loadings(correlation, factors)
        if misfit < _ZERO / 10:
            return loadings
    return given


def _components(correlation: Floats) -> list[Indices]:
    linked, groups = np.abs(correlation) > _ZERO, []
    waiting = np.ones(len(correlation), np.bool_)
    while waiting.any():
        group = np.arange(len(waiting)) == waiting.argmax()
        while (grown := group | linked[group].any(axis=0)).sum() > group.sum():
            group = grown
        groups.append(np.flatnonzero(group).astype(np.int32))
        waiting &= ~group
    return groups
