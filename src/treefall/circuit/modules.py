"""Modules: gates whose descendants are reached through them alone, and so are independent of the rest."""

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Circuit, Indices
from treefall.jit import kernel


def find_modules(circuit: Circuit) -> NDArray[np.bool_]:
    """Whether each gate is a module. A gate with a root beneath it is none, nor is one outside the cone."""
    return _modules(circuit.event_count, circuit.start, circuit.inputs, circuit.roots) != 0


@kernel
def _modules(events: int, start: Indices, inputs: Indices, roots: Indices) -> Indices:
    """Dutuit and Rauzy's test: every visit to a descendant falls within the gate's own first visit."""
    first, gates = 1 + events, len(start) - 1
    earliest = np.zeros(first + gates, np.int32)
    latest = np.zeros(first + gates, np.int32)
    left = np.zeros(gates, np.int32)
    next_input = np.zeros(gates, np.int32)
    stack = np.empty(gates, np.int32)
    date = 0
    for root in roots:
        node, depth = root >> 1, 0
        while node >= 0:
            date += 1
            latest[node] = date
            if not earliest[node]:
                earliest[node] = date
                if node >= first:
                    stack[depth] = node - first
                    depth += 1
            node = -1
            while depth and node < 0:
                gate = stack[depth - 1]
                if start[gate] + next_input[gate] < start[gate + 1]:
                    node = inputs[start[gate] + next_input[gate]] >> 1
                    next_input[gate] += 1
                else:
                    date += 1
                    left[gate] = latest[first + gate] = date
                    depth -= 1
    is_module = np.zeros(gates, np.int32)
    for gate in range(gates):
        low, high = date, 0
        for edge in range(start[gate], start[gate + 1]):
            if inputs[edge] >> 1:
                low, high = min(low, earliest[inputs[edge] >> 1]), max(high, latest[inputs[edge] >> 1])
        node = first + gate
        is_module[gate] = earliest[node] < low and high < left[gate]
        earliest[node], latest[node] = min(earliest[node], low), max(latest[node], high)
    return is_module
