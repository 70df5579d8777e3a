"""Everything that a report says about a model, gathered within one time limit."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from treefall.analysis.choices import require_certain_choices
from treefall.analysis.cut_sets import cut_sets
from treefall.analysis.importance import importance
from treefall.analysis.quantify import quantify, stream
from treefall.analysis.question import Names, UnknownTarget, Values, lowered, select_targets, settings_from
from treefall.analysis.uncertainty import uncertainty
from treefall.circuit.compiled import Target
from treefall.clock import Deadline
from treefall.errors import TreefallError, UsageError
from treefall.model import Model
from treefall.model.spelling import listed
from treefall.model.what_if import with_values
from treefall.results.cut_sets import CutSet, CutSetResults
from treefall.results.probabilities import Result, Results
from treefall.results.reading import Reading, ranked
from treefall.results.table import Table

MOST_DETAILED_MODELS = 8
_SHARE_FOR_RESULTS = 0.6
_SECONDS_FOR_GATES = 3.0
_MOST_GATES = 500
_MOST_STUDIES, _MOST_NAMED_STUDIES = 3, 12
_LISTED_CUT_SETS = 20
_IMPORTANCE_ERROR = 0.1  # enough to place an event on a log scale, at a hundredth of the trials
_MOST_TRACED = 2_000
_TRACE_SPACING = 1.15  # the ratio of trials between points
_ALL_BUT_CERTAIN = 0.99
_TRUNCATING_METHODS = ("truth-table", "rea", "mcub")
_NOT_REACHED = "the time ran out before its turn; raise --time-limit"

Announce = Callable[[str], None]


@dataclass
class Study:
    """What drives one result. Each question has an answer, or the reason why not."""

    row: Result
    answers: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)  # more time would not answer these

    @property
    def open_questions(self) -> list[str]:
        unconverged = [question for question, table in self.answers.items() if not table.converged]
        return [question for question in self.reasons if question not in self.refused] + unconverged


class Survey:
    """One model: `solve` finds its results, and `detail` spends what time is left on the rest."""

    def __init__(
        self,
        model: Model,
        names: Names,
        values: Values | None,
        hours: float | None,
        options: Mapping[str, Any],
    ) -> None:
        self.settings = settings_from(options)
        self.compiled = lowered(model, hours, values)
        self.model = with_values(model, values) if values else model
        self.values = values or {}
        self.names = [names] if isinstance(names, str) else list(names or ())
        self.targets = select_targets(self.compiled, self.names)
        self.results = Results(())
        self.traces: dict[str, list[Result]] = {}  # a sampled row as it was after ever more trials
        self.gates: dict[str, Result] = {}
        self.studies: list[Study] = []
        self.is_detailed = False
        self._options = dict(options)
        self._seconds_left = self.settings.time_limit

    @property
    def rows(self) -> list[Result]:
        """With one initiator, its total is the model's, and is listed once."""
        totals = self.results.totals
        return [*self.results, *(totals[1:] if len(totals) == 2 and totals[1].initiator is None else totals)]

    @property
    def event_probabilities(self) -> dict[str, float]:
        return dict(zip(self.compiled.event_names, self.compiled.circuit.p.tolist(), strict=True))

    @property
    def initiator_frequencies(self) -> dict[str, float]:
        """Of the initiators whose frequency is one number, rather than a gate's or one for each phase."""
        rates: dict[str, set[float | None]] = {}
        for total in self.compiled.totals:
            if total.initiator is not None and total.probability and total.frequency:
                rates.setdefault(total.initiator, set()).update(
                    float(f"{joint.weight / given.weight:.12g}") if joint.literal == given.literal else None
                    for joint, given in zip(total.frequency, total.probability, strict=True)
                    if given.weight
                )
        return {
            name: rate
            for name, found in rates.items()
            if len(found) == 1
            for rate in found
            if rate is not None
        }

    def solve(self) -> None:
        options: dict[str, Any] = self._options | {
            "time_limit": _SHARE_FOR_RESULTS * self.settings.time_limit
        }
        if self.settings.method not in _TRUNCATING_METHODS:
            options.pop("cutoff", None)  # then it is meant for the cut sets alone
        with closing(stream(self.compiled, target=self.names, **options)) as batches:  # type: ignore[type-var]
            for self.results in batches:
                self._trace(final=False)
        self._trace(final=True)
        self._seconds_left -= self.results.seconds.get("solve", 0.0)

    def leading(self) -> list[Result]:
        """The results that a reader looks for first: those named, or else the largest unwanted outcomes."""
        if self.names:
            return list(self.results)
        targets = {one.name: one for one in (*self.targets, *self.compiled.totals)}
        rows = ranked(self.rows)
        unwanted = [
            row for row in rows if not _holds_success(targets[row.name]) and Reading.of(row).size != 0
        ]
        unwanted = [row for row in unwanted if (row.kind, row.low) != ("gate", 1)]
        end_states = [row for row in unwanted if row.kind == "end-state"]
        if end_states:
            # The sum of one sequence over its initiators comes after the end states that the model names.
            trees = self.model.event_trees.values()
            ends = [(name, x.end_state) for tree in trees for name, x in tree.sequences.items()]
            parts = {name for name, _ in ends} - {end for _, end in ends} - self.model.consequences.keys()
            return sorted(end_states, key=lambda row: row.name in parts)
        # Sequences that cover every outcome add up to the initiator, which tells nothing.
        partial_sums = all((row.probability or 1) < _ALL_BUT_CERTAIN for row in rows if _is_subtotal(row))
        totals = [row for row in unwanted if row.kind == "total" and partial_sums and len(self.results) > 1]
        return totals[:1] + [row for row in unwanted or rows if row.kind != "total"]

    def sequences_in(self, whole: Result) -> list[Target]:
        """Those of an end state or a total."""
        sequences = [one for one in self.compiled.targets if one.kind == "sequence"]
        if whole.kind == "total":
            return (
                [one for one in sequences if whole.initiator in (None, one.initiator)]
                if len(self.model.alignments) < 2
                else []
            )
        return [one for one in sequences if whole.kind == "end-state" and one.end_state == whole.name]

    def detail(self, most_studies: int | None, announce: Announce) -> None:
        self.is_detailed = True
        most = most_studies or (_MOST_NAMED_STUDIES if self.names else _MOST_STUDIES)
        self.studies = [Study(row) for row in self.leading()[:most]]
        questions = {"cut sets": self._cut_sets, "importance": self._importance}
        if self.compiled.tape.deviates:
            questions["uncertainty"] = self._uncertainty
        # The leading result comes first, and a quick answer leaves its time to the others.
        jobs = [(study, question) for study in self.studies for question in questions]
        for study, question in jobs:
            study.reasons[question] = "the run was interrupted"
        deadline = Deadline(max(0.0, self._seconds_left))
        self._gate_values(min(_SECONDS_FOR_GATES, deadline.remaining / 8))
        for done, (study, question) in enumerate(jobs):
            announce(f"{self.model.name}: {question} of {study.row.name}")
            seconds = deadline.remaining / (len(jobs) - done)
            _answer(study, question, partial(questions[question], study.row, seconds) if seconds else None)

    def _trace(self, final: bool) -> None:
        for row in self.results.rows[:_MOST_TRACED]:
            if row.evidence != "estimate" or not row.trials:
                self.traces.pop(row.name, None)
                continue
            trace = self.traces.setdefault(row.name, [])
            if trace and (trace[-1].method != row.method or (trace[-1].trials or 0) > row.trials):
                trace.clear()
            if final or not trace or row.trials > _TRACE_SPACING * (trace[-1].trials or 0):
                trace.append(row)

    def _gate_values(self, seconds: float) -> None:
        """For the drawings: as many gates as are quickly solved, from the top down."""
        self.gates = {row.name: row for row in self.results if row.kind == "gate"}
        gates = self.model.gates
        names = dict.fromkeys(self.model.top_gates()[:_MOST_GATES])
        waiting = list(names)
        for name in waiting:
            for under in gates[name].formula.names():
                if under in gates and under not in names and len(names) < _MOST_GATES:
                    names[under] = None
                    waiting.append(under)
        # From the bottom up, so that the limit finds the easy ones done.
        wanted = [name for name in reversed(names) if name not in self.gates]
        if wanted and seconds:
            found = quantify(self.compiled, target=wanted, method="exact", **self._limits(seconds))
            self.gates |= {row.name: row for row in found if row.kind == "gate" and row.converged}

    def _cut_sets(self, row: Result, seconds: float) -> Table[Any]:
        """All of them if that is quick, or else those within some decades of the result."""
        cutoffs: list[float | None] = [self.settings.cutoff]
        if self.settings.cutoff is None:
            decade = math.floor(math.log10(row.probability or 1e-8))
            cutoffs = [None] * (row.evidence == "exact") + [float(f"1e{decade - n}") for n in (4, 2)]
        # Its sequences share its search, and tell where each set comes from.
        names = [row.name, *(part.name for part in self.sequences_in(row))]
        deadline = Deadline(seconds)
        for tried, cutoff in enumerate(cutoffs, 1):
            share = max(1e-3, deadline.remaining * (1 if tried == len(cutoffs) else 0.6))
            found = cut_sets(
                self.compiled, target=names, top=_LISTED_CUT_SETS, cutoff=cutoff, **self._limits(share)
            )
            if found.converged:
                break
        return found

    def _importance(self, row: Result, seconds: float) -> Table[Any]:
        precision = self.settings.rel_error or _IMPORTANCE_ERROR
        options = self._sampling(seconds)
        options.update(method="auto", rel_error=precision)
        return importance(self.compiled, target=row.name, **options)

    def _uncertainty(self, row: Result, seconds: float) -> Table[Any]:
        require_certain_choices(self.model, select_targets(self.compiled, row.name), self.values)
        return uncertainty(self.compiled, target=row.name, **self._sampling(seconds))

    def _limits(self, seconds: float) -> dict[str, Any]:
        return {
            "time_limit": seconds,
            "memory_limit": self.settings.memory_limit,
            "threads": self.settings.threads,
        }

    def _sampling(self, seconds: float) -> dict[str, Any]:
        return self._limits(seconds) | {"seed": self.settings.seed, "confidence": self.settings.confidence}


