"""Passes over inputs that only ever occur together."""

import numpy as np

from treefall.circuit.graph import Floats, Indices
from treefall.circuit.rewriting import AS_AND, AS_XOR, count_uses, gate_kind
from treefall.jit import kernel, subroutine

_UNSEEN, _MIXED = -1, 2


@kernel
def group_siblings(
    events: int, threshold: Indices, start: Indices, inputs: Indices, roots: Indices
) -> tuple[Indices, Indices, Indices, Indices]:
    """Give a gate of their own to nodes that have the same two or more parents, in the same role."""
    first, gates = 1 + events, len(threshold)
    uses = count_uses(first + gates, inputs, roots)
    # How each node enters its parents, once those are read as ORs.
    role = np.empty(first + gates, np.int32)
    for node in range(first + gates):
        role[node] = _UNSEEN if uses[node] > 1 else _MIXED
    for root in roots:
        role[root >> 1] = _MIXED
    # Partition refinement: each gate splits the families that it touches.
    family = np.zeros(first + gates, np.int32)
    split_by = np.zeros(len(inputs) + 1, np.int32)
    split_to = np.zeros(len(inputs) + 1, np.int32)
    families = 1
    for gate in range(gates):
        kind = gate_kind(threshold, start, gate)
        for edge in range(start[gate], start[gate + 1]):
            node = inputs[edge] >> 1
            seen = (inputs[edge] & 1) ^ kind if kind <= AS_AND else _MIXED
            role[node] = seen if role[node] == _UNSEEN or role[node] == seen else _MIXED
            if split_by[family[node]] != gate + 1:
                split_by[family[node]], split_to[family[node]] = gate + 1, families
                families += 1
            family[node] = split_to[family[node]]
    members = np.zeros(families, np.int32)
    for node in range(first + gates):
        if role[node] != _MIXED:
            members[family[node]] += 1

    new_threshold = np.empty(gates + families, np.int32)
    new_start = np.zeros(gates + families + 1, np.int32)
    new_inputs = np.empty(2 * len(inputs), np.int32)
    image = np.empty(first + gates, np.int32)
    for node in range(first):
        image[node] = 2 * node
    group = np.zeros(families, np.int32)
    cursor = np.zeros(families, np.int32)
    listed_in = np.zeros(families, np.int32)
    made = 0
    for gate in range(gates):
        for edge in range(start[gate], start[gate + 1]):
            node = inputs[edge] >> 1
            own = family[node]
            if role[node] != _MIXED and members[own] > 1 and not listed_in[own]:
                if not group[own]:
                    group[own], cursor[own] = 2 * (first + made), new_start[made]
                    new_threshold[made], new_start[made + 1] = 1, new_start[made] + members[own]
                    made += 1
                new_inputs[cursor[own]] = image[node] ^ role[node]
                cursor[own] += 1
        kind = gate_kind(threshold, start, gate)
        end = new_start[made]
        for edge in range(start[gate], start[gate + 1]):
            node = inputs[edge] >> 1
            if role[node] == _MIXED or members[family[node]] == 1:
                new_inputs[end] = image[node] ^ (inputs[edge] & 1)
                end += 1
            elif listed_in[family[node]] != gate + 1:
                listed_in[family[node]] = gate + 1
                new_inputs[end] = group[family[node]] ^ kind
                end += 1
        new_threshold[made] = end - new_start[made] if kind == AS_AND else threshold[gate]
        new_start[made + 1] = end
        image[first + gate] = 2 * (first + made)
        made += 1
    new_roots = np.empty(len(roots), np.int32)
    for index in range(len(roots)):
        new_roots[index] = image[roots[index] >> 1] ^ (roots[index] & 1)
    return new_threshold[:made], new_start[: made + 1], new_inputs[: new_start[made]], new_roots


@kernel
def merge_private_events(
    p: Floats, q: Floats, threshold: Indices, start: Indices, inputs: Indices, roots: Indices
) -> tuple[Floats, Floats, Indices, Indices, Indices]:
    """Merge the events that one gate alone reads into the first of them. Nodes keep their numbers."""
    first, gates = 1 + len(p), len(threshold)
    uses = count_uses(first + gates, inputs, roots)
    chance = np.empty(2 * first, np.float64)  # by literal
    private = np.zeros(first + gates, np.int32)  # the event literal that a node with one reader amounts to
    for node in range(1, first):
        chance[2 * node], chance[2 * node + 1] = p[node - 1], q[node - 1]
        private[node] = 2 * node if uses[node] == 1 else 0
    new_threshold = np.empty(gates, np.int32)
    new_start = np.zeros(gates + 1, np.int32)
    new_inputs = np.empty(len(inputs), np.int32)
    own = np.empty(len(inputs), np.int32)
    end = 0
    for gate in range(gates):
        kind, arity = gate_kind(threshold, start, gate), start[gate + 1] - start[gate]
        count = 0
        for edge in range(start[gate], start[gate + 1]):
            if private[inputs[edge] >> 1]:
                own[count] = private[inputs[edge] >> 1] ^ (inputs[edge] & 1)
                count += 1
        merges = count == arity or (count > 0 and kind <= AS_XOR)
        for edge in range(start[gate], start[gate + 1]):
            if not (merges and private[inputs[edge] >> 1]):
                new_inputs[end] = inputs[edge]
                end += 1
        if merges:
            new_inputs[end] = _merge(kind, threshold[gate], own, count, chance)
            if count == arity and uses[first + gate] == 1:
                private[first + gate] = new_inputs[end]
            end += 1
        left = end - new_start[gate]
        new_threshold[gate] = left if kind == AS_AND or left == 1 else threshold[gate]
        new_start[gate + 1] = end
    new_p, new_q = np.empty(len(p), np.float64), np.empty(len(p), np.float64)
    for event in range(len(p)):
        new_p[event], new_q[event] = chance[2 * event + 2], chance[2 * event + 3]
    return new_p, new_q, new_threshold, new_start, new_inputs[:end]


@subroutine
def _merge(kind: int, needed: int, literals: Indices, count: int, chance: Floats) -> int:
    """Make the first event stand for the whole gate. Nothing is subtracted, so no accuracy is lost."""
    if count == 1:
        return literals[0]
    true, false, true_at_rest = 0.0, 1.0, 0
    if kind <= AS_AND:
        for index in range(count):
            true += false * chance[literals[index] ^ kind]
            false *= chance[literals[index] ^ kind ^ 1]
            true_at_rest |= (literals[index] ^ kind) & 1
        if kind == AS_AND:
            true, false, true_at_rest = false, true, true_at_rest ^ 1
    elif kind == AS_XOR:
        for index in range(count):
            yes, no = chance[literals[index]], chance[literals[index] ^ 1]
            true, false = true * no + false * yes, true * yes + false * no
            true_at_rest ^= literals[index] & 1
    else:
        exactly = np.zeros(needed, np.float64)
        exactly[0], false = 1.0, 0.0
        for index in range(count):
            yes, no = chance[literals[index]], chance[literals[index] ^ 1]
            true += exactly[needed - 1] * yes
            for failed in range(needed - 1, 0, -1):
                exactly[failed] = exactly[failed] * no + exactly[failed - 1] * yes
            exactly[0] *= no
            true_at_rest += literals[index] & 1
        for failed in range(needed):
            false += exactly[failed]
        true_at_rest = 1 if true_at_rest >= needed else 0
    merged = (literals[0] & ~1) ^ true_at_rest
    chance[merged], chance[merged ^ 1] = min(true, 1.0), min(false, 1.0)
    return merged
