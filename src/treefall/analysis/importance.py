"""Which events matter to each target."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from treefall import clock
from treefall.analysis.dependence import inexactness, inexactness_of
from treefall.analysis.drivers import answered, checked_settings, measure, refusal
from treefall.analysis.methods import solver
from treefall.analysis.question import ModelSource, Names, Values, as_model, describe, lowered, select_targets
from treefall.analysis.slopes import evidence_of, solve_slopes
from treefall.analysis.subjects import Flags, Groups, Subject, Subjects
from treefall.circuit.cofactors import Switch, nodes_under
from treefall.circuit.compiled import CompiledModel, Target
from treefall.circuit.graph import TRUE, CircuitBuilder
from treefall.errors import UsageError
from treefall.results import measures as effect
from treefall.results.estimate import Estimate
from treefall.results.importance import Importance, ImportanceResults
from treefall.results.slopes import HIGH, LOW, VALUE, Slopes, Span, number, precise, scaled, span_of
from treefall.settings import Settings

_KINDS = ("event", "member", "common-cause-group", "group")
_NO_TIME = "the time ran out before its turn; raise --time-limit"


def importance(
    model: ModelSource,
    *,
    target: Names = None,
    group: Groups = None,
    top: int | None = None,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> ImportanceResults:
    """Birnbaum, Fussell-Vesely, diagnostic, RAW and RRW, for every event under each target.

    Every argument is the command's option of the same name; `options` are the fields of `Settings`. `group`
    is a list of groups, each a list of names or a string with commas. Ctrl-C raises `Interrupted`.
    """
    began, settings = time.perf_counter(), checked_settings("importance", options, on_clusters=True)
    if top is not None and not (isinstance(top, int) and top >= 1):
        raise UsageError(f"--top is {top!r}; it must be a whole number, 1 or more")
    named = None if isinstance(model, CompiledModel) else as_model(model)
    compiled = lowered(named or model, mission_time, set)
    run = _Run(compiled, select_targets(compiled, target), Subjects(compiled, named, group), settings)

    def results(seconds: dict[str, float]) -> ImportanceResults:
        rows = tuple(row for one in run.targets for row in run.rows(one, top))
        described = describe(settings, mission_time=mission_time, set=set, top=top)
        return ImportanceResults(rows, described, compiled.warnings, seconds)

    return answered(began, run.solve, results)


class _Run:
    def __init__(
        self, compiled: CompiledModel, targets: Sequence[Target], subjects: Subjects, settings: Settings
    ) -> None:
        self._compiled, self.targets, self._subjects, self._settings = compiled, targets, subjects, settings
        self._events = compiled.circuit.event_count
        terms = (term for target in targets if not refusal(target) for term in measure(target)[1])
        self._literals = list(dict.fromkeys(term.literal for term in terms))
        self._nodes = cache(lambda literal: nodes_under(compiled.circuit, literal))
        self._columns: dict[Switch, int] = {}
        for other in subjects.others:
            for state in {"together": (False, True), "either": (False,), "jointly": ()}[other.way]:
                self._columns.setdefault(Switch(other.events, state), self._events + len(self._columns))
        self._unknown = Slopes.unknown(settings.method, self._events + len(self._columns), _NO_TIME)
        self._slopes: dict[int, Slopes] = {}
        self._joints: dict[tuple[Subject, int], list[Estimate]] = {}
        self._doubts = {
            row: inexactness_of(compiled, other.literals)
            for row, other in enumerate(subjects.others, self._events)
            if other.kind == "group"
        }
        self._effects = cache(self._effects_on)

    def solve(self) -> None:
        deadline = clock.Deadline(self._settings.time_limit)
        joint = [other for other in self._subjects.others if other.way == "jointly"]
        circuit = self._compiled.circuit.with_roots(self._literals)
        try:
            share = deadline.share(deadline.remaining / (2 if joint else 1))
            for index, slopes in solve_slopes(circuit, self._settings, share, list(self._columns)):
                self._slopes[self._literals[index]] = slopes
            if joint:
                self._solve_joints(joint, deadline)
        finally:
            deadline.cancel()

    def _solve_joints(self, subjects: Sequence[Subject], deadline: clock.Deadline) -> None:
        """Dependent events cannot simply be fixed, so each state is quantified together with the target."""
        builder, pairs, roots = CircuitBuilder(self._compiled.circuit), [], []
        for subject in subjects:
            some = builder.any_of(subject.literals)
            for literal in dict.fromkeys((TRUE, *self._literals)):
                if literal == TRUE or self._below(literal)[list(subject.events)].any():
                    pairs.append((subject, literal))
                    states = (some ^ 1, builder.all_of(subject.literals), some)
                    roots += [builder.all_of((literal, state)) for state in states]
        distinct, places = np.unique(roots, return_inverse=True)
        circuit, settings = builder.build(distinct), self._settings
        if settings.trials is None and settings.abs_error is None:
            settings = replace(settings, rel_error=settings.tolerance(1.0) / 4)  # two ratios are subtracted
        for estimates in solver(circuit, circuit.roots, settings)(deadline):
            found = list(estimates)
            for pair, own in zip(pairs, places.reshape(-1, 3).tolist(), strict=True):
                self._joints[pair] = [found[place] for place in own]

    def _below(self, literal: int) -> Flags:
        return self._nodes(literal)[1 : 1 + self._events]

    def _effects_on(self, literal: int) -> tuple[Span, Flags]:
        """Of every subject on one literal, and whether each is as precise as was asked."""
        slopes, circuit, events = (
            self._slopes.get(literal, self._unknown),
            self._compiled.circuit,
            self._events,
        )
        effects = np.empty((3, effect.EFFECTS, len(self._subjects.names)))
        converged = np.ones(len(self._subjects.names), np.bool_)
        absent, present, birnbaum = (x[:, :events] for x in (slopes.absent, slopes.present, slopes.birnbaum))
        effects[..., :events] = effect.of_state(
            slopes.total[:, None], absent, present, birnbaum, circuit.p, circuit.q
        )
        converged[:events] = slopes.converged[:events]
        for row, other in enumerate(self._subjects.others, events):
            if other.way == "jointly":
                effects[..., row], converged[row] = self._joint_effects(other, literal, slopes)
                continue
            active = self._subjects.active(other, self._below(literal))
            (p, q), off = self._union(active), self._columns[Switch(other.events, False)]
            if other.way == "together":
                on = self._columns[Switch(other.events, True)]
                effects[..., row], converged[row] = (
                    effect.of_group(slopes, off, on, p, q),
                    slopes.converged[[off, on]].all(),
                )
            elif p and not self._subjects.own_variants(other.name, active):
                effects[..., row], converged[row] = effect.of_union(slopes, off, p, q), slopes.converged[off]
            else:  # a member that never fails, or is set apart, is judged by its own, independent failure
                effects[..., row], converged[row] = effects[..., active[0]], converged[active[0]]
        return effects, converged

    def _joint_effects(self, subject: Subject, literal: int, slopes: Slopes) -> tuple[Span, bool]:
        missing = [Estimate.unknown(slopes.method)] * 3
        alone, joint = (self._joints.get((subject, one), missing) for one in (TRUE, literal))
        chances, joints = (np.array(list(map(span_of, part))).T for part in (alone, joint))
        total = slopes.total
        if self._below(literal)[list(subject.events)].any():
            return effect.of_conditions(total, joints, chances), all(
                one.converged for one in (*alone, *joint)
            )
        zero = np.zeros(3)
        return np.stack([total, total, total, zero, zero, zero, total * chances[:, 2]], axis=1), alone[
            2
        ].converged

    def _joint_note(self, row: int) -> str | None:
        """Why a run of the subject's own fell short."""
        subject = self._subjects.others[row - self._events] if row >= self._events else None
        runs = (one for (owner, _), found in self._joints.items() if owner == subject for one in found)
        return next((one.note for one in runs if one.note and not one.converged), None)

    def _union(self, events: Sequence[int]) -> tuple[float, float]:
        p, q = self._compiled.circuit.p[list(events)], self._compiled.circuit.q[list(events)]
        none_yet = np.cumprod(np.append(1.0, q))
        return float(p @ none_yet[:-1]), float(none_yet[-1])

    def _probability(self, row: int, below: Flags) -> float | None:
        if row < self._events:
            return float(self._compiled.circuit.p[row])
        other = self._subjects.others[row - self._events]
        if other.way != "jointly":
            return self._union(self._subjects.active(other, below))[0]
        return self._joints[other, TRUE][2].probability if (other, TRUE) in self._joints else None

    def rows(self, target: Target, top: int | None) -> Iterator[Importance]:
        subjects, (quantity, terms) = self._subjects, measure(target)
        nodes = np.zeros(self._compiled.circuit.node_count, np.bool_)
        for term in terms:
            nodes |= self._nodes(term.literal)
        below = nodes[1 : 1 + self._events]
        chosen = subjects.under(target, below, nodes)
        effects, gross = np.zeros((2, 3, effect.EFFECTS, len(chosen)))
        converged, why_not = np.ones(len(chosen), np.bool_), refusal(target)
        for term in () if why_not else terms:
            own, is_precise = self._effects(term.literal)
            part = scaled(own[..., chosen], term.weight)
            effects, gross, converged = effects + part, gross + np.abs(part), converged & is_precise[chosen]
        effects = np.full_like(effects, np.nan) if why_not else effect.cancelled(effects, gross)
        if why_not or self._settings.trials is None:
            is_narrow = precise(effects[:, effect.TOTAL], effects[:, effect.BIRNBAUM], self._settings)
            converged = (converged | is_narrow) & (not why_not)
        found = effect.measures(effects)
        parts = [self._slopes.get(term.literal, self._unknown) for term in terms] or [self._unknown]
        method, evidence, trials, note = evidence_of(parts)
        total = number(sum(term.weight * part.total[VALUE] for term, part in zip(terms, parts, strict=False)))
        inexact, significant = inexactness(self._compiled, target), effect.significance(found)
        doubts = [inexact or self._doubts.get(row) for row in chosen.tolist()]
        if evidence == "exact":
            doubted = np.array([doubt is not None for doubt in doubts], np.bool_)
            found[LOW][:, doubted] = found[HIGH][:, doubted] = np.nan
        is_wide = (effects[LOW] < effects[HIGH]).any(axis=0).tolist()
        figures = found[[VALUE, LOW, HIGH]].transpose(2, 1, 0).reshape(len(chosen), 15).tolist()
        kinds = [_KINDS.index(subjects.kinds[row]) for row in chosen.tolist()]
        # Rounded, so that equals are listed in the model's order and not by their last bits.
        keys = -found[VALUE, [3, 1]].clip(-1e38, 1e38)
        rank, previous = 0, None
        for index in np.lexsort([*keys.astype(np.float32), kinds]).tolist():
            row = int(chosen[index])
            rank, previous = 1 + rank * (kinds[index] == previous), kinds[index]
            if top is not None and rank > top and subjects.kinds[row] != "group":
                continue
            basis = method, evidence
            if evidence == "exact" and (doubts[index] or is_wide[index]):
                basis = (method, "approximation") if doubts[index] else ("auto", "estimate")
            values: list[Any] = [
                self._probability(row, below),
                *map(number, figures[index]),
                significant[index],
            ]
            values += [quantity, total, *basis]
            values += [
                trials,
                bool(converged[index]),
                why_not or (doubts[index] if converged[index] else note or self._joint_note(row)),
            ]
            yield Importance(
                self._compiled.name, target.name, subjects.names[row], subjects.kinds[row], rank, *values
            )
