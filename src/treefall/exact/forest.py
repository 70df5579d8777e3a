"""A circuit cut apart at its modules, so that each is solved alone and is one variable to its parents."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treefall.circuit.graph import Circuit, Indices
from treefall.circuit.merging import group_siblings
from treefall.circuit.modules import find_modules
from treefall.circuit.rewriting import AS_AND, AS_VOTE, count_uses, gate_kind
from treefall.circuit.simplify import cone, simplify
from treefall.jit import kernel


@dataclass(frozen=True, eq=False)
class Forest:
    """The events of `circuit` are the real ones, then one that stands for each module.

    Its roots are the modules, each after those inside it, and then the roots that were asked for. Every
    module is false when all events are false. The probabilities of their stand-ins mean nothing.
    """

    circuit: Circuit
    events: Indices  # per real event: its index in the source circuit
    owner: Indices  # per event of `circuit`: the module that reads it, or `module_count` above all modules

    @property
    def module_count(self) -> int:
        return self.circuit.event_count - len(self.events)

    def complete(self, solved: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Per root: whether it is solved, and so is every module beneath it."""
        if solved[: self.module_count].all():
            return solved
        logic = self.circuit
        return (
            _complete(len(self.events), logic.first_gate, logic.start, logic.inputs, logic.roots, solved) != 0
        )


def plant(
    circuit: Circuit,
    roots: ArrayLike | None = None,
    *,
    fold_certain: bool = False,
    modular: bool = True,
    jointly: bool = False,
) -> Forest:
    """Simplify the cone of the roots and cut it at its modules.

    A module may hold a root. That keeps the probability of each root but not how they depend on each other,
    for which ask `jointly`.
    """
    indexed = replace(circuit, origin=np.arange(circuit.event_count, dtype=np.int32))
    simple = simplify(indexed, roots, fold_certain=fold_certain)
    if not modular:
        owner = np.zeros(simple.event_count, np.int32)
        return Forest(replace(simple, origin=np.arange(len(owner), dtype=np.int32)), simple.origin, owner)
    # Grouping that `simplify` turns down, because it adds a gate, still saves a variable here.
    grouped = group_siblings(simple.event_count, simple.threshold, simple.start, simple.inputs, simple.roots)
    simple = cone(Circuit(simple.p, simple.q, simple.origin, *grouped))
    outermost = simple.roots if jointly else simple.roots[~np.isin(simple.roots >> 1, simple.inputs >> 1)]
    is_module = find_modules(simple.with_roots(outermost))
    owner, *logic = _cut(
        simple.event_count, simple.threshold, simple.start, simple.inputs, simple.roots, is_module
    )
    stand_ins = np.full(len(owner) - simple.event_count, 0.5)
    p, q = np.append(simple.p, stand_ins), np.append(simple.q, stand_ins)
    return Forest(Circuit(p, q, np.arange(len(owner), dtype=np.int32), *logic), simple.origin, owner)


@kernel
def _cut(
    events: int,
    threshold: Indices,
    start: Indices,
    inputs: Indices,
    roots: Indices,
    is_module: NDArray[np.bool_],
) -> tuple[Indices, Indices, Indices, Indices, Indices]:
    """Also makes a new module of the events and modules that one gate alone reads."""
    first, gates = 1 + events, len(threshold)
    uses = count_uses(first + gates, inputs, roots)
    private = np.zeros(first + gates, np.int32)
    for node in range(1, first + gates):
        private[node] = uses[node] == 1 and (node < first or is_module[node - first])
    grouped = np.zeros(gates, np.int32)
    modules = groups = 0
    for gate in range(gates):
        count = 0
        for edge in range(start[gate], start[gate + 1]):
            count += private[inputs[edge] >> 1]
        if 1 < count < start[gate + 1] - start[gate] and gate_kind(threshold, start, gate) != AS_VOTE:
            grouped[gate] = count
            groups += 1
        modules += is_module[gate]
    modules += groups

    new_first = first + modules
    new_threshold = np.empty(gates + groups, np.int32)
    new_start = np.zeros(gates + groups + 1, np.int32)
    new_inputs = np.empty(len(inputs) + groups, np.int32)
    new_roots = np.empty(modules + len(roots), np.int32)
    image = np.empty(first + gates, np.int32)
    for node in range(first):
        image[node] = 2 * node
    made = end = module = 0
    for gate in range(gates):
        kind = gate_kind(threshold, start, gate)
        if grouped[gate]:
            true_at_rest = 0
            for edge in range(start[gate], start[gate + 1]):
                if private[inputs[edge] >> 1]:
                    new_inputs[end] = image[inputs[edge] >> 1] ^ (inputs[edge] & 1)
                    true_at_rest += inputs[edge] & 1
                    end += 1
            new_threshold[made] = grouped[gate] if kind == AS_AND else threshold[gate]
            sign = true_at_rest & 1 if kind > AS_AND else np.int64(true_at_rest >= new_threshold[made])
            new_roots[module] = 2 * (new_first + made) + sign
            made += 1
            new_start[made] = end
            new_inputs[end] = 2 * (first + module) + sign
            end += 1
            module += 1
        for edge in range(start[gate], start[gate + 1]):
            if not (grouped[gate] and private[inputs[edge] >> 1]):
                new_inputs[end] = image[inputs[edge] >> 1] ^ (inputs[edge] & 1)
                end += 1
        new_threshold[made] = end - new_start[made] if kind == AS_AND else threshold[gate]
        image[first + gate] = 2 * (new_first + made)
        made += 1
        new_start[made] = end
        if is_module[gate]:
            new_roots[module], image[first + gate] = image[first + gate], 2 * (first + module)
            module += 1
    for index in range(len(roots)):
        new_roots[modules + index] = image[roots[index] >> 1] ^ (roots[index] & 1)

    owner = np.empty(new_first + made, np.int32)
    for node in range(len(owner)):
        owner[node] = modules
    for module in range(modules):
        owner[new_roots[module] >> 1] = module
    for gate in range(made - 1, -1, -1):
        for edge in range(new_start[gate], new_start[gate + 1]):
            owner[new_inputs[edge] >> 1] = owner[new_first + gate]
    return owner[1:new_first], new_threshold, new_start, new_inputs[:end], new_roots


@kernel
def _complete(
    events: int, first: int, start: Indices, inputs: Indices, roots: Indices, solved: NDArray[np.bool_]
) -> Indices:
    whole = np.ones(first + len(start) - 1, np.int32)
    module = 0
    for gate in range(len(start) - 1):
        for edge in range(start[gate], start[gate + 1]):
            whole[first + gate] &= whole[inputs[edge] >> 1]
        if 1 + events + module < first and roots[module] >> 1 == first + gate:
            whole[1 + events + module] = whole[first + gate] & solved[module]
            module += 1
    complete = np.empty(len(roots), np.int32)
    for index in range(len(roots)):
        complete[index] = whole[roots[index] >> 1] & solved[index]
    return complete
