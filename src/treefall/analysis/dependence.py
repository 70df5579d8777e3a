"""Dependent events: methods and conditions that cannot honour them, and numbers that are not exact."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from treefall.circuit.compiled import CompiledModel, LoweredBlock, Target, Term
from treefall.errors import UsageError
from treefall.results.estimate import Estimate


def blocks_under(compiled: CompiledModel, targets: Iterable[Target]) -> list[LoweredBlock]:
    if not compiled.blocks:
        return []
    from treefall.circuit.simplify import cone

    sums = (part for target in targets for part in (target.probability, target.frequency) if part)
    events = cone(compiled.circuit, [term.literal for part in sums for term in part]).origin
    return [block for block in compiled.blocks if np.isin(events, block.events).any()]


def require_independence(compiled: CompiledModel, targets: Iterable[Target], what: str) -> None:
    for block in blocks_under(compiled, targets):
        raise UsageError(
            f"{compiled.name}: {what} cannot honour the correlated block '{block.name}', as it takes events "
            "to be independent; quantify can, with any --method but rea and mcub, and so can importance"
        )


def inexactness(compiled: CompiledModel, target: Target) -> str | None:
    """Why no result for this target may be called exact, if a block under it is only approximated."""
    if not any(block.inexact for block in compiled.blocks):
        return None
    return "; ".join(block.inexact for block in blocks_under(compiled, [target]) if block.inexact) or None


def inexactness_of(compiled: CompiledModel, conditions: Iterable[int]) -> str | None:
    """The same for the literals on which a result is conditional."""
    return inexactness(compiled, Target("", "gate", tuple(Term(1.0, literal) for literal in conditions)))


def is_changing(compiled: CompiledModel, name: str, literal: int) -> bool:
    """Whether phases, paths or initiators redefine an event or gate, even one that they never collect."""
    names = compiled.event_names
    varied = {name.rpartition("#")[0] for name in names if "#" in name and name not in compiled.events}
    if name in compiled.changing or not varied:
        return name in compiled.changing
    from treefall.circuit.simplify import cone

    return any(names[event] in varied for event in cone(compiled.circuit, [literal]).origin.tolist())


def qualified(estimate: Estimate, why: str | None) -> Estimate:
    """An estimate keeps its interval, which is for the distribution as approximated. Guarantees lapse."""
    if why is None or estimate.probability is None:
        return estimate
    if estimate.evidence == "estimate":
        return replace(estimate, note=estimate.note or why)
    return replace(estimate, evidence="approximation", low=None, high=None, note=estimate.note or why)
