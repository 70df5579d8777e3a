"""What substitutions, which are defined on cut sets, do to the methods that have none.

One without a source is the constraint "hypothesis implies target", over the events that the target's cut
sets can hold. One with a source has no logical meaning, so the targets that it touches are refused.
"""

from collections.abc import Sequence
from dataclasses import replace

from treefall.circuit.compiled import LoweredSubstitution, Target, Term
from treefall.circuit.graph import FALSE, PARITY, TRUE, Circuit, CircuitBuilder
from treefall.circuit.lowering.cones import cone, event_masks


class Constraints:
    """Adds gates to a finished circuit, whose literals stay valid."""

    def __init__(self, circuit: Circuit, rules: Sequence[LoweredSubstitution]) -> None:
        self.builder = CircuitBuilder(circuit)
        self._circuit = circuit
        self._rules = [(rule, cone(circuit, [rule.hypothesis])) for rule in rules]
        nodes = {node for rule, under in self._rules for node in (*under, rule.target >> 1)}
        events = sorted(node for node in nodes if 0 < node < circuit.first_gate)
        self._bits = {node: 1 << place for place, node in enumerate(events)}
        self._masks = event_masks(circuit, self._bits)
        self._effects: dict[int, tuple[int, str | None]] = {}

    def apply(self, target: Target) -> Target:
        """The target itself if no substitution touches it."""
        terms = (*(target.probability or ()), *(target.frequency or ()))
        effects = [self._effect(term.literal) for term in terms]
        if all(effect == (TRUE, None) for effect in effects):
            return target
        culprit = next((name for _, name in effects if name), None)
        refusal = (
            f"substitution '{culprit}' exchanges events in its cut sets, so only rea and mcub can solve it"
        )
        return replace(
            target,
            probability=target.probability and tuple(map(self._constrained, target.probability)),
            frequency=target.frequency and tuple(map(self._constrained, target.frequency)),
            refusal=refusal if culprit else None,
        )

    def _constrained(self, term: Term) -> Term:
        literal = self.builder.all_of((term.literal, self._effect(term.literal)[0]))
        return replace(term, literal=literal, unconstrained=term.literal)

    def _effect(self, literal: int) -> tuple[int, str | None]:
        """The constraint on a literal, and the first substitution with a source that touches it."""
        key = present = self._masks[literal]
        if key not in self._effects:
            constraints, culprit = [], None
            for rule, nodes in self._rules:
                hypothesis = self._restricted(rule.hypothesis, nodes, present)
                if hypothesis == FALSE:
                    continue
                if rule.source:
                    culprit = culprit or rule.name
                else:
                    constraints.append(self.builder.any_of((hypothesis ^ 1, rule.target)))
                present |= self._bits.get(rule.target >> 1, 0)
            self._effects[key] = self.builder.all_of(constraints), culprit
        return self._effects[key]

    def _restricted(self, root: int, nodes: list[int], present: int) -> int:
        """The literal with every event that is not present made false."""
        circuit, copies = self._circuit, {}
        for node in nodes:
            gate = node - circuit.first_gate
            if gate < 0:
                copies[node] = 2 * node if present & self._bits.get(node, 0) else FALSE
                continue
            inputs = [copies[literal >> 1] ^ (literal & 1) for literal in circuit.gate_inputs(gate).tolist()]
            threshold = int(circuit.threshold[gate])
            copies[node] = (
                self.builder.parity(inputs)
                if threshold == PARITY
                else self.builder.at_least(threshold, inputs)
            )
        return copies[root >> 1] ^ (root & 1)
