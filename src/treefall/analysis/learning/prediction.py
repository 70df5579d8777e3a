"""The mean and percentiles of each result as smooth functions of the unknowns, with their gradients.

The optimiser's vector holds each unknown's level (the log-odds of a probability, the logarithm of anything
else) and then the sigma of each that fits its spread. The same draws serve every step, so that the functions
are deterministic.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from treefall.analysis.learning.definitions import dependence, parameter_slots
from treefall.analysis.learning.points import sobol
from treefall.analysis.learning.response import Response
from treefall.analysis.learning.sampled import Numbers
from treefall.analysis.learning.unknowns import Unknown
from treefall.circuit.graph import Floats, Indices
from treefall.model.tape import Tape

LEVELS = {"p05": 0.05, "p95": 0.95}

_SIGMAS = (1e-4, 4.0)
_STEP = 1e-6  # of the difference that carries a gradient through the model's expressions
_WINDOW = 0.01  # a percentile is averaged over the ranks this near to it
_GRID = np.linspace(-8, 8, 321)
_FLOOR = 1e-300


@dataclass(frozen=True, eq=False)
class Draws:
    """Of every source of uncertainty. Columns have weights that add up to 1."""

    weights: Floats
    normals: Floats  # a row for each unknown that fits its spread
    uniforms: list[Floats | float] | None  # per deviate of the tape
    fixed: dict[int, Floats]  # by slot: the deviates that no unknown moves, computed once


class Predictor:
    def __init__(self, tape: Tape, response: Response, unknowns: Sequence[Unknown], count: int) -> None:
        """Of the unknowns, keep those that any of the `count` results depends on."""
        self.response, self._tape = response, tape
        slots_of = parameter_slots(tape)
        marks = {slot: k for k, one in enumerate(unknowns) for slot in slots_of.get(one.parameter, ())}
        rows_read = [sorted({row for rows in response.factors(i) for row in rows}) for i in range(count)]
        read = {row for rows in rows_read for row in rows}
        under = [
            found if row in read else () for row, found in enumerate(dependence(tape, marks, response.slots))
        ]
        place = {k: index for index, k in enumerate(sorted({k for found in under for k in found}))}
        self.unknowns = [unknowns[k] for k in place]
        self._slots = [slots_of[one.parameter] for one in self.unknowns]
        self._is_probability = np.array([one.is_probability for one in self.unknowns], np.bool_)
        self.spread = np.flatnonzero([one.fits_spread for one in self.unknowns])
        self._spread_row = np.full(len(place), -1)
        self._spread_row[self.spread] = np.arange(len(self.spread))
        self._owners = _colouring([[place[k] for k in found] for found in under])

        # A source of uncertainty is known by its slot.
        sources = {slot: slot for slot, step in tape.steps.items() if step.deviate >= 0}
        moved = dependence(tape, marks, sources)
        self._still = [slot for slot, found in zip(sources, moved, strict=True) if not found]
        sources |= {slot: slot for k in self.spread for slot in self._slots[k]}
        drawn = dependence(tape, sources, response.slots)
        met = {slot for row in read for slot in drawn[row]}
        self._deviates = sorted({tape.steps[slot].deviate for slot in met} - {-1})
        self.is_random = [any(drawn[row] for row in rows) for rows in rows_read]
        self.is_separable = [
            all(self._apart(drawn, rows) for rows in response.factors(i)) for i in range(count)
        ]

    def start(self) -> Floats:
        sigmas = np.clip([self.unknowns[k].sigma for k in self.spread], *_SIGMAS)
        return np.append(self._levels([one.start for one in self.unknowns]), sigmas)

    def bounds(self) -> tuple[Floats, Floats]:
        low, high = (self._levels([getattr(one, side) for one in self.unknowns]) for side in ("low", "high"))
        count = len(self.spread)
        return np.append(low, np.full(count, _SIGMAS[0])), np.append(high, np.full(count, _SIGMAS[1]))

    def means(self, x: Floats) -> Floats:
        levels = np.clip(x[: len(self.unknowns)], -650, np.where(self._is_probability, 36, 100))
        return np.where(self._is_probability, expit(levels), np.exp(levels))

    def sigmas(self, x: Floats) -> Floats:
        sigmas = np.zeros(len(self.unknowns))
        sigmas[self.spread] = x[len(self.unknowns) :]
        return sigmas

    @cached_property
    def point(self) -> Draws:
        """Every distribution at its mean, as `quantify` takes it."""
        return Draws(np.ones(1), np.zeros((0, 1)), None, {})

    @cached_property
    def grid(self) -> Draws:
        """All sources in step along a quadrature rule: right for the mean of a number with one source."""
        if not any(self.is_random):
            return self.point
        weights = np.exp(-(_GRID**2) / 2)
        return self._draws(np.tile(ndtr(_GRID), (self._dimensions, 1)), weights / weights.sum())

    def sample(self, count: int, seed: int) -> Draws:
        return self._draws(sobol(self._dimensions, count, seed), np.full(count, 1 / count))

    def numbers(self, x: Floats, draws: Draws, nudged: Iterable[int] = ()) -> Numbers:
        values: list[Floats] = list(self.means(x))
        for k, sigma, normals in zip(self.spread, x[len(values) :], draws.normals, strict=False):
            values[k] = values[k] * np.exp(sigma * normals - sigma**2 / 2)
        for index in nudged:
            values[index] = values[index] * (1 - _STEP)
        given = {slot: value for slots, value in zip(self._slots, values, strict=True) for slot in slots}
        evaluation = self._tape.evaluate(uniforms=draws.uniforms, slots=draws.fixed | given)
        return self.response.numbers(evaluation, len(draws.weights))

    def slopes(self, x: Floats, draws: Draws, at: Numbers) -> list[tuple[Indices, Indices, Floats]]:
        """Rows, the unknown that moves each, and its derivative by the logarithm of that unknown."""
        return [
            (rows, owners, (at.p[rows] - self.numbers(x, draws, np.unique(owners)).p[rows]) / _STEP)
            for rows, owners in self._owners
        ]

    def chained(
        self, x: Floats, gradient: Floats, slopes: Sequence[tuple[Indices, Indices, Floats]], normals: Floats
    ) -> Floats:
        """From a gradient by the numbers, summed over their columns, to one by the optimiser's vector."""
        count, total = len(self.unknowns), np.zeros(len(x))
        for rows, owners, slope in slopes:
            effect = gradient[rows] * slope
            total[:count] += np.bincount(owners, effect.sum(axis=1), count)
            spread = self._spread_row[owners]
            effect, spread = effect[spread >= 0], spread[spread >= 0]
            by_sigma = (effect * (normals[spread] - x[count + spread, None])).sum(axis=1)
            total[count:] += np.bincount(spread, by_sigma, len(self.spread))
        total[:count] *= np.where(self._is_probability, 1 - self.means(x), 1)
        return total

    @property
    def _dimensions(self) -> int:
        return len(self.spread) + len(self._deviates)

    def _draws(self, points: Floats, weights: Floats) -> Draws:
        uniforms: list[Floats | float] = [0.5] * len(self._tape.deviates)
        for deviate, row in zip(self._deviates, points[len(self.spread) :], strict=True):
            uniforms[deviate] = row
        values = self._tape.evaluate(uniforms=uniforms).values
        return Draws(
            weights, ndtri(points[: len(self.spread)]), uniforms, {x: values[x] for x in self._still}
        )

    def _levels(self, values: Sequence[float]) -> Floats:
        with np.errstate(divide="ignore"):
            return np.where(self._is_probability, logit(np.minimum(values, 1)), np.log(values))

    def _apart(self, drawn: Sequence[frozenset[int]], rows: Sequence[int]) -> bool:
        """If the factors of a term are independent, its mean is its value at their means."""
        sources = [source for row in rows for source in drawn[row]]
        is_smooth = all(self._tape.steps[source].operator != "histogram" for source in sources)
        return is_smooth and len(sources) == len(set(sources)) == sum(bool(drawn[row]) for row in rows)


