"""Boolean formulas. Their leaves are the names of events, so gates never hold one another."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from treefall.errors import UsageError
from treefall.model.node import Node, bottom_up

Operand: TypeAlias = "Logical | str | bool"


class Logical:
    """Whatever combines with &, |, ^ and ~: formulas and events."""

    __slots__ = ()

    def as_argument(self) -> "Formula | str":
        raise NotImplementedError

    def __and__(self, other: Operand) -> "Formula":
        return _joined("and", self, other)

    def __rand__(self, other: Operand) -> "Formula":
        return _joined("and", other, self)

    def __or__(self, other: Operand) -> "Formula":
        return _joined("or", self, other)

    def __ror__(self, other: Operand) -> "Formula":
        return _joined("or", other, self)

    def __xor__(self, other: Operand) -> "Formula":
        return _joined("xor", self, other)

    def __rxor__(self, other: Operand) -> "Formula":
        return _joined("xor", other, self)

    def __invert__(self) -> "Formula":
        return Formula("not", (self.as_argument(),))

    def __bool__(self) -> bool:
        raise TypeError("combine events with &, | and ~; Python's and, or and not would drop one of them")


@dataclass(eq=False, slots=True, repr=False)
class Formula(Node, Logical):
    """One of and, or, not, nand, nor, xor, iff, imply, inhibit, atleast, cardinality, true and false.

    A lone event is an `or` of one argument.
    """

    low: int = 0  # of atleast and cardinality
    high: int = 0  # of cardinality

    def as_argument(self) -> "Formula":
        return self

    def names(self) -> Sequence[str]:
        """The events that it mentions, at any depth."""
        for item in self.arguments:
            if type(item) is not str:
                return [leaf for node in bottom_up(self) for leaf in node.arguments if type(leaf) is str]
        return self.arguments


def constant(state: bool) -> Formula:
    return Formula("true" if state else "false")


def as_formula(operand: Operand) -> Formula:
    argument = _argument(operand)
    return argument if isinstance(argument, Formula) else Formula("or", (argument,))


def all_of(*operands: "Operand | Iterable[Operand]") -> Formula:
    return Formula("and", _arguments(operands))


def any_of(*operands: "Operand | Iterable[Operand]") -> Formula:
    return Formula("or", _arguments(operands))


def at_least(count: int, *operands: "Operand | Iterable[Operand]") -> Formula:
    """True when `count` or more of the operands are. One given twice counts twice."""
    return _counted(Formula("atleast", _arguments(operands), count))


def cardinality(low: int, high: int, *operands: "Operand | Iterable[Operand]") -> Formula:
    """True when from `low` to `high` of the operands are."""
    return _counted(Formula("cardinality", _arguments(operands), low, high))


def iff(left: Operand, right: Operand) -> Formula:
    return Formula("iff", (_argument(left), _argument(right)))


def imply(premise: Operand, conclusion: Operand) -> Formula:
    return Formula("imply", (_argument(premise), _argument(conclusion)))


def inhibit(cause: Operand, condition: Operand) -> Formula:
    """An AND whose second input is drawn as a condition."""
    return Formula("inhibit", (_argument(cause), _argument(condition)))


def count_fault(formula: Formula) -> str | None:
    """What is wrong with the bounds of an atleast or cardinality, if anything."""
    if not 0 <= formula.low <= len(formula.arguments):
        return f"asks for at least {formula.low} of {len(formula.arguments)} inputs"
    if formula.operator == "cardinality" and formula.high < formula.low:
        return f"asks for at least {formula.low} and at most {formula.high} inputs"
    return None


def _counted(formula: Formula) -> Formula:
    if not (hasattr(formula.low, "__index__") and hasattr(formula.high, "__index__")):
        raise UsageError("a vote takes its count first, as a whole number: at_least(2, a, b, c)")
    formula.low, formula.high = int(formula.low), int(formula.high)
    if fault := count_fault(formula):
        raise UsageError(f"the vote {fault}")
    return formula


def _argument(operand: object) -> Formula | str:
    if isinstance(operand, Logical):
        return operand.as_argument()
    if isinstance(operand, bool):
        return constant(operand)
    if isinstance(operand, str):
        return str(operand)
    raise UsageError(f"{operand!r} is not an event, a formula, a name, True or False")


def _arguments(operands: Iterable["Operand | Iterable[Operand]"]) -> tuple[Formula | str, ...]:
    flat: list[object] = []
    for operand in operands:
        flat += operand if isinstance(operand, Iterable) and not isinstance(operand, str) else [operand]
    return tuple(map(_argument, flat))


def _joined(operator: str, left: Operand, right: Operand) -> Formula:
    first, second = _argument(left), _argument(right)
    # a | b | c reads as one gate; the cap keeps a long chain of them linear.
    if isinstance(first, Formula) and first.operator == operator and len(first.arguments) < 64:
        return Formula(operator, (*first.arguments, second))
    return Formula(operator, (first, second))
