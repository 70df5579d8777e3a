"""`--given`: probabilities conditional on the state of events and gates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from treefall.analysis.dependence import inexactness_of, is_changing, qualified
from treefall.analysis.methods import Snapshots, Solver, solver
from treefall.analysis.progress import is_narrow
from treefall.analysis.ratios import ratio_solver
from treefall.circuit.compiled import CompiledModel, Term
from treefall.circuit.graph import FALSE, TRUE, Circuit, CircuitBuilder, Indices
from treefall.circuit.simplify import event_literals, substitute
from treefall.clock import Deadline
from treefall.errors import UsageError
from treefall.model.spelling import suggestion
from treefall.results.arithmetic import conditional
from treefall.results.estimate import Estimate
from treefall.settings import Settings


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
    divisor = (Term(1.0, int(joint.roots[-1])),)
    solve = ratio_solver(partial(solver, joint), joint.roots, [divisor], settings)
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


def _judged(ratio: Estimate, settings: Settings) -> Estimate:
    return ratio if settings.trials is not None else replace(ratio, converged=is_narrow(ratio, settings))