class Prediction:
    """At one vector. A statistic is "mean" or a key of `LEVELS`."""

    def __init__(self, predictor: Predictor, x: Floats, sample: Draws | None) -> None:
        self.x, self._predictor, self._response, self._sample = x, predictor, predictor.response, sample
        self._values: dict[int, Floats] = {}
        self._on_grid = predictor.numbers(x, predictor.grid)
        weights = predictor.grid.weights[:, None]
        self.centre = Numbers(self._on_grid.p @ weights, self._on_grid.q @ weights)

    def values(self, index: int) -> Floats:
        """A result on each column of the sample."""
        if not self._predictor.is_random[index]:
            return self._response.value(index, self.centre)
        if index not in self._values:
            self._values[index] = self._response.value(index, self._on_sample)
        return self._values[index]

    def forget(self) -> None:
        """The response has been sampled again."""
        self._values.clear()

    def mean(self, index: int) -> float:
        if self._predictor.is_separable[index]:
            return float(self._response.value(index, self.centre)[0])
        return float(self.values(index).mean())

    def logarithm(self, index: int, statistic: str) -> float:
        if statistic == "mean" or not self._predictor.is_random[index]:
            return float(np.log(max(self.mean(index), _FLOOR)))
        columns, weights = self._window(index, statistic)
        return float(weights @ np.log(np.maximum(self.values(index)[columns], _FLOOR)))

    def gradient(self, index: int, statistic: str) -> Floats:
        """Of the logarithm."""
        predictor = self._predictor
        if predictor.is_separable[index] and (statistic == "mean" or not predictor.is_random[index]):
            gradient = self._response.gradient(index, self.centre) / max(self.mean(index), _FLOOR)
            return predictor.chained(
                self.x, gradient * predictor.grid.weights, self._grid_slopes, predictor.grid.normals
            )
        assert self._sample is not None
        columns: slice | Indices = slice(None)
        weights = self._sample.weights / max(self.mean(index), _FLOOR)
        if statistic != "mean":
            columns, weights = self._window(index, statistic)
            weights = weights / np.maximum(self.values(index)[columns], _FLOOR)
        gradient = self._response.gradient(index, self._on_sample.columns(columns)) * weights
        slopes = [(rows, owners, slope[:, columns]) for rows, owners, slope in self._sample_slopes]
        return predictor.chained(self.x, gradient, slopes, self._sample.normals[:, columns])

    @cached_property
    def _on_sample(self) -> Numbers:
        assert self._sample is not None
        return self._predictor.numbers(self.x, self._sample)._replace(centre=self.centre)

    @cached_property
    def _grid_slopes(self) -> list[tuple[Indices, Indices, Floats]]:
        return self._predictor.slopes(self.x, self._predictor.grid, self._on_grid)

    @cached_property
    def _sample_slopes(self) -> list[tuple[Indices, Indices, Floats]]:
        assert self._sample is not None
        return self._predictor.slopes(self.x, self._sample, self._on_sample)

    def _window(self, index: int, statistic: str) -> tuple[Indices, Floats]:
        values = self.values(index)
        weights = _WINDOW - abs((np.arange(len(values)) + 0.5) / len(values) - LEVELS[statistic])
        near = weights > 0
        return np.argsort(values)[near].astype(np.int32), weights[near] / weights[near].sum()


def _colouring(under: Sequence[Sequence[int]]) -> list[tuple[Indices, Indices]]:
    """Groups of unknowns of which no two move the same row, so that one difference serves a whole group."""
    rows_of: dict[int, list[int]] = {}
    for row, unknowns in enumerate(under):
        for unknown in unknowns:
            rows_of.setdefault(unknown, []).append(row)
    groups: list[dict[int, int]] = []
    for unknown, rows in rows_of.items():
        group = next((group for group in groups if group.keys().isdisjoint(rows)), None)
        if group is None:
            groups.append(group := {})
        group.update(dict.fromkeys(rows, unknown))
    return [(np.array(list(group), np.int32), np.array(list(group.values()), np.int32)) for group in groups]
