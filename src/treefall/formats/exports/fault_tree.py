"""A circuit as a model again, so that any form can be saved as Open-PSA or CAFTA."""

from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import count

from treefall.circuit.graph import PARITY, TRUE, Circuit
from treefall.formats.exports.names import Names
from treefall.model.elements import BasicEvent
from treefall.model.formula import Formula, constant
from treefall.model.model import Model


def fault_tree(circuit: Circuit, names: Names, source: Model, varying: Container[str]) -> Model:
    """Events keep their definitions in `source`, but for the `varying` and new ones, which get a number."""
    parameters = {name: replace(x, container="", private=False) for name, x in source.parameters.items()}
    model = Model(source.name, source.label, parameters=parameters, targets=list(names.roots))
    taken = {name.casefold() for name in (*names.events, *names.roots)}
    image: list[Formula | str] = [constant(False), constant(True)]
    for name, p in zip(names.events, circuit.p.tolist(), strict=True):
        event = source.basic_events.get(name)
        if event is None or event.probability is None or name in varying:
            event = BasicEvent(name, p)
        if name in names.roots:
            name = next(_free_names(f"{name}-", taken))
        model.add(replace(event, name=name, container="", private=False))
        image += name, Formula("not", (name,))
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
