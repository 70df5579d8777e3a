"""Graphviz drawings. A hollow dot on an edge negates it."""

from collections.abc import Iterable, Mapping

from treefall.circuit.graph import PARITY, Circuit, Indices
from treefall.formats.exports.names import Names, as_bytes


def gate_drawing(circuit: Circuit, names: Names, gate_names: Mapping[int, str]) -> bytes:
    """`gate_names` is by literal."""
    used = {*(circuit.inputs >> 1).tolist(), *(circuit.roots >> 1).tolist()}
    lines = [_node(0, "false", "plaintext")] if 0 in used else []
    for node, (name, p) in enumerate(zip(names.events, circuit.p.tolist(), strict=True), 1):
        if node in used:
            lines.append(_node(node, f"{name}\n{p:.3g}", "ellipse"))
    for gate, threshold in enumerate(circuit.threshold.tolist()):
        node, inputs = circuit.first_gate + gate, circuit.gate_inputs(gate).tolist()
        kind = {PARITY: "XOR", 1: "OR", len(inputs): "AND"}.get(threshold, f"{threshold} of {len(inputs)}")
        lines.append(
            _node(node, f"{gate_names[2 * node]}\n{kind}" if 2 * node in gate_names else kind, "box")
        )
        lines += (_edge(f"n{node}", literal) for literal in inputs)
    return _drawing(lines, circuit.roots, names)


def decision_drawing(test: Indices, low: Indices, high: Indices, roots: Indices, names: Names) -> bytes:
    """The dashed edge is taken when the event is false."""
    lines = [_node(0, "false", "box")]
    rows = zip(test.tolist(), low.tolist(), high.tolist(), strict=True)
    for node, (asked, no, yes) in enumerate(rows, 1 + len(names.events)):
        lines.append(_node(node, names.events[(asked >> 1) - 1], "ellipse"))
        lines += _edge(f"n{node}", no, "dashed"), _edge(f"n{node}", yes)
    return _drawing(lines, roots, names)


def _drawing(body: Iterable[str], roots: Indices, names: Names) -> bytes:
    lines = list(body)
    for index, (name, root) in enumerate(zip(names.roots, roots.tolist(), strict=True)):
        lines += f"  t{index} [label={_quoted(name)}, shape=plaintext];", _edge(f"t{index}", root)
    return as_bytes(["digraph model {", *lines, "}"])


def _node(node: int, label: str, shape: str) -> str:
    return f"  n{node} [label={_quoted(label)}, shape={shape}];"


def _edge(parent: str, literal: int, style: str = "solid") -> str:
    return f"  {parent} -> n{literal >> 1} [style={style}, arrowhead={'odot' if literal & 1 else 'none'}];"


def _quoted(label: str) -> str:
    text = label.encode(errors="replace").decode().replace("\\", "\\\\").replace("&", "&amp;")
    return '"' + text.replace('"', '\\"').replace("\n", "\\n") + '"'
