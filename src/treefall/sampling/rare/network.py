"""One target as the kernels of this package read it: votes only, with the edges in both directions."""

from typing import NamedTuple

import numpy as np

from treefall.circuit.graph import PARITY, Circuit, CircuitBuilder, Floats, Indices
from treefall.circuit.simplify import cone
from treefall.jit import kernel, subroutine, wide
from treefall.sampling.vectors import Pointer, pointer

# A chance of 0 means "cannot be", so a product must never underflow to it.
FAINTEST = 1e-300


class Network(NamedTuple):
    first: int  # the node of gate 0
    root: int
    threshold: Indices
    start: Indices
    inputs: Indices
    parent_start: Indices  # by node
    parents: Indices  # nodes
    # By literal: its probability if the inputs of every gate were independent. A guide, never a result.
    chance: Floats
    # The inputs as each sign of a gate needs them, likeliest first: plain, then len(inputs) on, negated.
    options: Indices


class Wiring(NamedTuple):
    """A network's arrays as pointers, for subroutines."""

    first: int
    root: int
    edges: int
    threshold: Pointer
    start: Pointer
    inputs: Pointer
    parent_start: Pointer
    parents: Pointer
    chance: Pointer
    options: Pointer


def network_of(circuit: Circuit) -> Network:
    """The circuit has one root, and no constant inputs."""
    circuit = without_parity(circuit)
    first, inputs = circuit.first_gate, circuit.inputs
    owner = np.repeat(np.arange(first, circuit.node_count, dtype=np.int32), np.diff(circuit.start))
    readers = np.bincount(inputs >> 1, minlength=circuit.node_count)
    parent_start = np.append(0, np.cumsum(readers)).astype(np.int32)
    chance = np.zeros(2 * circuit.node_count)
    chance[1], chance[2 : 2 * first : 2], chance[3 : 2 * first : 2] = 1, circuit.p, circuit.q
    parents = owner[np.argsort(inputs, kind="stable")]
    root = int(circuit.roots[0])
    network = Network(
        first, root, circuit.threshold, circuit.start, inputs, parent_start, parents, chance, inputs
    )
    _guess_chances(network, np.empty(len(inputs) + 1))
    options = [signed[np.lexsort((-chance[signed], owner))] for signed in (inputs, inputs ^ 1)]
    return network._replace(options=np.concatenate(options))


def without_parity(circuit: Circuit) -> Circuit:
    """The same roots and events, with each XOR spelt out as a balanced tree of ANDs and ORs."""
    if PARITY not in circuit.threshold:
        return circuit
    builder = CircuitBuilder(circuit)
    image = list(range(0, 2 * circuit.first_gate, 2))
    for gate, threshold in enumerate(circuit.threshold.tolist()):
        inputs = [image[literal >> 1] ^ (literal & 1) for literal in circuit.gate_inputs(gate).tolist()]
        if threshold == PARITY:
            for index in range(0, 2 * len(inputs) - 2, 2):
                a, b = inputs[index : index + 2]
                inputs.append(builder.any_of((builder.all_of((a, b ^ 1)), builder.all_of((a ^ 1, b)))))
        image.append(inputs[-1] if threshold == PARITY else builder.at_least(threshold, inputs))
    return cone(builder.build([image[root >> 1] ^ (root & 1) for root in circuit.roots.tolist()]))


def ceiling(network: Network) -> float:
    """An upper bound on the root's probability that assumes nothing about how gates depend on each other."""
    bound = network.chance.copy()
    _bound_gates(network, bound)
    return float(bound[network.root])


@kernel
def _bound_gates(network: Network, bound: Floats) -> None:
    for gate in range(len(network.threshold)):
        begin, end = network.start[gate], network.start[gate + 1]
        for sign in range(2):
            needed = end - begin - network.threshold[gate] + 1 if sign else network.threshold[gate]
            total, least = 0.0, 1.0
            for edge in range(begin, end):
                total += bound[network.inputs[edge] ^ sign]
                least = min(least, bound[network.inputs[edge] ^ sign])
            # Markov's inequality on the count of true inputs; the factor outweighs any rounding.
            limit = least if needed == end - begin else min(1.0, total / needed * (1 + 1e-9))
            bound[2 * (network.first + gate) + sign] = limit


@subroutine
def wiring_of(network: Network) -> Wiring:
    return Wiring(
        network.first,
        network.root,
        len(network.inputs),
        pointer(network.threshold),
        pointer(network.start),
        pointer(network.inputs),
        pointer(network.parent_start),
        pointer(network.parents),
        pointer(network.chance),
        pointer(network.options),
    )


@subroutine
def _times(a: float, b: float) -> float:
    return max(a * b, min(min(a, b), FAINTEST))


@subroutine
def guess_gate(wiring: Wiring, chance: Pointer, node: int, exactly: Pointer) -> None:
    """Set both chances of a gate from those of its inputs. Neither is found by subtraction."""
    begin, end = wiring.start[node - wiring.first], wiring.start[node - wiring.first + 1]
    needed, sign = wide(wiring.threshold[node - wiring.first]), 0
    if 2 * needed > end - begin + 1:
        needed, sign = end - begin - needed + 1, 1
    true, false = 0.0, 1.0
    if needed == 1:
        for edge in range(begin, end):
            literal = wiring.inputs[edge] ^ sign
            true += _times(false, chance[literal])
            false = _times(false, chance[literal ^ 1])
    else:
        for count in range(needed):
            exactly[count] = 0.0
        exactly[0], false = 1.0, 0.0
        for edge in range(begin, end):
            yes, no = chance[wiring.inputs[edge] ^ sign], chance[wiring.inputs[edge] ^ sign ^ 1]
            true += _times(exactly[needed - 1], yes)
            for count in range(needed - 1, 0, -1):
                exactly[count] = _times(exactly[count], no) + _times(exactly[count - 1], yes)
            exactly[0] = _times(exactly[0], no)
        for count in range(needed):
            false += exactly[count]
    chance[2 * node + sign], chance[2 * node + 1 - sign] = true, false


@kernel
def _guess_chances(network: Network, exactly: Floats) -> None:
    wiring = wiring_of(network)
    for gate in range(len(network.threshold)):
        guess_gate(wiring, wiring.chance, network.first + gate, pointer(exactly))
