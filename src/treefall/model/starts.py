"""Which initiator starts which event tree, once groups and consequences are spelt out."""

from treefall.model.event_tree import Consequence, ConsequenceGroup, Initiator, InitiatorGroup
from treefall.model.model import Model
from treefall.model.ordering import dependency_order


def initiators_under(model: Model, name: str) -> list[Initiator]:
    """The initiator of this name, or those of the group."""
    table = model.initiators
    reached = dependency_order([name], lambda key: getattr(table.get(key), "members", ()))[0]
    return [one for one in map(table.get, reached) if isinstance(one, Initiator)]


def consequences_under(model: Model, name: str) -> list[Consequence]:
    """The consequence of this name, or those of the group."""
    table = model.consequences
    reached = dependency_order([name], lambda key: getattr(table.get(key), "members", ()))[0]
    return [one for one in map(table.get, reached) if isinstance(one, Consequence)]


def trees_of_initiators(model: Model) -> dict[str, list[str]]:
    """By initiator: the trees that it or its groups name. A sound model has one at most."""
    trees: dict[str, list[str]] = {}
    for starter in model.initiators.values():
        for initiator in initiators_under(model, starter.name):
            named = trees.setdefault(initiator.name, [])
            if starter.event_tree is not None and starter.event_tree not in named:
                named.append(starter.event_tree)
    return trees


def starts(model: Model) -> list[tuple[Initiator, str]]:
    """Where paths begin. A tree that nothing starts or links to gets an initiator of its own name."""
    trees = trees_of_initiators(model)
    entered = {tree for named in trees.values() for tree in named}
    entered |= {step.name for _, step in model.instructions() if step.operator == "event-tree"}
    first = [
        (one, trees[one.name][0])
        for one in model.initiators.values()
        if isinstance(one, Initiator) and trees[one.name] and one.consequence is None
    ]
    return first + [(Initiator(tree, tree), tree) for tree in model.event_trees if tree not in entered]


def continuations(model: Model) -> dict[tuple[str, str], list[tuple[Initiator, str]]]:
    """By (initiator, sequence): the initiators, with their trees, that this consequence sets off."""
    trees = trees_of_initiators(model)
    onward: dict[tuple[str, str], list[tuple[Initiator, str]]] = {}
    for one in model.initiators.values():
        if isinstance(one, Initiator) and one.consequence is not None and trees[one.name]:
            for key in sequences_of(model, one.consequence):
                onward.setdefault(key, []).append((one, trees[one.name][0]))
    return onward


def sequences_of(model: Model, consequence: str) -> list[tuple[str, str]]:
    """The distinct (initiator, sequence) pairs of a consequence or a group of them."""
    pairs = (
        (initiator.name, one.sequence)
        for one in consequences_under(model, consequence)
        for initiator in initiators_under(model, one.initiator)
    )
    return list(dict.fromkeys(pairs))


Group = InitiatorGroup | ConsequenceGroup
