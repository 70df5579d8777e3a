"""Truncated minimal cut sets gate by gate, for logic whose BDD does not fit.

A subset never costs more than its set, so truncation loses nothing that the test of minimality needs.
"""

import numpy as np

from treefall.circuit.graph import TRUE, Circuit, Indices
from treefall.exact.bdd import Bdd
from treefall.exact.budget import Budget
from treefall.exact.conjunctions import conjunctions, last_readers
from treefall.exact.zbdd import EMPTY, UNIT, Zbdd


def truncated_sets(
    circuit: Circuit, order: Indices, costs: Indices, limits: tuple[int, int], budget: Budget
) -> Bdd:
    """The ZBDD of the roots. `costs` and `limits` are as for Zbdd, but per event.

    Where nothing is negated, an AND is a product of families and an OR their union. The negation of such a
    gate becomes a marker, a variable that costs nothing and means "provided that the gate is false". At the
    end a set meets its proviso exactly when it contains no cut set of that gate. Other negations move inward
    by De Morgan's laws.
    """
    circuit = conjunctions(circuit, order)
    first, start, inputs = 2 * circuit.first_gate, circuit.start.tolist(), circuit.inputs.tolist()

    def operands(literal: int) -> list[int]:
        gate = (literal - first) >> 1
        return [x ^ (literal & 1) for x in inputs[start[gate] : start[gate + 1]]] if gate >= 0 else []

    monotone = [True, True] + [True, False] * circuit.event_count
    for literal in range(first, 2 * circuit.node_count):
        monotone.append(all(monotone[x] for x in operands(literal)))
    last_reader = dict.fromkeys(circuit.roots.tolist(), len(monotone))
    markers: dict[int, int] = {}  # the level of each negated literal
    for literal in sorted(range(TRUE + 1, len(monotone)), key=lambda x: (-(x >> 1), monotone[x])):
        if literal in last_reader and monotone[literal ^ 1]:
            markers[literal], last_reader[literal ^ 1] = len(markers), len(monotone)
        elif literal in last_reader:
            for x in operands(literal):
                last_reader.setdefault(x, literal)

    zbdd = Zbdd(np.concatenate([np.zeros((len(markers), 2), np.int32), costs[order]]), budget, *limits)
    family = np.zeros(len(monotone), np.int32)
    family[TRUE] = UNIT
    for literal in sorted(last_reader.keys() - {0, TRUE}):
        if literal in markers:
            family[literal] = zbdd.single(markers[literal])
        elif literal < first:
            family[literal] = zbdd.prune(zbdd.single(len(markers) + (literal >> 1) - 1))
        else:
            is_or = literal & 1
            family[literal] = EMPTY if is_or else UNIT
            for x in operands(literal):
                family[literal] = (zbdd.union if is_or else zbdd.product)(family[literal], family[x])
                zbdd.collect(family)
            for x in operands(literal):
                if x in markers and not is_or:  # deleting early keeps the products above small
                    family[literal] = zbdd.without(family[literal], family[x ^ 1])
                if last_reader[x] == literal:
                    family[x] = EMPTY

    forbidden = [int(family[literal ^ 1]) for literal in markers]
    roots = np.array([_drop_markers(zbdd, int(family[root]), forbidden) for root in circuit.roots], np.int32)
    result = zbdd.result(circuit.origin, roots)
    result.nodes[1:, 0] -= len(markers)
    return result


def _drop_markers(zbdd: Zbdd, root: int, forbidden: list[int]) -> int:
    """Markers have the top levels; `forbidden` holds the cut sets of the gate behind each."""
    marked: dict[int, tuple[int, int, int]] = {}
    waiting = [root]
    while waiting:
        edge = waiting.pop()
        if edge not in marked and (parts := zbdd.parts(edge))[0] < len(forbidden):
            marked[edge] = parts
            waiting += parts[1:]
    plain: dict[int, int] = {}
    for edge, (level, low, high) in sorted(marked.items()):
        plain[edge] = zbdd.union(plain.get(low, low), zbdd.without(plain.get(high, high), forbidden[level]))
    return plain.get(root, root)


def truncated_bdd(
    circuit: Circuit, order: Indices, costs: Indices, limits: tuple[int, int], budget: Budget
) -> Bdd:
    """The same by way of a BDD that is right only in the states within the limits.

    Whether a set is a minimal cut set depends on its subsets alone, and they are all such states.
    """
    circuit = conjunctions(circuit, order)
    zbdd = Zbdd(costs[order], budget, *limits)
    last_reader = last_readers(circuit)
    values = np.zeros(circuit.node_count, np.int32)
    values[1 : circuit.first_gate] = [zbdd.single(level) for level in range(circuit.event_count)]
    for gate in range(circuit.gate_count):
        node, inputs = circuit.first_gate + gate, circuit.gate_inputs(gate)
        values[node] = TRUE
        for x in inputs:
            values[node] = zbdd.conjoin(values[node], values[x >> 1] ^ (x & 1))
            zbdd.collect(values)
        values[inputs[last_reader[inputs >> 1] == gate] >> 1] = EMPTY
    roots = [zbdd.prune(zbdd.minimal(values[x >> 1] ^ (x & 1), monotone=False)) for x in circuit.roots]
    return zbdd.result(circuit.origin, np.array(roots, np.int32))
