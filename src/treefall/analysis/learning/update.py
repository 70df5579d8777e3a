"""Bayesian updating of a model's distributions from observed counts."""

import math
import os
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from treefall import clock
from treefall.analysis.learning.definitions import dependence
from treefall.analysis.learning.likelihoods import Count, Prior, lowered_with_counts, with_priors_replaced
from treefall.analysis.learning.points import checked_samples, sobol
from treefall.analysis.learning.response import Response
from treefall.analysis.learning.unknowns import Z95
from treefall.analysis.question import Values, as_model, describe, settings_from
from treefall.circuit.compiled import CompiledModel
from treefall.circuit.graph import Floats
from treefall.errors import UsageError
from treefall.files import check_output
from treefall.formats import save
from treefall.formats.evidence import Sheet, read_observations
from treefall.model import Model
from treefall.model.expression import Expression, apply
from treefall.model.operators import MEANS, quantile
from treefall.model.spelling import listed
from treefall.model.what_if import with_values
from treefall.results.estimate import Evidence
from treefall.results.fits import Posterior, Posteriors
from treefall.settings import Settings

_SAMPLES = 2**16
_MOST_NUMBERS = 2**24  # distributions times samples
_MOST_WORK = 2**32  # diagram nodes times samples: some seconds
_CHUNK = 4096
_FEW_SAMPLES = 400  # effective ones: the mean is then uncertain by a twentieth of the posterior's spread
_CORRELATED = 0.3
_OUTSIDE = 1e-4
_LEVELS = np.array([0.05, 0.5, 0.95])

_Summary = tuple[float, float, float, float, float | None, float | None]


