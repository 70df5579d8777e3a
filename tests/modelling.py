"""Answers for whole models by enumeration, and random models to put through the formats."""

import random

import numpy as np
import oracle

from treefall.circuit.lowering import lower
from treefall.model import Formula, Model, exponential, fork, lognormal, path, split

ODD_NAMES = [
    "a b",
    "1st",
    "x.y",
    "-",
    "a--b",
    "é/ü",
    "=SUM(A1)",
    "_x0041_",
    "<TRUE>",
    "泵",
    "😀",
    "A",
    "a",
    "12",
]


def answers(model, field="probability", **options):
    """By target and total: the sum of its terms, or None."""
    compiled = lower(model, **options)
    sums = {target.name: getattr(target, field) for target in (*compiled.targets, *compiled.totals)}
    literals = sorted({term.literal for terms in sums.values() for term in terms or ()})
    value = dict(
        zip(literals, oracle.probabilities(compiled.circuit, literals) if literals else (), strict=True)
    )
    return {name: terms and sum(x.weight * value[x.literal] for x in terms) for name, terms in sums.items()}


def holds(model, item, failed):
    """The truth of a formula or event, read straight from the definitions."""
    if isinstance(item, str):
        if item in model.gates:
            return holds(model, model.gates[item].formula, failed)
        return model.house_events[item].state if item in model.house_events else item in failed
    values = [holds(model, argument, failed) for argument in item.arguments]
    chain = values[0] if values else None
    for value in values[1:]:
        chain = chain == value
    return {
        "true": True,
        "false": False,
        "and": all(values),
        "inhibit": all(values),
        "or": any(values),
        "not": not any(values),
        "nand": not all(values),
        "nor": not any(values),
        "xor": sum(values) % 2 == 1,
        "iff": chain,
        "imply": values != [True, False],
        "atleast": sum(values) >= item.low,
        "cardinality": item.low <= sum(values) <= item.high,
    }[item.operator]


def random_model(seed, odd_names=False, event_tree=False):
    """Five basic events and a house event under every connective."""
    chance = random.Random(seed)
    names = chance.sample(ODD_NAMES, 11) if odd_names else [f"n{index}" for index in range(11)]
    model = Model("random")
    rate = model.parameter(names[0], lognormal(chance.uniform(1e-5, 1e-4), 3))
    model.basic_event(names[0], exponential(rate), label="a <label> & more")
    for name in names[1:5]:
        model.basic_event(name, chance.random(), attributes={name: 'say "so"\n'})
    model.house_event(names[5], chance.random() < 0.5)

    def formula(known, depth):
        operator = chance.choice(
            [
                "and",
                "or",
                "not",
                "nand",
                "nor",
                "xor",
                "iff",
                "imply",
                "inhibit",
                "atleast",
                "cardinality",
                "true",
                "false",
            ]
        )
        count = {"not": 1, "imply": 2, "inhibit": 2, "true": 0, "false": 0}.get(
            operator, chance.randint(1, 4)
        )
        inputs = [
            formula(known, depth - 1) if depth and chance.random() < 0.3 else chance.choice(known)
            for _ in range(count)
        ]
        low = chance.randint(0, count)
        return Formula(operator, tuple(inputs), low, chance.randint(low, count + 1))

    gates = [model.gate(names[index], formula(names[:index], 2)) for index in range(6, 11)]
    if event_tree:
        inner = split(gates[-2], success=names[1], failure=names[2])
        tree = fork("first one", ok=path(~gates[-1], then=names[3]), lost=path(gates[-1], then=inner))
        model.initiator("start 1", model.event_tree(names[4], tree), chance.uniform(0.1, 30))
    return model


def assert_same_logic(one, other, seed=0):
    """Two compiled models give every target and gate the same value on the same random states."""
    assert sorted(one.event_names) == sorted(other.event_names)
    assert [(x.name, x.kind, x.initiator, x.end_state) for x in one.targets] == [
        (x.name, x.kind, x.initiator, x.end_state) for x in other.targets
    ]
    order = np.argsort(one.event_names)[np.argsort(np.argsort(other.event_names))]
    assert np.array_equal(one.circuit.p[order], other.circuit.p)
    chances = np.geomspace(1e-3, 0.9, 128)
    states = np.random.default_rng(seed).random((len(order), len(chances))) < chances
    outputs = []
    for compiled, rows in ((one, states), (other, states[order])):
        terms = [term for x in compiled.targets for term in (*(x.probability or ()), *(x.frequency or ()))]
        literals = [term.literal for term in terms] + [compiled.gates[name] for name in one.gates]
        outputs.append(([term.weight for term in terms], oracle.evaluate(compiled.circuit, rows, literals)))
    assert outputs[0][0] == outputs[1][0]
    assert np.array_equal(outputs[0][1], outputs[1][1])
