"""An `if` instruction shapes the circuit when it is compiled, so the numbers that it tests cannot vary."""

from collections.abc import Callable, Collection, Sequence

from treefall.circuit.compiled import Target
from treefall.errors import ModelError, Problem
from treefall.model import Model
from treefall.model.expression import Expression, Value
from treefall.model.operators import MEANS
from treefall.model.ordering import dependency_order


def require_certain_choices(model: Model, targets: Sequence[Target], fixed: Collection[str]) -> None:
    require_fixed_choices(model, targets, fixed, lambda node: node.operator in MEANS, "an uncertain value")


def require_fixed_choices(
    model: Model,
    targets: Sequence[Target],
    fixed: Collection[str],
    varies: Callable[[Expression], bool],
    what: str,
) -> None:
    """`fixed` has the parameters whose definitions `--set` has replaced, and `what` says what varies."""
    if not model.alignments and all(target.kind == "gate" for target in targets):
        return
    steps = list(model.instructions())
    meanings: dict[str, list[Value]] = {
        name: [] if name in fixed else [parameter.value] for name, parameter in model.parameters.items()
    }
    for _, step in steps:
        if step.operator == "set-parameter" and isinstance(step.value, Expression):
            meanings[step.name].append(step.value)

    def needs(node: Expression) -> list[Expression]:
        values = meanings[node.name] if node.operator == "parameter" else node.arguments
        return [value for value in values if isinstance(value, Expression)]

    for owner, step in steps:
        if step.operator != "if" or not isinstance(step.value, Expression):
            continue
        if any(map(varies, dependency_order([step.value], needs)[0])):
            message = (
                f"an 'if' instruction tests {what}, but is decided only once; "
                "quantify each case with --set or --mission-time, or write the choice as an 'ite' expression"
            )
            raise ModelError(Problem(message, owner.file or model.name, step.line or owner.line))