def update(
    model: Model | str | os.PathLike[str],
    observations: Sheet,
    *,
    samples: int | None = None,
    closed_form: bool = True,
    write: str | os.PathLike[str] | None = None,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> Posteriors:
    """The posterior of each distribution that the counts bear on, and of each result that was observed.

    `observations` is a CSV file, or a dictionary such as {"pump": {"failures": 2, "demands": 500}}. Without
    `closed_form`, conjugate priors are sampled like the rest. The updated model is the result's `model`.
    """
    began, settings, source = time.perf_counter(), settings_from(options), as_model(model)
    checked_samples(samples)
    if write is not None:
        inputs = [observations] if isinstance(observations, str | os.PathLike) else []
        check_output(write, [*inputs, *(file.path for file in source.sources)])
    rows, warnings = read_observations(observations)
    source = with_values(source, set) if set else source
    compiled, priors, counts = lowered_with_counts(source, rows, mission_time)
    prepared, solving = time.perf_counter() - began, clock.now()
    updating = _Updating(compiled, priors, settings)
    updating.weigh([count for count in counts if not (closed_form and updating.conjugate(count))], samples)
    if not updating.rows:
        raise UsageError(
            f"{source.name}: nothing that was observed depends on a distribution, so nothing can change"
        )
    new = {(priors[index].place, priors[index].node): node for index, node in updating.posteriors.items()}
    updated = with_priors_replaced(source, lambda place, written, node: new.get((place, written), node))
    if write is not None:
        updating.warnings += save(updated, write, to="open-psa")
    return Posteriors(
        tuple(updating.rows.values()),
        describe(settings, mission_time=mission_time, set=set, samples=samples, closed_form=closed_form),
        (*compiled.warnings, *warnings, *updating.warnings),
        {"load": 0.0, "prepare": prepared, "solve": clock.now() - solving},
        updated,
    )


class _Updating:
    """Closed forms come first. Their posteriors are the priors of whatever must then be sampled."""

    def __init__(self, compiled: CompiledModel, priors: dict[int, Prior], settings: Settings) -> None:
        self._compiled, self._tape, self._priors, self._settings = compiled, compiled.tape, priors, settings
        self.posteriors: dict[int, Expression] = {}  # by deviate
        self.rows: dict[int | str, Posterior] = {}
        self.warnings: list[str] = []

    def conjugate(self, count: Count) -> bool:
        """Apply the count if its number is drawn straight from a beta (demands) or a gamma (time)."""
        steps = self._tape.steps
        step = None if count.slot is None else steps.get(count.slot)
        while step is not None and step.operator == "parameter":
            step = steps.get(step.arguments[0])
        if step is None or step.deviate not in self._priors or any(x in steps for x in step.arguments):
            return False
        written = Expression(step.operator, tuple(float(self._tape.point.values[x]) for x in step.arguments))
        prior = self.posteriors.get(step.deviate, written)
        if (prior.operator, prior.arguments) == ("uniform-deviate", (0, 1)):
            prior = apply("beta-deviate", 1, 1)
        if prior.operator != ("beta-deviate" if count.is_binomial else "gamma-deviate"):
            return False
        first, second = prior.arguments
        second = (
            second + count.exposure - count.failures
            if count.is_binomial
            else 1 / (1 / second + count.exposure)
        )
        node = apply(prior.operator, first + count.failures, second)
        p05, median, p95 = quantile(node.operator, node.arguments, _LEVELS).tolist()
        summary = (float(MEANS[node.operator](*node.arguments)), p05, median, p95, None, None)
        self._record(step.deviate, node, "conjugate", "exact", summary)
        return True

    def weigh(self, counts: Sequence[Count], samples: int | None) -> None:
        """Counts that share no distribution are weighed apart, so that each keeps its effective samples."""
        tape, deadline = self._tape, clock.Deadline(self._settings.time_limit)
        response = Response(self._compiled, [count.terms for count in counts], self._settings, deadline)
        self.warnings += response.warnings
        centre = response.numbers(tape.point, 1)
        response.linearise(centre, self._settings.tolerance(1.0), self._settings.seed, deadline)
        marks = {slot: step.deviate for slot, step in tape.steps.items() if step.deviate >= 0}
        under = dependence(tape, marks, [*response.slots, *(count.slot or 0 for count in counts)])
        groups: list[tuple[frozenset[int], list[int]]] = []
        for index, count in enumerate(counts):
            deviates = under[len(response.slots) + index].union(
                *(under[row] for rows in response.factors(index) for row in rows)
            )
            if not deviates:
                self.warnings.append(
                    f"'{count.name}' depends on no distribution, so its count changes nothing"
                )
                continue
            joined = [group for group in groups if group[0] & deviates]
            groups = [group for group in groups if group not in joined]
            groups.append(
                (deviates.union(*(x for x, _ in joined)), [*(i for _, some in joined for i in some), index])
            )
        for deviates, members in groups:
            affordable = min(
                _MOST_NUMBERS >> len(deviates).bit_length(), _MOST_WORK >> response.work.bit_length()
            )
            size = samples or max(_CHUNK, min(_SAMPLES, affordable))
            chosen = {index: counts[index] for index in members}
            self._sample(sorted(deviates), chosen, response, size)

    def _sample(self, deviates: list[int], counts: dict[int, Count], response: Response, size: int) -> None:
        drawn, observed = self._draw(deviates, counts, response, size, self.posteriors)
        before = observed
        if not self.posteriors.keys().isdisjoint(deviates) and any(x.slot is None for x in counts.values()):
            before = self._draw(deviates, counts, response, size, {})[1]
        names = listed(list(dict.fromkeys(count.name for count in counts.values())))
        logs = sum(count.log_likelihood(row) for count, row in zip(counts.values(), observed, strict=True))
        if not np.isfinite(np.max(logs)):
            raise UsageError(f"{names}: the model gives these counts no chance on any of {size:,} samples")
        weights = np.exp(logs - np.max(logs))
        weights /= weights.sum()
        if (effective := 1 / (weights @ weights)) < _FEW_SAMPLES:
            self.warnings.append(
                f"{names}: only {effective:.0f} of {size:,} samples carry the weight, so the posterior "
                "is rough; raise --samples, or see whether the counts contradict the priors"
            )
        evidence: Evidence = "approximation" if any(map(response.is_sampled, counts)) else "estimate"
        named = [row for row, deviate in enumerate(deviates) if deviate in self._priors]
        for row in named:
            operator = self._tape.deviates[deviates[row]].operator
            if self._priors[deviates[row]].is_probability:
                drawn[row] = np.clip(drawn[row], 0, 1)
                node = _matched_probability(operator, drawn[row], weights)
            else:
                node = _matched(operator, drawn[row], weights)
            self._record(deviates[row], node, "weighted-sampling", evidence, _summary(drawn[row], weights))
        for count, values, prior in zip(counts.values(), observed, before, strict=True):
            if count.slot is None:
                about = (self._compiled.name, count.name, count.kind, "weighted-sampling", evidence)
                fields = (*about, float(prior.mean()), *_summary(values, weights), None, None)
                self.rows[count.name] = Posterior(*fields)
        if len(named) > 1 and effective >= _FEW_SAMPLES:
            self._check_correlation([deviates[row] for row in named], drawn[named], weights)

    def _draw(
        self,
        deviates: list[int],
        counts: dict[int, Count],
        response: Response,
        size: int,
        known: dict[int, Expression],
    ) -> tuple[Floats, Floats]:
        """The values of the deviates, and of what each count observes, a column for each sample."""
        tape, centre = self._tape, response.numbers(self._tape.point, 1)
        drawn, observed = sobol(len(deviates), size, self._settings.seed), np.empty((len(counts), size))
        for part in (slice(first, first + _CHUNK) for first in range(0, size, _CHUNK)):
            own = dict(zip(deviates, drawn[:, part], strict=True))
            updated = {
                tape.deviates[deviate].slot: quantile(node.operator, node.arguments, own[deviate])
                for deviate, node in known.items()
                if deviate in own
            }
            evaluation = tape.evaluate(
                uniforms=[own.get(x, 0.5) for x in range(len(tape.deviates))], slots=updated
            )
            numbers = response.numbers(evaluation, drawn[:, part].shape[1])._replace(centre=centre)
            for row, (index, count) in enumerate(counts.items()):
                observed[row, part] = (
                    response.value(index, numbers) if count.slot is None else evaluation.values[count.slot]
                )
            drawn[:, part] = [evaluation.values[tape.deviates[deviate].slot] for deviate in deviates]
        return drawn, observed

    def _check_correlation(self, deviates: list[int], drawn: Floats, weights: Floats) -> None:
        ranks = np.argsort(np.argsort(drawn, axis=1), axis=1).astype(np.float32)
        centred = (ranks - (ranks @ weights)[:, None]) * np.sqrt(weights)
        centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-30)
        correlation = centred @ centred.T - np.eye(len(deviates))
        pair = np.unravel_index(abs(correlation).argmax(), correlation.shape)
        if abs(correlation[pair]) > _CORRELATED:
            self.warnings.append(
                f"{listed([self._priors[deviates[row]].name for row in pair])}: their posteriors have a rank "
                f"correlation of {correlation[pair]:.2f}, which the updated model cannot keep"
            )

    def _record(
        self, deviate: int, node: Expression, method: str, evidence: Evidence, summary: _Summary
    ) -> None:
        prior, mean = self._priors[deviate], float(self._tape.point.values[self._tape.deviates[deviate].slot])
        family = node.operator.removesuffix("-deviate")
        about = (self._compiled.name, prior.name, prior.place.kind, method, evidence)
        self.posteriors[deviate] = node
        fields = (*about, mean, *summary, family, node.arguments)
        self.rows[deviate] = Posterior(*fields)


