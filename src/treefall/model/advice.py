"""What is allowed in a model but is often a slip."""

import math
from collections import Counter
from collections.abc import Iterator

from treefall.errors import Problem
from treefall.model import common_cause
from treefall.model.checks import parameter_names, used_events
from treefall.model.event_tree import Initiator
from treefall.model.expression import Expression
from treefall.model.model import Model
from treefall.model.node import bottom_up
from treefall.model.starts import trees_of_initiators

_FACTOR_TOLERANCE = 1e-3  # published factors are rounded


def unused(model: Model) -> Iterator[Problem]:
    events = used_events(model) | {
        one.event for one in model.initiators.values() if isinstance(one, Initiator)
    }
    for event in (*model.basic_events.values(), *model.house_events.values()):
        if event.name not in events:
            yield event.problem("is not used")
    parameters = {name for _, value in model.values() for name in parameter_names(value)}
    yield from (
        one.problem("is not used") for name, one in model.parameters.items() if name not in parameters
    )

    ends = {(branch.operator, branch.name) for _, branch in model.branches()}
    for tree in model.event_trees.values():
        for element in (*tree.sequences.values(), *tree.branches.values()):
            if (element.kind, element.name) not in ends:
                yield element.problem("is reached by no path")
    called = {step.name for _, step in model.instructions() if step.operator == "rule"}
    yield from (rule.problem("is not used") for name, rule in model.rules.items() if name not in called)


def oddities(model: Model) -> Iterator[Problem]:
    for gate in model.gates.values():
        for node in bottom_up(gate.formula):
            if node.operator in ("atleast", "cardinality", "xor", "iff"):
                for item, count in Counter(node.arguments).items():
                    if count > 1 and isinstance(item, str):
                        yield gate.problem(
                            f"lists '{item}' {count} times in an {node.operator}, and each counts"
                        )
    states = {(fork.name, path.state) for _, fork in model.branches() for path in fork.arguments}
    for owner, value in model.values():
        for test in bottom_up(value) if isinstance(value, Expression) else ():
            if test.operator == "test-functional-event" and (test.name, test.state) not in states:
                yield owner.problem(f"tests '{test.name}' for the state '{test.state}', which no path has")


def cautions(model: Model) -> Iterator[Problem]:
    """What bears on the results, and so is worth saying with them."""
    for name, trees in trees_of_initiators(model).items():
        if not trees:
            yield model.initiators[name].problem("starts no event tree")
    for group in model.common_cause_groups.values():
        if len(group.factors) < (full := common_cause.factor_count(group)):
            yield group.problem(f"has {len(group.factors)} of its {full} factors; the rest are taken as 0")
        numbers = [factor for factor in group.factors if isinstance(factor, float)]
        shares = group.model in ("alpha-factor", "phi-factor") and len(numbers) == len(group.factors)
        if shares and abs(math.fsum(numbers) - 1) > _FACTOR_TOLERANCE:
            yield group.problem(f"has factors that sum to {math.fsum(numbers):g}, not 1")
