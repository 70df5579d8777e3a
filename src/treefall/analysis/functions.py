"""Targets as Boolean functions. A target is a weighted sum, so its weights must become events."""

from collections.abc import Sequence
from dataclasses import dataclass

from treefall.analysis.dependence import blocks_under
from treefall.circuit.clauses import tseitin
from treefall.circuit.compiled import CompiledModel, Target
from treefall.circuit.graph import FALSE, TRUE, Circuit, CircuitBuilder
from treefall.circuit.simplify import cone, simplify
from treefall.errors import UsageError

_ROUNDING = 1e-12
_MOST_CONFLICTS = 100_000


@dataclass(frozen=True, eq=False)
class Functions:
    """Each root has the probability of its target. The events are those under the targets."""

    circuit: Circuit
    events: list[str]
    roots: list[str]
    gates: dict[int, str]  # names by literal
    notes: list[str]


def as_functions(compiled: CompiledModel, targets: Sequence[Target], *, skip: bool) -> Functions:
    """A target that is no Boolean function is an error or, with `skip`, is left out with a note."""
    builder, names = CircuitBuilder(compiled.circuit), list(compiled.event_names)
    roots: dict[str, int] = {}
    notes = []
    for target in targets:
        try:
            roots[target.name] = _function(target, compiled.circuit, builder, names)
        except UsageError as error:
            if not skip:
                raise UsageError(f"{compiled.name}: {error}") from None
            notes.append(f"{error}; it is left out")
    for block in blocks_under(compiled, [target for target in targets if target.name in roots]):
        shortfall = f"; {block.inexact}" if block.inexact else ""
        notes.append(f"the correlated block '{block.name}' is written as logic over added events{shortfall}")
    if not roots:
        raise UsageError(f"{compiled.name}: {notes[0]}, and no target remains")
    whole = builder.build(list(roots.values()))
    circuit = cone(whole)
    events = [names[origin] for origin in circuit.origin.tolist()]
    return Functions(circuit, events, list(roots), _gate_names(compiled, builder, whole), notes)


def are_exclusive(circuit: Circuit, literals: Sequence[int]) -> bool:
    """Whether it can be proved, with modest effort, that no two of the literals hold together."""
    builder = CircuitBuilder(circuit)
    overlap = simplify(builder.build(builder.at_least(2, literals)))
    if overlap.roots[0] == FALSE:
        return True
    from pysat.solvers import Solver

    formula = tseitin(overlap)
    with Solver(name="glucose4", bootstrap_with=[*formula.clauses, formula.roots]) as solver:
        solver.conf_budget(_MOST_CONFLICTS)
        return solver.solve_limited() is False


def _function(target: Target, circuit: Circuit, builder: CircuitBuilder, names: list[str]) -> int:
    if target.refusal:
        raise UsageError(f"'{target.name}': {target.refusal}")
    if target.probability is None:
        raise UsageError(f"'{target.name}' has a frequency, but no probability that one formula could give")
    weights: dict[int, float] = {}
    for term in target.probability:
        if term.weight and term.literal != FALSE:
            weights[term.literal] = weights.get(term.literal, 0.0) + term.weight
    shares = list(weights.values())
    if max(shares, default=0) > 1 + _ROUNDING:
        raise UsageError(f"'{target.name}' collects a factor above 1, which no event can stand for")
    if len(shares) > 1 and sum(shares) <= 1 + _ROUNDING:
        choices = builder.one_of(shares)
    elif len(shares) < 2 or are_exclusive(circuit, list(weights)):
        choices = [TRUE if share >= 1 else builder.event(share) for share in shares]
    else:
        raise UsageError(f"'{target.name}' adds paths that overlap, which no one formula does")
    names += (f"{target.name}#factor{number + 1}" for number in range(builder.event_count - len(names)))
    return builder.any_of(map(builder.all_of, zip(weights, choices, strict=True)))


def _gate_names(compiled: CompiledModel, builder: CircuitBuilder, whole: Circuit) -> dict[int, str]:
    """By the literals of the cone, which keeps the order of the nodes that it keeps."""
    kept = {0, *(whole.roots >> 1).tolist()}
    for gate in reversed(range(whole.gate_count)):
        if whole.first_gate + gate in kept:
            kept.update((whole.gate_inputs(gate) >> 1).tolist())
    place = {2 * node: 2 * index for index, node in enumerate(sorted(kept))}
    literals = builder.renumber(list(compiled.gates.values())).tolist()
    return {place[x]: name for name, x in zip(compiled.gates, literals, strict=True) if x in place}