def _summary(values: Floats, weights: Floats) -> _Summary:
    """The mean, three percentiles, the mean's standard error and the effective sample size."""
    order, mean = np.argsort(values), float(weights @ values)
    p05, median, p95 = np.interp(
        _LEVELS, np.cumsum(weights[order]) - weights[order] / 2, values[order]
    ).tolist()
    return (
        mean,
        p05,
        median,
        p95,
        float(np.linalg.norm(weights * (values - mean))),
        float(1 / (weights @ weights)),
    )


def _matched_probability(operator: str, values: Floats, weights: Floats) -> Expression:
    """A beta, if the prior's family would reach so far outside 0 to 1 that capping it changed its mean."""
    node = _matched(operator, values, weights)
    low, high = quantile(node.operator, node.arguments, np.array([_OUTSIDE, 1 - _OUTSIDE]))
    return node if 0 <= low <= high <= 1 else _matched("beta-deviate", values, weights)


def _matched(operator: str, values: Floats, weights: Floats) -> Expression:
    """A distribution with the sample's mean and spread, in the prior's family where that can be."""
    mean = float(weights @ values)
    variance = max(float(weights @ (values - mean) ** 2), 1e-12 * mean**2)
    if operator == "normal-deviate" or values.min() < 0 or not variance:
        return apply("normal-deviate", mean, math.sqrt(variance))
    if operator == "lognormal-deviate":
        logs = np.log(np.maximum(values, 1e-300))
        return apply(operator, mean, math.exp(Z95 * math.sqrt(weights @ (logs - weights @ logs) ** 2)), 0.95)
    if operator != "gamma-deviate" and values.max() <= 1 and (size := mean * (1 - mean) / variance - 1) > 0:
        return apply("beta-deviate", mean * size, (1 - mean) * size)
    return apply("gamma-deviate", mean**2 / variance, variance / mean)
