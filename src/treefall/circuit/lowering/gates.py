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

    targets = {}
    for name in filter(touched.__contains__, model.gates if touched else ()):
        causes = under.get(name, [])
        frequency = [
            term(name, phase, environments[cause], initiators[cause])
            for phase, environments in zip(phases, alone, strict=True)
            for cause in causes
        ]
        probability = tuple(term(name, phase, phase.environment, 1.0) for phase in phases)
        # Under several initiators, a gate has one conditional probability only if they all act alike.
        alike = all(
            one.literal == probability[place // len(causes)].literal for place, one in enumerate(frequency)
        )
        targets[name] = Target(
            name,
            "gate",
            probability if len(causes) <= 1 or alike else None,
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
