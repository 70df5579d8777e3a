"""Each `--form` behind one call, and each file that can hold it."""

import sys
from collections.abc import Container

from treefall.analysis.functions import Functions
from treefall.circuit.clauses import Clauses, tseitin
from treefall.circuit.forms import gates
from treefall.circuit.forms.shapes import Terms, TooLarge, numbered
from treefall.circuit.graph import Circuit
from treefall.errors import UsageError
from treefall.exact.budget import Budget, Exhausted
from treefall.exact.diagram import Diagram
from treefall.exact.forms import decisions, two_level
from treefall.exact.forms.decisions import Sdd
from treefall.formats.exports import graphviz
from treefall.formats.exports.aiger import aiger
from treefall.formats.exports.c2d import c2d
from treefall.formats.exports.dddmp import dddmp
from treefall.formats.exports.dimacs import dimacs
from treefall.formats.exports.fault_tree import fault_tree
from treefall.formats.exports.names import Names, as_bytes, variable_lines
from treefall.model import Model
from treefall.settings import Settings

Form = Circuit | Terms | Clauses | Diagram | Sdd

_GATE_FORMS = {"nnf": gates.negation_normal_form, "aig": gates.and_inverter_graph, "xag": gates.xor_and_graph}
_PRODUCTS = {"dnf": two_level.irredundant, "blake": two_level.primes}
_PRODUCTS["essential-implicants"] = two_level.essential_primes
_DUALS = {"cnf": "dnf", "prime-implicates": "blake", "essential-implicates": "essential-implicants"}
_INSTEAD = {
    **dict.fromkeys(_DUALS, "--form tseitin, whose size follows the model's"),
    **dict.fromkeys(_PRODUCTS, "--form d-dnnf or nnf, or the cut-sets command for the likeliest terms"),
    **dict.fromkeys(("anf", "fprm"), "--form xag, whose size follows the model's"),
    **dict.fromkeys(("robdd", "sdd"), "--form d-dnnf, which keeps independent parts apart, or aig"),
    "d-dnnf": "--form tseitin, for a model counter, or aig",
}


def to_form(
    circuit: Circuit, form: str, settings: Settings, most: int, negated: frozenset[int] | None = None
) -> Form:
    """The roots over the same events. `negated` is the polarity of `fprm`, as literals of events."""
    budget = decisions.budget_for(settings, most)
    try:
        built = _built(numbered(circuit), form, budget, most, negated)
        if size_of(built) > most:
            raise TooLarge
        return built
    except TooLarge:
        cause = f"is larger than --max-size {most:,}"
    except Exhausted as stop:
        cause = f"was not finished within --{stop.limit}-limit"
        if stop.limit == "effort":
            cause = f"needs a larger decision diagram than --max-size {most:,} allows"
    instead = _INSTEAD.get(form, "one --target at a time")
    raise UsageError(f"the {form} form {cause}; raise that, or try {instead}")


def size_of(form: Form) -> int:
    """The inputs of all gates, the literals in all terms, or the edges of a diagram."""
    if isinstance(form, Circuit):
        return len(form.inputs)
    if isinstance(form, Clauses):
        return sum(map(len, form.clauses)) + len(form.roots)
    return 2 * len(form.test) if isinstance(form, Diagram) else form.size


def as_circuit(form: Form, source: Circuit) -> Circuit:
    """Gate for gate. Only XOR forms and inverter graphs come out in other than negation normal form."""
    assert not isinstance(form, Clauses), "its added variables are no events"
    if isinstance(form, Diagram):
        return decisions.decomposable_form(form, source)
    return form if isinstance(form, Circuit) else form.circuit(source)


def as_fault_tree(form: Form, logic: Functions, source: Model, varying: Container[str]) -> Model:
    return fault_tree(as_circuit(form, logic.circuit), Names(logic.events, logic.roots), source, varying)


def as_files(form: Form, logic: Functions, to: str) -> list[bytes]:
    """The content of the file, and then of its companions."""
    names, source = Names(logic.events, logic.roots), logic.circuit
    if isinstance(form, Terms | Clauses) and to.startswith("dimacs"):
        return [dimacs(form, source, names)]
    if isinstance(form, Diagram) and form.order is not None and to in ("dddmp", "graphviz"):
        arrays = (form.test, form.low, form.high, form.roots)
        return [
            dddmp(*arrays, form.order, names) if to == "dddmp" else graphviz.decision_drawing(*arrays, names)
        ]
    weights = as_bytes(variable_lines(source, names))
    if isinstance(form, Sdd) and to == "sdd":
        return [form.roots[0].encode(), weights, form.vtree.encode()]
    circuit = as_circuit(form, source)
    if to == "c2d":
        return [c2d(circuit), weights]
    if to == "graphviz":
        return [graphviz.gate_drawing(circuit, names, logic.gates if form is source else {})]
    if not gates.is_and_inverter_graph(circuit):
        circuit = gates.and_inverter_graph(circuit, sys.maxsize)
    return [aiger(circuit, names, binary=to == "aiger-binary")]


def _built(circuit: Circuit, form: str, budget: Budget, most: int, negated: frozenset[int] | None) -> Form:
    if form in _GATE_FORMS:
        return _GATE_FORMS[form](circuit, most)
    if form in _PRODUCTS:
        return _PRODUCTS[form](circuit, budget, most)
    if form in _DUALS:
        return two_level.as_clauses(_PRODUCTS[_DUALS[form]], circuit, budget, most)
    if form in ("anf", "fprm"):
        return two_level.reed_muller(circuit, budget, most, frozenset() if form == "anf" else negated)
    if form == "tseitin":
        return tseitin(gates.without_votes(circuit, most))
    if form == "sdd":
        return decisions.sentential_diagram(circuit, budget, most)
    diagram = decisions.diagram_within(circuit, budget, most, flat=form == "robdd")
    return diagram if form == "robdd" else decisions.decomposable_form(diagram, circuit)
