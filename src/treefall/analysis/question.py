"""The first steps of every question: from a model and names to a circuit and its literals."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from treefall.circuit.compiled import CompiledModel, Target, Term
from treefall.circuit.graph import Indices
from treefall.circuit.lowering import lower
from treefall.errors import UsageError
from treefall.model import Model
from treefall.model.spelling import suggestion
from treefall.settings import DEFAULT_REL_ERROR, Settings

ModelSource = Model | CompiledModel | str | os.PathLike[str]
Names = str | Iterable[str] | None
Values = Mapping[str, float | bool]


def lowered(
    model: ModelSource, mission_time: float | None = None, values: Values | None = None
) -> CompiledModel:
    if isinstance(model, CompiledModel):
        if mission_time is not None or values:
            raise UsageError("a compiled model has its values already; give them when compiling it")
        return model
    return lower(as_model(model), mission_time=mission_time, values=values)


def as_model(model: Model | str | os.PathLike[str]) -> Model:
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        raise UsageError(f"expected a model or the path of one, not {type(model).__name__}")
    from treefall.formats import load

    return load(model)


def settings_from(options: Mapping[str, Any]) -> Settings:
    known = [part.name for part in fields(Settings)]
    for name in options:
        if name not in known:
            raise UsageError(f"there is no option {name!r}{suggestion(name, known)}")
    settings = Settings(**{name: value for name, value in options.items() if value is not None})
    if settings.device != "cpu" and settings.scheduler is None:
        from treefall.sampling.backends.devices import chosen_devices

        # A wrong name or a missing driver is an error even if nothing is sampled.
        chosen_devices(settings.device)
    return settings


def describe(settings: Settings, **others: Any) -> dict[str, Any]:
    """The settings as a result records them, enough to repeat the run."""
    described = {part.name: getattr(settings, part.name) for part in fields(settings)}
    if settings.trials is None and settings.rel_error is None and settings.abs_error is None:
        described["rel_error"] = DEFAULT_REL_ERROR
    if hasattr(settings.scheduler, "scheduler"):
        described["scheduler"] = settings.scheduler.scheduler.address
    return {**described, "threads": settings.thread_count, **others}


def select_targets(compiled: CompiledModel, names: Names = None, all_gates: bool = False) -> list[Target]:
    """The named gates, sequences, end states, totals or events; with no names, the model's own targets."""
    if not isinstance(names, Iterable | None):
        raise UsageError(f"target is {names!r}; it must be a name, or several")
    wanted = [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))
    if wanted and all_gates:
        raise UsageError("--all-gates conflicts with --target; give one of them")
    listed = {target.name: target for target in (*compiled.totals, *compiled.targets)}

    def find(name: str) -> tuple[Target, ...]:
        if name in listed:
            return (listed[name],)
        if name in compiled.gates:
            return compiled.gate_targets(name)
        if name in compiled.events:
            return (Target(name, "gate", (Term(1.0, compiled.events[name]),)),)
        hint = suggestion(name, [*listed, *compiled.gates])
        message = f"{compiled.name}: no gate, sequence or end state is named {name!r}{hint}"
        known = (listed, compiled.gates, compiled.events)
        raise UnknownTarget(message, [one for one in wanted if any(one in names for names in known)])

    if wanted:
        return [target for name in wanted for target in find(name)]
    chosen = list(compiled.targets)
    if all_gates:
        chosen += (target for name in compiled.gates for target in find(name) if target.name not in listed)
    if not chosen:
        raise UsageError(f"{compiled.name}: the model has no gate or sequence to quantify")
    return chosen


class UnknownTarget(UsageError):
    """A `--target` that this model lacks; another model of the same run may have it."""

    def __init__(self, message: str, others: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.others = others  # the targets asked for that this model does have


def literal_owners(targets: Sequence[Target]) -> dict[int, Target]:
    """What a solver must find for these targets: each literal once, with the first target that uses it."""
    owners: dict[int, Target] = {}
    for target in targets:
        for part in (target.probability, target.frequency, target.given):
            for term in part or ():
                owners.setdefault(term.literal, target)
    return owners


def distinct_literals(targets: Sequence[Target]) -> Indices:
    return np.array(list(literal_owners(targets)), np.int32)
