"""Variable orders, which decide the size of a diagram. None wins everywhere, so there are several."""

from collections.abc import Iterator

import numpy as np

from treefall.circuit.graph import Circuit, Floats, Indices
from treefall.exact.conjunctions import readers
from treefall.jit import kernel

# Edges that one heuristic may visit: about a twentieth of a second.
_MOST_VISITS = 20_000_000
_ROUNDS = 100


def first_order(circuit: Circuit) -> Indices:
    """Depth first, the most shared input first: linear in time, and seldom far from the best."""
    weight = _weights(circuit)
    uses = np.bincount(circuit.inputs >> 1, minlength=circuit.node_count)
    return _walk(circuit, -uses - weight / (1 + weight))


def orders(circuit: Circuit) -> Iterator[Indices]:
    """Orders of all the events, starting with `first_order`."""
    first, weight = first_order(circuit), _weights(circuit)
    yield first
    yield _drawn_together(circuit, _walk(circuit, weight))
    drawn = _drawn_together(circuit, first)
    yield drawn
    yield _walk(circuit, _centres(circuit, drawn))
    yield _by_influence(circuit)
    yield _walk(circuit, -weight)
    yield drawn[::-1].copy()


def _weights(circuit: Circuit) -> Floats:
    """Per node: the leaves beneath it, were the circuit unfolded to a tree."""
    weight = np.ones(circuit.node_count)
    _fill_gates(circuit.start, circuit.inputs, weight, False)
    return weight


def _walk(circuit: Circuit, key: Floats) -> Indices:
    inputs = circuit.inputs[np.lexsort((key[circuit.inputs >> 1], readers(circuit)))]
    return _depth_first(circuit.event_count, circuit.start, inputs, np.sort(circuit.roots)[::-1].copy())


def _centres(circuit: Circuit, order: Indices) -> Floats:
    """Per node: an event's position, or the mean of a gate's inputs."""
    position = np.zeros(circuit.node_count)
    position[1 + order] = np.arange(len(order))
    _fill_gates(circuit.start, circuit.inputs, position, True)
    return position


def _drawn_together(circuit: Circuit, order: Indices) -> Indices:
    """FORCE (Aloul, Markov and Sakallah): nodes move, again and again, to the centres of their wires.

    A wire is a node and the gates that read it. Long ones pull less, since a widely shared node is carried
    through most levels wherever it stands.
    """
    nodes = np.arange(circuit.node_count)
    wire = np.append(circuit.inputs >> 1, nodes)
    member: Indices = np.append(readers(circuit) + circuit.first_gate, nodes)
    pull = 1 / np.bincount(wire)[wire]
    total_pull = np.bincount(member, pull)
    position = _centres(circuit, order)
    for _ in range(min(_ROUNDS, 1 + _MOST_VISITS // (20 * len(wire)))):
        centre = np.bincount(wire, pull * position[member])
        position[np.argsort(np.bincount(member, pull * centre[wire]) / total_pull, kind="stable")] = nodes
    return np.argsort(position[1 : circuit.first_gate], kind="stable").astype(np.int32)


def _by_influence(circuit: Circuit) -> Indices:
    """Minato's dynamic weights: next comes the event with the largest share of what is left of the roots."""
    events = circuit.event_count
    batch = 1 + events * len(circuit.inputs) // _MOST_VISITS
    left = np.ones(circuit.node_count, np.int32)
    share = np.empty(circuit.node_count)
    order = np.empty(events, np.int32)
    for placed in range(0, events, batch):
        _share_out(circuit.start, circuit.inputs, circuit.roots, left, share)
        own = share[1 : 1 + events]
        chosen = (
            own.argmax() if batch == 1 else np.argsort(-own, kind="stable")[: min(batch, events - placed)]
        )
        order[placed : placed + batch], left[1 + chosen] = chosen, 0
    return order


@kernel
def _share_out(start: Indices, inputs: Indices, roots: Indices, left: Indices, share: Floats) -> None:
    """Each gate divides its share equally among its inputs that still have an event left."""
    first = len(left) - len(start) + 1
    for node in range(len(left)):
        if node >= first:
            count = 0
            for edge in range(start[node - first], start[node - first + 1]):
                count += left[inputs[edge] >> 1] > 0
            left[node] = count
        share[node] = 0.0 if left[node] else -np.inf
    for root in roots:
        share[root >> 1] += 1.0
    for node in range(len(left) - 1, first - 1, -1):
        if left[node]:
            part = share[node] / left[node]
            for edge in range(start[node - first], start[node - first + 1]):
                share[inputs[edge] >> 1] += part


@kernel
def _fill_gates(start: Indices, inputs: Indices, values: Floats, mean: bool) -> None:
    """Give each gate the sum, or the mean, of its inputs' values."""
    first = len(values) - len(start) + 1
    for gate in range(len(start) - 1):
        total = 0.0
        for edge in range(start[gate], start[gate + 1]):
            total += values[inputs[edge] >> 1]
        values[first + gate] = total / (start[gate + 1] - start[gate]) if mean else min(1e300, total)


@kernel
def _depth_first(events: int, start: Indices, inputs: Indices, roots: Indices) -> Indices:
    first = 1 + events
    order = np.empty(events, np.int32)
    met = np.zeros(events + len(start), np.int32)
    stack = np.empty(len(inputs) + 1, np.int32)
    placed = 0
    for root in roots:
        stack[0], depth = root >> 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if met[node]:
                continue
            met[node] = 1
            if node >= first:
                for edge in range(start[node - first + 1] - 1, start[node - first] - 1, -1):
                    stack[depth] = inputs[edge] >> 1
                    depth += 1
            elif node:
                order[placed] = node - 1
                placed += 1
    return order[:placed]
