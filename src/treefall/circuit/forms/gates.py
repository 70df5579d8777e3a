"""Forms that only restrict the kinds of gate, and so stay about as small as their source."""

from collections.abc import Callable

from treefall.circuit.forms.shapes import TooLarge, finished, numbered, over_events, polarities_used
from treefall.circuit.graph import FALSE, PARITY, TRUE, Circuit, CircuitBuilder
from treefall.circuit.simplify import simplify

Join = Callable[[list[int]], int]


def and_inverter_graph(circuit: Circuit, most: int) -> Circuit:
    """ANDs of two inputs, with negation on the edges."""
    return _rebuilt(circuit, most, binary=True, keep_xor=False)


def is_and_inverter_graph(circuit: Circuit) -> bool:
    return bool((circuit.threshold == 2).all()) and len(circuit.inputs) == 2 * circuit.gate_count


def xor_and_graph(circuit: Circuit, most: int) -> Circuit:
    """ANDs and XORs of two inputs, with negation on the edges."""
    return _rebuilt(circuit, most, binary=True, keep_xor=True)


def without_votes(circuit: Circuit, most: int) -> Circuit:
    """ANDs of any width and XORs of two inputs, with negation on the edges."""
    return _rebuilt(circuit, most, binary=False, keep_xor=True)


def negation_normal_form(circuit: Circuit, most: int) -> Circuit:
    """ANDs and ORs, with only events negated."""
    ands = _rebuilt(circuit, most, binary=False, keep_xor=False)
    children = [ands.gate_inputs(gate).tolist() for gate in range(ands.gate_count)]
    used = polarities_used(ands.first_gate, children, ands.roots)
    builder, image = over_events(circuit), list(range(2 * ands.first_gate))
    for inputs in children:
        for negated, join in enumerate((builder.all_of, builder.any_of)):
            image.append(join([image[x ^ negated] for x in inputs]) if used[len(image)] else FALSE)
    return finished(builder, [image[root] for root in ands.roots], most)


def _rebuilt(circuit: Circuit, most: int, *, binary: bool, keep_xor: bool) -> Circuit:
    simple, builder = simplify(numbered(circuit)), over_events(circuit)
    image = [FALSE, *(2 * simple.origin + 2).tolist()]

    def both(inputs: list[int]) -> int:
        return _in_pairs(builder.all_of, inputs) if binary else builder.all_of(inputs)

    def differ(pair: list[int]) -> int:
        if keep_xor:
            return builder.parity(pair)
        return both([both(pair) ^ 1, both([pair[0] ^ 1, pair[1] ^ 1]) ^ 1])

    counted = 0
    for gate, threshold in enumerate(simple.threshold.tolist()):
        inputs = [image[x >> 1] ^ (x & 1) for x in simple.gate_inputs(gate).tolist()]
        if threshold == PARITY:
            image.append(_in_pairs(differ, inputs))
        elif threshold == len(inputs):
            image.append(both(inputs))
        elif threshold == 1:
            image.append(both([x ^ 1 for x in inputs]) ^ 1)
        else:
            counted += threshold * (len(inputs) - threshold + 1)
            if counted > most:
                raise TooLarge
            image.append(_vote(builder, threshold, inputs))
    return finished(builder, [image[root >> 1] ^ (root & 1) for root in simple.roots.tolist()], most)


def _in_pairs(join: Join, inputs: list[int]) -> int:
    """A balanced tree, which keeps the graph shallow."""
    while len(inputs) > 1:
        joined = [join(inputs[at : at + 2]) for at in range(0, len(inputs) - 1, 2)]
        inputs = joined + inputs[2 * len(joined) :]
    return inputs[0]


def _vote(builder: CircuitBuilder, needed: int, inputs: list[int]) -> int:
    """A counter, kept only for the counts from which `needed` can still be reached."""
    reached = [TRUE] + [FALSE] * needed
    for seen, literal in enumerate(inputs, 1):
        for count in range(min(seen, needed), max(0, needed - 1 - len(inputs) + seen), -1):
            arrives = builder.all_of((literal, reached[count - 1]))
            reached[count] = builder.all_of((reached[count] ^ 1, arrives ^ 1)) ^ 1
    return reached[needed]