@dataclass
class Findings:
    surveys: list[Survey] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    interrupted: bool = False

    @property
    def converged(self) -> bool:
        studies = (study for one in self.surveys for study in one.studies)
        solved = all(one.results.converged for one in self.surveys)
        return solved and not self.interrupted and not any(study.open_questions for study in studies)


def gather(
    models: Sequence[Model],
    names: Names,
    values: Values | None,
    hours: float | None,
    options: Mapping[str, Any],
    announce: Announce,
) -> Findings:
    """Of many models, only those with the largest results are detailed. Ctrl-C ends the work early."""
    findings, lacking = Findings(), []
    if options.get("checkpoint") and len(models) > 1:
        raise UsageError(f"--checkpoint holds one model's run, and {len(models)} models are named")
    for model in models:
        try:
            findings.surveys.append(Survey(model, names, values, hours, options))
        except UnknownTarget as error:
            if error.others and len(models) > 1:
                findings.surveys.append(Survey(model, error.others, values, hours, options))
                findings.warnings.append(f"{error}; its other targets are answered")
            else:
                lacking.append(error)
    if not findings.surveys:
        raise lacking[0] if lacking else UsageError("a report needs a model")
    for name in [names] if isinstance(names, str) else names or ():
        if not any(name in one.names for one in findings.surveys):
            raise UsageError(f"no model has a gate, sequence or end state named {name!r}")
    findings.warnings += (f"{error}; this model is left out" for error in lacking)
    fixed = [model.name for model in models if model.format not in (None, "open-psa")]
    if fixed and hours is not None:
        findings.warnings.append(
            f"--mission-time has no effect on {listed(fixed)}: only evaluated numbers are stored there"
        )
    try:
        for survey in findings.surveys:
            announce(f"{survey.model.name}: results")
            survey.solve()
        by_size = sorted(findings.surveys, key=lambda one: -Reading.of(one.leading()[0]).size)
        for survey in by_size[:MOST_DETAILED_MODELS]:
            survey.detail(1 if len(by_size) > 1 else None, announce)
    except KeyboardInterrupt:
        findings.interrupted = True
        findings.warnings += (f"{one.model.name}: not reached" for one in findings.surveys if not one.results)
        findings.surveys = [one for one in findings.surveys if one.results]
        if not findings.surveys:
            raise
    return findings


