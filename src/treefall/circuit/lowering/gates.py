"""Gates as targets, where phases or initiators make them more than one literal."""

from collections.abc import Sequence

from treefall.circuit.compiled import Target, Term
from treefall.circuit.graph import FALSE, TRUE
from treefall.circuit.lowering.logic import Environment, Logic
from treefall.circuit.lowering.sequences import weighted
from treefall.circuit.lowering.walk import Path


def gate_targets(logic: Logic, phases: Sequence[Path]) -> dict[str, Target]:
    """The gates that a phase changes or that lie above an initiating event; the rest are plain literals."""
    model = logic.model
    initiators = {
        name: one.frequency for name, one in model.house_events.items() if one.frequency is not None
    }
    under: dict[str, list[str]] = {}
    for initiator in initiators:
        for name in logic.ancestors([initiator]):
            under.setdefault(name, []).append(initiator)
    touched = set(under).union(*(phase.environment.changed for phase in phases))
    if any(phase.literal != TRUE or len(phase.collected) > 1 for phase in phases):
        touched = set(model.gates)
    alone = [_one_at_a_time(logic, phase.environment, list(initiators)) for phase in phases]

    def term(name: str, phase: Path, environment: Environment, factor: float) -> Term:
        literal = logic.builder.all_of((phase.literal, logic.literal(name, environment)))
        return weighted(
            logic, logic.tape.operation("mul", logic.tape.constant(factor), phase.weight), literal
        )

    def terms(name: str, cause: str | None, factor: float) -> tuple[Term, ...]:
        return tuple(
            term(name, phase, phase.environment if cause is None else environments[cause], factor)
            for phase, environments in zip(phases, alone, strict=True)
        )

    targets = {}
    for name in filter(touched.__contains__, model.gates if touched else ()):
        given = {cause: terms(name, cause, 1.0) for cause in under.get(name, ())}
        # A sequence of one initiator often holds others, in fault trees that it shares with their sequences.
        causes = [cause for cause in given if any(one.literal != FALSE for one in given[cause])] or [*given]
        frequency = [one for cause in causes for one in terms(name, cause, initiators[cause])]
        # Under several initiators, a gate has one conditional probability only if they all act alike.
        probabilities = {given[cause] for cause in causes} or {terms(name, None, 1.0)}
        targets[name] = Target(
            name,
            "gate",
            probabilities.pop() if len(probabilities) == 1 else None,
            tuple(frequency) or None,
            causes[0] if len(causes) == 1 else None,
        )
    return targets


def _one_at_a_time(logic: Logic, phase: Environment, initiators: list[str]) -> dict[str, Environment]:
    """For each initiating event, the environment in which it occurs and the others do not."""
    if not initiators:
        return {}
    bindings = phase.bindings
    quiet = logic.environment(
        {**phase.events, **dict.fromkeys(initiators, FALSE)}, bindings.parameters, bindings.truths
    )
    # A gate that a phase redefines may have come to depend on any initiator.
    redefined = [name for name in phase.events if name in logic.model.gates]
    return {
        name: Environment({**phase.events, name: TRUE}, bindings, quiet, logic.ancestors([name, *redefined]))
        for name in initiators
    }
