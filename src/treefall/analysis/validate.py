"""Every problem in a model's files, and the model's size."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.compiled import CompiledModel
from treefall.circuit.graph import PARITY, Circuit
from treefall.circuit.lowering import lower
from treefall.circuit.lowering.cones import cone
from treefall.errors import ModelError, Problem
from treefall.formats.loading import Paths, read_models
from treefall.formats.reading import Reading
from treefall.model import advice, checks
from treefall.model.model import Model
from treefall.model.what_if import checked_mission_time, with_values
from treefall.results.table import Table

_SHOWN_OF_A_KIND = 100
_SUM_TOLERANCE = 1e-6
_TRIAL_STATES = 512


@dataclass(frozen=True, slots=True)
class Finding:
    model: str
    severity: Literal["error", "warning"]
    file: str | None
    line: int | None
    message: str

    def __str__(self) -> str:
        return f"{self.severity}: {Problem(self.message, self.file, self.line)}"


@dataclass(frozen=True, slots=True)
class Summary:
    """One model. The sizes of an invalid one are of what could be read."""

    model: str
    name: str
    format: str | None
    valid: bool
    errors: int
    warnings: int
    gates: int
    basic_events: int
    house_events: int
    parameters: int
    common_cause_groups: int
    event_trees: int
    sequences: int


@dataclass(frozen=True, eq=False)
class Validation(Table[Summary]):
    findings: tuple[Finding, ...] = ()
    files: tuple[str, ...] = ()  # every one that was read

    @property
    def valid(self) -> bool:
        return all(row.valid for row in self.rows)


def validate(
    model: Model | Paths,
    *,
    each: bool = False,
    mission_time: float | None = None,
    set: Mapping[str, float | bool] | None = None,
) -> Validation:
    """Check a model, or files as `load_models` would read them. Problems are returned, not raised."""
    hours = checked_mission_time(mission_time)
    readings = (
        [Reading(model, checks.problems(model))] if isinstance(model, Model) else read_models(model, each)
    )
    return Validation.join([_validated(reading, hours, set or {}) for reading in readings])


def _validated(reading: Reading, hours: float, values: Mapping[str, float | bool]) -> Validation:
    model = reading.model
    errors, warnings = list(reading.problems), list(model.warnings)
    if reading.complete:
        changed = model if errors else with_values(model, values)
        errors += checks.value_problems(changed, hours)
        # In a model with other errors the values have not been applied.
        errors += checks.missing_probabilities(changed) if not (errors and values) else []
        errors += checks.instruction_problems(model) if errors else []
        for kind in (advice.unused, advice.oddities, advice.cautions):
            warnings += _first(kind(model))
    if not errors:
        try:
            compiled = lower(model, mission_time=hours, values=values)
            known = {*map(str, warnings)}
            warnings += [Problem(text) for text in compiled.warnings if text not in known]
            warnings += _first(dict.fromkeys(_unbalanced_forks(compiled)))
        except ModelError as error:
            errors += error.problems
    findings = _findings(model, "error", errors), _findings(model, "warning", warnings)
    summary = Summary(
        model.name,
        model.name,
        model.format,
        not errors,
        errors=len(findings[0]),
        warnings=len(findings[1]),
        gates=len(model.gates),
        basic_events=len(model.basic_events),
        house_events=len(model.house_events),
        parameters=len(model.parameters),
        common_cause_groups=len(model.common_cause_groups),
        event_trees=len(model.event_trees),
        sequences=sum(len(tree.sequences) for tree in model.event_trees.values()),
    )
    texts = tuple(str(finding).removeprefix("warning: ") for finding in findings[1])
    files = tuple(source.path for source in model.sources)
    return Validation((summary,), warnings=texts, findings=(*findings[0], *findings[1]), files=files)


def _findings(model: Model, severity: Literal["error", "warning"], problems: list[Problem]) -> list[Finding]:
    file = model.sources[0].path if model.sources else None
    placed = dict.fromkeys(replace(problem, file=problem.file or file) for problem in problems)
    return [Finding(model.name, severity, one.file, one.line, one.message) for one in placed]


def _first(problems: Iterable[Problem]) -> list[Problem]:
    rest = iter(problems)
    shown = list(islice(rest, _SHOWN_OF_A_KIND))
    more = sum(1 for _ in rest)
    return [*shown, Problem(f"and {more:,} more of that kind")] if more else shown


def _unbalanced_forks(compiled: CompiledModel) -> Iterator[Problem]:
    """Numbers and lone events are added up. Larger formulas are tried on many states."""
    circuit = compiled.circuit
    values = _trial_values(circuit, [term.literal for fork in compiled.forks for term in fork.paths])
    for fork in compiled.forks:
        subject = f"the paths of the fork on '{fork.functional_event}'"
        if all(term.literal < 2 * circuit.first_gate for term in fork.paths):
            total = sum(term.weight * _leaf_probability(circuit, term.literal) for term in fork.paths)
            if abs(total - 1) > _SUM_TOLERANCE:
                yield Problem(f"{subject} sum to {total:.7g}, not 1", fork.file, fork.line)
            continue
        sums = np.sum([x.weight * (values[x.literal >> 1] ^ bool(x.literal & 1)) for x in fork.paths], axis=0)
        if sums.max() > 1 + _SUM_TOLERANCE or sums.min() < 1 - _SUM_TOLERANCE:
            fault = "overlap" if sums.max() > 1 + _SUM_TOLERANCE else "leave some states out"
            yield Problem(f"{subject} {fault}, so they need not sum to 1", fork.file, fork.line)


def _leaf_probability(circuit: Circuit, literal: int) -> float:
    return float(literal if literal < 2 else (circuit.q if literal & 1 else circuit.p)[(literal >> 1) - 1])


def _trial_values(circuit: Circuit, literals: list[int]) -> dict[int, NDArray[np.bool_]]:
    """The nodes under the literals, on states that run from almost no failures to almost all."""
    random = np.random.default_rng(0)
    chances = 1 / (1 + np.geomspace(1e3, 1e-2, _TRIAL_STATES))
    values = {0: np.zeros(_TRIAL_STATES, np.bool_)}
    for node in filter(None, cone(circuit, literals)):
        gate = node - circuit.first_gate
        if gate < 0:
            values[node] = random.random(_TRIAL_STATES) < chances
            continue
        count = np.sum([values[x >> 1] ^ bool(x & 1) for x in circuit.gate_inputs(gate).tolist()], axis=0)
        values[node] = (
            count % 2 == 1 if circuit.threshold[gate] == PARITY else count >= circuit.threshold[gate]
        )
    return values
