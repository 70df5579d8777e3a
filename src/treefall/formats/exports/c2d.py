"""The NNF file of the c2d compiler, which holds neither names nor weights."""

from treefall.circuit.graph import FALSE, TRUE, Circuit
from treefall.formats.exports.names import as_bytes, signed


def c2d(form: Circuit) -> bytes:
    """`form` is in negation normal form, and its one root is its last gate if it has any."""
    literals = {*form.inputs.tolist(), *form.roots.tolist()}
    leaves = sorted(literal for literal in literals if literal < 2 * form.first_gate)
    lines = [{FALSE: "O 0 0", TRUE: "A 0"}.get(leaf) or f"L {signed(leaf)}" for leaf in leaves]
    line_of = {leaf: line for line, leaf in enumerate(leaves)}
    asserted = {leaf: {leaf} for leaf in leaves}  # the events' literals that a node plainly implies
    for gate, threshold in enumerate(form.threshold.tolist()):
        inputs, own = form.gate_inputs(gate).tolist(), 2 * (form.first_gate + gate)
        children = " ".join(map(str, [len(inputs), *(line_of[x] for x in inputs)]))
        if threshold > 1:
            asserted[own] = {x for x in inputs if x < 2 * form.first_gate}
            lines.append(f"A {children}")
        else:
            one, other = (asserted.get(x, set()) for x in inputs[:2])
            decided = [x >> 1 for x in one if x ^ 1 in other and len(inputs) == 2]
            lines.append(f"O {min(decided, default=0)} {children}")
        line_of[own] = len(lines) - 1
    return as_bytes([f"nnf {len(lines)} {len(form.inputs)} {form.event_count}", *lines])