def _answer(study: Study, question: str, ask: Callable[[], Table[Any]] | None) -> None:
    """A question that is refused, or that there is no time to `ask`, costs the others nothing."""
    if ask is None:
        study.reasons[question] = _NOT_REACHED
        return
    try:
        study.answers[question] = ask()
        del study.reasons[question]
    except TreefallError as error:
        study.reasons[question] = str(error)
        study.refused.add(question)


def origins(found: CutSetResults) -> list[str]:
    """For each listed set of the first row, the sequence among the other rows that it belongs to."""

    def key(one: CutSet) -> tuple[tuple[str, ...], str]:
        return one.events, f"{one.frequency or one.probability or 0:.9e}"

    owners: dict[tuple[tuple[str, ...], str], list[str]] = {}
    for part in reversed(found.rows[1:]):
        for one in part.cut_sets:
            owners.setdefault(key(one), []).append(part.name)
    return [(owners.get(key(one)) or [""]).pop() for one in found[0].cut_sets]


def _holds_success(target: Target) -> bool:
    """Whether it includes a path on which every system that is asked works."""
    paths = (path for term in target.probability or target.frequency or () for path in term.paths)
    return any(path and not any(step.failed for step in path) for path in paths)


def _is_subtotal(row: Result) -> bool:
    return row.kind == "total" and (row.initiator is not None or row.probability is not None)
