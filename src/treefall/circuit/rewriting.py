"""One round of local rewriting: fold constants, inline, absorb, and share equal gates.

An AND is handled as the negated OR of its negated inputs, so one set of rules serves both.
"""

import numpy as np

from treefall.circuit.graph import FALSE, PARITY, TRUE, Indices
from treefall.jit import kernel, subroutine, wide

AS_OR, AS_AND, AS_XOR, AS_VOTE = 0, 1, 2, 3
_UNKNOWN = -1
# Looking inside wider inputs would make a round quadratic.
_WIDEST_ABSORBED = 64


@subroutine
def gate_kind(threshold: Indices, start: Indices, gate: int) -> int:
    if threshold[gate] == PARITY:
        return AS_XOR
    if threshold[gate] == 1:
        return AS_OR
    return AS_AND if threshold[gate] == start[gate + 1] - start[gate] else AS_VOTE


@subroutine
def count_uses(nodes: int, inputs: Indices, roots: Indices) -> Indices:
    """Edges into each node. A root counts twice, so that it never passes for private."""
    uses = np.zeros(nodes, np.int32)
    for literal in inputs:
        uses[literal >> 1] += 1
    for literal in roots:
        uses[literal >> 1] += 2
    return uses


@kernel
def rewrite(
    events: int, threshold: Indices, start: Indices, inputs: Indices, roots: Indices
) -> tuple[Indices, Indices, Indices, Indices]:
    """The new threshold, start, inputs and roots. Gates that fall out of use are left for `cone`."""
    first, gates = 1 + events, len(threshold)
    nodes = first + gates
    uses = count_uses(nodes, inputs, roots)
    inlined = np.zeros(nodes, np.int32)
    for gate in range(gates):
        kind = gate_kind(threshold, start, gate)
        for edge in range(start[gate], start[gate + 1]):
            node = inputs[edge] >> 1
            if node >= first and uses[node] == 1 and kind != AS_VOTE:
                inner = gate_kind(threshold, start, node - first)
                inlined[node] = (inner ^ (inputs[edge] & 1) if inner <= AS_AND else inner) == kind

    # A lone root that is an OR, at any depth of shared gates, only needs each operand where the
    # others are false. This is what lets a success branch prune the failures beside it.
    assumed = np.empty(nodes, np.int32)
    image = np.empty(nodes, np.int32)
    for node in range(nodes):
        assumed[node], image[node] = _UNKNOWN, 2 * node
    operands = np.empty(nodes, np.int32)
    operand_count = top_sign = 0
    if len(roots) == 1 and roots[0] >> 1 >= first:
        kind = gate_kind(threshold, start, (roots[0] >> 1) - first)
        if kind <= AS_AND:
            top_sign = kind ^ (roots[0] & 1)
            operand_count = _assume_false(
                roots[0] ^ top_sign, first, threshold, start, inputs, assumed, operands
            )

    made = (np.empty(gates + 1, np.int32), np.zeros(gates + 2, np.int32), np.empty(len(inputs) + 1, np.int32))
    size = 4
    while size < 2 * gates + 4:
        size *= 2
    table = np.zeros(size + 1, np.int32)  # open addressing; the last cell counts the gates made
    marks = np.zeros(2 * nodes + 2, np.int32)
    found = np.empty(len(inputs) + 1, np.int32)
    stack = np.empty(gates + 1, np.int32)
    for gate in range(gates):
        if inlined[first + gate]:
            continue
        kind = gate_kind(threshold, start, gate)
        count = sign = 0
        stack[0], depth = 2 * (first + gate), 1
        while depth:
            depth -= 1
            inner, negated = (stack[depth] >> 1) - first, stack[depth] & 1
            if kind == AS_XOR:
                sign, negated = sign ^ negated, 0
            for edge in range(start[inner], start[inner + 1]):
                literal = inputs[edge] ^ negated
                node = literal >> 1
                if inlined[node]:
                    stack[depth] = literal
                    depth += 1
                else:
                    found[count] = (image[node] if assumed[node] == _UNKNOWN else assumed[node]) ^ (
                        literal & 1
                    )
                    count += 1
        if kind == AS_XOR:
            image[first + gate] = _parity(found, count, first, made, table) ^ sign
        else:
            needed = count if kind == AS_AND else threshold[gate]
            image[first + gate] = _at_least(needed, found, count, first, made, table, marks)

    new_roots = np.empty(len(roots), np.int32)
    for index in range(len(roots)):
        new_roots[index] = image[roots[index] >> 1] ^ (roots[index] & 1)
    if operand_count:
        for index in range(operand_count):
            found[index] = image[operands[index] >> 1] ^ (operands[index] & 1)
        one = wide(1)  # a literal 1 would compile the callee a second time
        new_roots[0] = _at_least(one, found, operand_count, first, made, table, marks) ^ top_sign
    total = table[size]
    return made[0][:total], made[1][: total + 1], made[2][: made[1][total]], new_roots


