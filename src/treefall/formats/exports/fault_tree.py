"""A circuit as a model again, so that any form can be saved as Open-PSA or CAFTA."""

from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import count

from treefall.circuit.graph import PARITY, TRUE, Circuit
from treefall.formats.exports.names import Names
from treefall.model.elements import BasicEvent
from treefall.model.formula import Formula, constant
from treefall.model.model import Model

_ROUNDING = 1e-12


def fault_tree(circuit: Circuit, names: Names, source: Model, varying: Container[str]) -> Model:
    """Events keep their definitions in `source`, but for the `varying` and new ones, which get a number."""
    parameters = {name: replace(x, container="", private=False) for name, x in source.parameters.items()}
    model = Model(source.name, source.label, parameters=parameters, targets=list(names.roots))
    taken = {name.casefold() for name in (*names.events, *names.roots)}
    image: list[Formula | str] = [constant(False), constant(True)]
    for name, p, q in zip(names.events, circuit.p.tolist(), circuit.q.tolist(), strict=True):
        event, is_complement = source.basic_events.get(name), False
        if event is None or event.probability is None or name in varying:
            # A file holds p alone, and 1 - p would lose the digits of a tiny q.
            if is_complement := abs(1 - p - q) > _ROUNDING * q:
                name = next(_free_names(f"{name}-not", taken))
            event = BasicEvent(name, q if is_complement else p)
        if name in names.roots:
            name = next(_free_names(f"{name}-", taken))
        model.add(replace(event, name=name, container="", private=False))
        image += (name, Formula("not", (name,)))[:: -1 if is_complement else 1]
    tops = dict(zip(circuit.roots.tolist(), names.roots, strict=True))
    fresh = _free_names("g", taken)
    for gate, threshold in enumerate(circuit.threshold.tolist()):
        inputs = tuple(image[literal] for literal in circuit.gate_inputs(gate).tolist())
        operator = {PARITY: "xor", 1: "or", len(inputs): "and"}.get(threshold, "atleast")
        name = tops.get(len(image)) or next(fresh)
        model.gate(name, Formula(operator, inputs, threshold if operator == "atleast" else 0))
        image += name, Formula("not", (name,))
    for name, root in zip(names.roots, circuit.roots.tolist(), strict=True):
        if name not in model.gates:
            model.gate(name, image[root] if root > TRUE else bool(root))
    return model


def _free_names(stem: str, taken: set[str]) -> Iterator[str]:
    return (name for number in count(1) if (name := f"{stem}{number}").casefold() not in taken)
