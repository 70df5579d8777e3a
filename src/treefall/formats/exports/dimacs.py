"""Weighted DIMACS. The weighted model count of a file is the probability of its target."""

from collections.abc import Sequence

from treefall.circuit.clauses import Clauses
from treefall.circuit.forms.shapes import Terms
from treefall.circuit.graph import Circuit
from treefall.formats.exports.names import Names, as_bytes, signed, token, variable_lines


def dimacs(form: Terms | Clauses, source: Circuit, names: Names) -> bytes:
    if isinstance(form, Clauses):
        return _file("cnf", form.variables, [*form.clauses, form.roots], source, names)
    rows = [[signed(literal) for literal in term] for term in form.roots[0]]
    return _file("cnf" if form.outer == "and" else "dnf", source.event_count, rows, source, names)


def _file(kind: str, variables: int, rows: Sequence[list[int]], source: Circuit, names: Names) -> bytes:
    lines = ["c t wmc", f"p {kind} {variables} {len(rows)}", f"c target {token(names.roots[0])}"]
    lines += variable_lines(source, names)
    # The events fix every other variable, so either value of one must weigh 1.
    lines += (
        f"c p weight {sign}{x} 1 0" for x in range(source.first_gate, variables + 1) for sign in ("", "-")
    )
    lines += (" ".join(map(str, [*row, 0])) for row in rows)
    return as_bytes(lines)
