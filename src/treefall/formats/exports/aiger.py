"""AIGER, in text and binary. Its literals are numbered just as a circuit's are."""

from treefall.circuit.graph import Circuit
from treefall.formats.exports.names import Names, as_bytes, token


def aiger(graph: Circuit, names: Names, *, binary: bool) -> bytes:
    """`graph` has only ANDs of two inputs. The probabilities go in the comments."""
    counts = f"{graph.node_count - 1} {graph.event_count} 0 {len(graph.roots)} {graph.gate_count}"
    gates = zip(
        range(2 * graph.first_gate, 2 * graph.node_count, 2),
        graph.inputs.reshape(-1, 2).tolist(),
        strict=True,
    )
    outputs = list(map(str, graph.roots.tolist()))
    if binary:
        body = as_bytes([f"aig {counts}", *outputs])
        body += b"".join(_packed(own - max(pair)) + _packed(max(pair) - min(pair)) for own, pair in gates)
    else:
        inputs = map(str, range(2, 2 * graph.first_gate, 2))
        ands = (f"{own} {max(pair)} {min(pair)}" for own, pair in gates)
        body = as_bytes([f"aag {counts}", *inputs, *outputs, *ands])
    symbols = [f"i{index} {token(name)}" for index, name in enumerate(names.events)]
    symbols += [f"o{index} {token(name)}" for index, name in enumerate(names.roots)]
    comments = [f"probability i{index} {p!r}" for index, p in enumerate(graph.p.tolist())]
    return body + as_bytes([*symbols, "c", *comments])


def _packed(number: int) -> bytes:
    """Seven bits a byte, the lowest first; the top bit says that more follow."""
    packed = bytearray()
    while number > 0x7F:
        packed.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*packed, number])