@subroutine
def _assume_false(
    top: int,
    first: int,
    threshold: Indices,
    start: Indices,
    inputs: Indices,
    assumed: Indices,
    operands: Indices,
) -> int:
    """Record what follows downward from `top` being false, and list the operands whose OR it is."""
    assumed[top >> 1] = top & 1
    count = 0
    for node in range(top >> 1, 0, -1):
        if assumed[node] == _UNKNOWN:
            continue
        if node < first or gate_kind(threshold, start, node - first) != assumed[node]:
            operands[count] = 2 * node + assumed[node]
            count += 1
            continue
        for edge in range(start[node - first], start[node - first + 1]):
            child, value = inputs[edge] >> 1, assumed[node] ^ (inputs[edge] & 1)
            if assumed[child] == value ^ 1 or (child == 0 and value == 1):
                operands[0] = TRUE
                return 1
            assumed[child] = value
    return count


@subroutine
def _at_least(
    needed: int,
    found: Indices,
    count: int,
    first: int,
    made: tuple[Indices, Indices, Indices],
    table: Indices,
    marks: Indices,
) -> int:
    _sort(found, count)
    kept = 0
    for index in range(count):
        literal = found[index]
        if literal <= TRUE:
            needed -= literal
        elif kept and found[kept - 1] == literal ^ 1:
            kept -= 1
            needed -= 1
        else:
            found[kept] = literal
            kept += 1
    if needed <= 0:
        return TRUE
    if needed > kept:
        return FALSE
    if needed == 1 or needed == kept:
        negated = 0 if needed == 1 else 1
        kept = _absorb(found, kept, negated, first, made, marks)
        if kept == 0:
            return TRUE ^ negated
        needed = kept if negated else 1
    true_at_rest = 0
    for index in range(kept):
        true_at_rest += found[index] & 1
    sign = 1 if true_at_rest >= needed else 0
    if sign:
        needed = kept - needed + 1
        for index in range(kept):
            found[index] ^= 1
    return _share(needed, found, kept, first, made, table) ^ sign


@subroutine
def _absorb(
    found: Indices,
    count: int,
    negated: int,
    first: int,
    made: tuple[Indices, Indices, Indices],
    marks: Indices,
) -> int:
    """Drop the operands of an OR that the others imply. Returns how many are left; 0 if it is always true."""
    threshold, start, inputs = made
    for index in range(count):
        marks[found[index] ^ negated] = 1
    always = False
    for index in range(count):
        operand = found[index] ^ negated
        gate = (operand >> 1) - first
        if gate < 0 or not marks[operand] or start[gate + 1] - start[gate] > _WIDEST_ABSORBED:
            continue
        kind = gate_kind(threshold, start, gate)
        if kind > AS_AND:
            continue
        for edge in range(start[gate], start[gate + 1]):
            inner = inputs[edge] ^ (operand & 1)
            if kind == operand & 1:  # a + (a + b)
                always = always or marks[inner ^ 1] != 0
                marks[inner] = 0
            elif marks[inner]:  # a + ab
                marks[operand] = 0
    kept = 0
    for index in range(count):
        if marks[found[index] ^ negated]:
            marks[found[index] ^ negated] = 0
            found[kept] = found[index]
            kept += 1
    return 0 if always else kept


@subroutine
def _parity(
    found: Indices, count: int, first: int, made: tuple[Indices, Indices, Indices], table: Indices
) -> int:
    _sort(found, count)
    kept = sign = 0
    for index in range(count):
        sign ^= found[index] & 1
        literal = found[index] & ~1
        if kept and found[kept - 1] == literal:
            kept -= 1
        elif literal != FALSE:
            found[kept] = literal
            kept += 1
    return (_share(wide(PARITY), found, kept, first, made, table) if kept else FALSE) ^ sign


@subroutine
def _share(
    needed: int,
    found: Indices,
    count: int,
    first: int,
    made: tuple[Indices, Indices, Indices],
    table: Indices,
) -> int:
    """The literal of the gate with these sorted inputs, made now if there is none yet."""
    if count == 1:
        return found[0]
    threshold, start, inputs = made
    size = len(table) - 1
    code = needed
    for index in range(count):
        code = (code + found[index]) * 0x2545F4914F6CDD1D
    slot = (code >> 32) & (size - 1)
    while table[slot]:
        gate = table[slot] - 1
        if threshold[gate] == needed and start[gate + 1] - start[gate] == count:
            index = 0
            while index < count and inputs[start[gate] + index] == found[index]:
                index += 1
            if index == count:
                return 2 * (first + gate)
        slot = (slot + 1) & (size - 1)
    gate = table[size]
    table[size] = table[slot] = gate + 1
    threshold[gate] = needed
    start[gate + 1] = start[gate] + count
    for index in range(count):
        inputs[start[gate] + index] = found[index]
    return 2 * (first + gate)


@subroutine
def _sort(values: Indices, count: int) -> None:
    """Shell sort: as quick as Numba's own on short rows, and far quicker to compile."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, count):
            value, place = values[index], index
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
        gap //= 3
