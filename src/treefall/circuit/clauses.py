"""A circuit as clauses, for SAT solvers and model counters."""

from dataclasses import dataclass, field

from treefall.circuit.graph import PARITY, Circuit


@dataclass
class Clauses:
    """Event e is variable e + 1. The events define every other variable, so model counts carry over."""

    variables: int
    clauses: list[list[int]] = field(default_factory=list)
    roots: list[int] = field(default_factory=list)  # a signed variable for each; no clause asserts them

    def any_of(self, inputs: list[int]) -> int:
        if len(inputs) == 1:
            return inputs[0]
        self.variables += 1
        self.clauses.append([-self.variables, *inputs])
        self.clauses += ([self.variables, -literal] for literal in inputs)
        return self.variables

    def all_of(self, inputs: list[int]) -> int:
        return -self.any_of([-literal for literal in inputs])

    def parity(self, inputs: list[int]) -> int:
        odd = inputs[0]
        for other in inputs[1:]:
            out = self.variables = self.variables + 1
            self.clauses += [[-out, odd, other], [-out, -odd, -other], [out, -odd, other], [out, odd, -other]]
            odd = out
        return odd

    def at_least(self, needed: int, inputs: list[int]) -> int:
        """A sequential counter, on whichever side counts less far."""
        if 2 * needed > len(inputs) + 1:
            return -self.at_least(len(inputs) - needed + 1, [-literal for literal in inputs])
        if needed == 1:
            return self.any_of(inputs)
        reached: list[int] = []  # reached[j]: more than j of the inputs so far are true
        for literal in inputs:
            arrives = [literal, *(self.all_of([literal, below]) for below in reached[: needed - 1])]
            reached = [self.any_of([step, *reached[j : j + 1]]) for j, step in enumerate(arrives)]
        return reached[needed - 1]


def tseitin(circuit: Circuit) -> Clauses:
    formula = Clauses(circuit.event_count)
    image = list(range(circuit.first_gate))
    if (circuit.inputs >> 1 == 0).any() or (circuit.roots >> 1 == 0).any():
        image[0] = formula.any_of([])

    def signed(literals: list[int]) -> list[int]:
        return [-image[literal >> 1] if literal & 1 else image[literal >> 1] for literal in literals]

    for gate, threshold in enumerate(circuit.threshold.tolist()):
        inputs = signed(circuit.gate_inputs(gate).tolist())
        image.append(formula.parity(inputs) if threshold == PARITY else formula.at_least(threshold, inputs))
    formula.roots = signed(circuit.roots.tolist())
    return formula
