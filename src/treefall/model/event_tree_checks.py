"""What can be wrong with event trees, their initiators, consequences and alignments."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from treefall.errors import Problem
from treefall.model import limits
from treefall.model.elements import Element
from treefall.model.event_tree import (
    Branch,
    Consequence,
    EventTree,
    Initiator,
    Instruction,
    NamedBranch,
    Rule,
    Sequence,
)
from treefall.model.expression import Expression
from treefall.model.model import Model
from treefall.model.node import bottom_up
from treefall.model.ordering import dependency_order
from treefall.model.references import References, cycle_problem
from treefall.model.starts import Group, starts, trees_of_initiators

_FRACTION_TOLERANCE = 1e-4


def event_tree_problems(model: Model, references: References) -> list[Problem]:
    found = [*_branch_problems(model, references), *_instruction_problems(model, references)]
    found += _initiator_problems(model, references)
    found += _test_problems(model, references)
    for alignment in model.alignments.values():
        fractions = [phase.fraction for phase in alignment.phases]
        if not all(0 <= fraction <= 1 for fraction in fractions):
            found.append(alignment.problem("has a time fraction outside [0, 1]"))
        elif abs(math.fsum(fractions) - 1) > _FRACTION_TOLERANCE:
            found.append(alignment.problem(f"has time fractions that sum to {math.fsum(fractions):g}, not 1"))
    return found + _expansion_problems(model)


def _branch_problems(model: Model, references: References) -> Iterator[Problem]:
    for tree, branch in model.branches():
        name, line = [branch.name], branch.line
        if branch.operator == "branch":
            yield from references.names(tree, "branch", name, tree.branches, line)
        elif branch.operator == "fork":
            yield from references.names(tree, "functional event", name, tree.functional_events, line)
            for state, count in Counter(path.state for path in branch.arguments).items():
                if count > 1:
                    yield Problem(f"the fork on '{branch.name}' has two paths '{state}'", tree.file, line)
        elif model.sequence(tree, branch.name) is None:
            yield from references.names(tree, "sequence", name, tree.sequences, line)


def _instruction_problems(model: Model, references: References) -> Iterator[Problem]:
    tables: dict[str, tuple[str, Mapping[str, Element]]] = {
        "set-gate": ("gate", model.gates),
        "set-house-event": ("house event", model.house_events),
        "set-basic-event": ("basic event", model.basic_events),
        "set-parameter": ("parameter", model.parameters),
        "rule": ("rule", model.rules),
        "event-tree": ("event tree", model.event_trees),
    }
    for owner, step in model.instructions():
        yield from references.events(owner, step.names(), step.line)
        if step.operator in tables:
            kind, table = tables[step.operator]
            yield from references.names(owner, kind, [step.name], table, step.line)


def _initiator_problems(model: Model, references: References) -> Iterator[Problem]:
    sequences = {name: one for tree in model.event_trees.values() for name, one in tree.sequences.items()}
    for one in model.initiators.values():
        yield from references.names(one, "event tree", filter(None, [one.event_tree]), model.event_trees)
        if isinstance(one, Initiator):
            yield from references.events(one, filter(None, [one.event]))
            yield from references.names(
                one, "consequence", filter(None, [one.consequence]), model.consequences
            )
    for result in model.consequences.values():
        if isinstance(result, Consequence):
            yield from references.names(result, "initiating event", [result.initiator], model.initiators)
            yield from references.names(result, "sequence", [result.sequence], sequences)
    for kind, table in (("initiating event", model.initiators), ("consequence", model.consequences)):
        yield from _group_problems(kind, table, references)
    for name, trees in trees_of_initiators(model).items():
        if len(trees) > 1:
            yield model.initiators[name].problem(f"starts two event trees, '{trees[0]}' and '{trees[1]}'")


def _group_problems(kind: str, table: Mapping[str, Element], references: References) -> Iterator[Problem]:
    groups = {name: group for name, group in table.items() if isinstance(group, Group)}
    for group in groups.values():
        yield from references.names(group, kind, group.members, table)
    for cycle in dependency_order(groups, lambda name: filter(groups.__contains__, groups[name].members))[1]:
        yield cycle_problem([groups[name] for name in cycle])


def _test_problems(model: Model, references: References) -> Iterator[Problem]:
    columns = {
        name: one for tree in model.event_trees.values() for name, one in tree.functional_events.items()
    }
    for owner, value in model.values():
        for node in bottom_up(value) if isinstance(value, Expression) else ():
            if node.operator == "test-initiating-event":
                yield from references.names(owner, "initiating event", [node.name], model.initiators)
            elif node.operator == "test-functional-event":
                yield from references.names(owner, "functional event", [node.name], columns)


def _expansion_problems(model: Model) -> list[Problem]:
    """Cycles of branches, rules and links; and the size of the unfolded trees, counted without unfolding."""
    tree_of = {branch: tree for tree, branch in model.branches()}
    parts: dict[Any, list[Any]] = {}

    def parts_of(item: Any) -> list[Any]:
        found: list[Any] = [*getattr(item, "instructions", ()), *getattr(item, "arguments", ())]
        if isinstance(item, EventTree | NamedBranch):
            found.append(item.initial if isinstance(item, EventTree) else item.branch)
        elif isinstance(item, Branch) and item.operator != "fork":
            tree = tree_of[item]
            ends = item.operator == "sequence"
            found.append(model.sequence(tree, item.name) if ends else tree.branches.get(item.name))
        elif isinstance(item, Instruction) and item.operator in ("rule", "event-tree"):
            found.append((model.rules if item.operator == "rule" else model.event_trees).get(item.name))
        parts[item] = [part for part in found if part is not None]
        return parts[item]

    roots: list[Any] = [*model.event_trees.values(), *model.rules.values()]
    roots += [named for tree in model.event_trees.values() for named in tree.branches.values()]
    order, cycles = dependency_order(roots, parts_of)
    if cycles:
        named = ([item for item in cycle[:-1] if isinstance(item, Element)] for cycle in cycles)
        return [cycle_problem([*cycle, cycle[0]]) for cycle in named]

    paths: dict[Any, int] = {}
    steps: dict[Any, int] = {}
    for item in order:
        below = sum(paths[part] for part in parts[item])
        paths[item] = min(max(below, isinstance(item, Sequence)), limits.EVENT_TREE_PATHS + 1)
        steps[item] = min(1 + sum(steps[part] for part in parts[item]), limits.EVENT_TREE_STEPS + 1)
    phases = sum(len(alignment.phases) for alignment in model.alignments.values()) or 1
    walked = [model.event_trees[tree] for _, tree in starts(model) if tree in model.event_trees]
    for sizes, most, unit in (
        (paths, limits.EVENT_TREE_PATHS, "paths"),
        (steps, limits.EVENT_TREE_STEPS, "steps"),
    ):
        large: list[EventTree | Rule] = [rule for rule in model.rules.values() if sizes[rule] > most]
        if large or phases * sum(sizes[tree] for tree in walked) > most:
            culprit = max(large or walked, key=sizes.__getitem__)
            return [culprit.problem(f"takes the model past the limit of {most:,} event-tree {unit}")]
    return []
