"""Variable orders, which decide the size of a diagram."""

from collections.abc import Iterator

import numpy as np

from treefall.circuit.graph import Circuit, Floats, Indices
from treefall.jit import kernel


def orders(circuit: Circuit) -> Iterator[Indices]:
    """Orders of all the events, the likeliest to be good first."""
    weight = _weights(circuit.event_count, circuit.start, circuit.inputs)
    yield _walk(circuit, -weight)
    yield _walk(circuit, weight)


def _walk(circuit: Circuit, key: Floats, interleave: bool = False) -> Indices:
    reader = np.repeat(np.arange(circuit.gate_count), np.diff(circuit.start))
    inputs = circuit.inputs[np.lexsort((key[circuit.inputs >> 1], reader))]
    roots = circuit.roots[np.argsort(key[circuit.roots >> 1], kind="stable")]
    return _depth_first(circuit.event_count, circuit.start, inputs, roots, interleave)


@kernel
def _weights(events: int, start: Indices, inputs: Indices) -> Floats:
    """Per node: the leaves beneath it, were the circuit unfolded to a tree."""
    weight = np.zeros(events + len(start), np.float64)
    for node in range(1, len(weight)):
        if node <= events:
            weight[node] = 1.0
        else:
            for edge in range(start[node - events - 1], start[node - events]):
                weight[node] += weight[inputs[edge] >> 1]
    return weight


@kernel
def _depth_first(events: int, start: Indices, inputs: Indices, roots: Indices, interleave: bool) -> Indices:
    """Events as a walk meets them. To `interleave` is to put each new one after the last one met."""
    first = 1 + events
    after = np.zeros(first, np.int32)  # a linked list from node 0
    ends_at = np.zeros(first + len(start) - 1, np.int32)  # per node met: the last event beneath it
    stack = np.empty(len(start), np.int32)
    next_input = np.zeros(len(start), np.int32)
    last = 0
    for root in roots:
        node, depth = root >> 1, 0
        while node >= 0:
            if ends_at[node]:
                if interleave:
                    last = ends_at[node]
            elif node >= first:
                stack[depth] = node - first
                depth += 1
            elif node:
                after[node], after[last] = after[last], node
                last = ends_at[node] = node
            node = -1
            while depth and node < 0:
                gate = stack[depth - 1]
                if start[gate] + next_input[gate] < start[gate + 1]:
                    node = inputs[start[gate] + next_input[gate]] >> 1
                    next_input[gate] += 1
                else:
                    ends_at[first + gate] = last
                    depth -= 1
    order = np.empty(events, np.int32)
    node = 0
    for position in range(events):
        node = after[node]
        order[position] = node - 1
    return order
