"""`--given`: probabilities conditional on the state of events and gates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from treefall.analysis.dependence import inexactness_of, is_changing, qualified
from treefall.analysis.methods import Snapshots, Solver, solver
from treefall.analysis.progress import is_narrow
from treefall.circuit.compiled import CompiledModel
from treefall.circuit.graph import FALSE, TRUE, Circuit, CircuitBuilder, Indices
from treefall.circuit.simplify import event_literals, substitute
from treefall.clock import Deadline
from treefall.errors import UsageError
from treefall.model.spelling import suggestion
from treefall.results.arithmetic import conditional
from treefall.results.estimate import Estimate
from treefall.settings import DEFAULT_REL_ERROR, Settings


def conditional_solver(
    compiled: CompiledModel, literals: Indices, given: Mapping[str, bool], settings: Settings
) -> Solver:
    stated = " and ".join(f"{name}={str(state).lower()}" for name, state in given.items())
    impossible = UsageError(
        f"{compiled.name}: --given {stated} cannot happen, so nothing is conditional on it"
    )
    conditions = [_condition(compiled, name, state) for name, state in given.items()]
    if FALSE in conditions or any(literal ^ 1 in conditions for literal in conditions):
        raise impossible

    # Events are independent, so conditioning on one is the same as fixing it.
    circuit = compiled.circuit
    fixed = event_literals(circuit)
    for literal in conditions:
        if TRUE < literal < 2 * circuit.first_gate:
            fixed[(literal >> 1) - 1] = TRUE ^ (literal & 1)
    asked = substitute(circuit.with_roots(literals), fixed).roots
    circuit = substitute(circuit, fixed)
    on_gates = [literal for literal in conditions if literal >= 2 * circuit.first_gate]
    if not on_gates:
        return solver(circuit, asked, settings)

    joint = _jointly(circuit, asked, on_gates)
    solve = solver(joint, joint.roots, for_ratio(settings))
    inexact = inexactness_of(compiled, on_gates)

    def ratios(deadline: Deadline) -> Snapshots:
        for *joints, condition in solve(deadline):
            if condition.high == 0:
                raise impossible
            yield [qualified(_judged(conditional(part, condition), settings), inexact) for part in joints]

    return ratios


def _condition(compiled: CompiledModel, name: str, state: bool) -> int:
    if state not in (True, False):
        raise UsageError(f"--given {name} is {state!r}; it must be true or false")
    literal = compiled.gates.get(name, compiled.events.get(name))
    if literal is None:
        hint = suggestion(name, [*compiled.gates, *compiled.events])
        raise UsageError(f"{compiled.name}: --given names {name!r}, which is no event or gate{hint}")
    if is_changing(compiled, name, literal):
        raise UsageError(
            f"{compiled.name}: --given names {name!r}, which differs between phases, paths or initiators, "
            "so it is no single condition; name events that do not, or use --set"
        )
    return literal if state else literal ^ 1


def _jointly(circuit: Circuit, literals: Indices, conditions: Sequence[int]) -> Circuit:
    """Roots: each literal together with the conditions, and last the conditions alone."""
    builder = CircuitBuilder(circuit)
    condition = builder.all_of(conditions)
    return builder.build(
        [builder.all_of((literal, condition)) for literal in np.append(literals, TRUE).tolist()]
    )


def for_ratio(settings: Settings) -> Settings:
    """Both parts of a ratio add to its error, and to its chance of a miss."""
    confidence = (1 + settings.confidence) / 2
    if settings.trials is not None:
        return replace(settings, confidence=confidence)
    # A probability is at most 1, so a relative error of E is an absolute one too.
    error = min(0.2, max(settings.rel_error or 0.0, settings.abs_error or 0.0) or DEFAULT_REL_ERROR)
    return replace(settings, confidence=confidence, rel_error=error / 2.2, abs_error=None)


def _judged(ratio: Estimate, settings: Settings) -> Estimate:
    return ratio if settings.trials is not None else replace(ratio, converged=is_narrow(ratio, settings))
