"""The named things of the fault-tree layer."""

from dataclasses import dataclass, field
from typing import ClassVar

from treefall.errors import Problem, UsageError
from treefall.model.expression import Expression, Numeric, Value
from treefall.model.formula import Formula, Logical


class TypedText(str):
    """The value of an attribute that also declares a type."""

    declared_type: str


def checked_name(name: object, kind: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise UsageError(f"{'an' if kind[0] in 'aeiou' else 'a'} {kind} needs a name, not {name!r}")
    return name


@dataclass(eq=False, slots=True)
class Element:
    """A definition. The name of a private one is its dotted path."""

    kind: ClassVar[str] = "element"

    name: str
    label: str = field(default="", kw_only=True, repr=False)
    attributes: dict[str, str] = field(default_factory=dict, kw_only=True, repr=False)
    container: str = field(default="", kw_only=True, repr=False)  # path of its fault tree or component
    private: bool = field(default=False, kw_only=True, repr=False)
    file: str | None = field(default=None, kw_only=True, repr=False)
    line: int | None = field(default=None, kw_only=True, repr=False)

    def problem(self, predicate: str) -> Problem:
        """A finding that starts with this element's kind and name."""
        return Problem(f"{self.kind} '{self.name}' {predicate}", self.file, self.line)


@dataclass(eq=False, slots=True)
class Container(Element):
    """A fault tree or, if its name is a dotted path, a component."""

    kind = "fault tree"


@dataclass(eq=False, slots=True)
class Event(Element, Logical):
    kind = "event"

    def as_argument(self) -> str:
        return self.name


@dataclass(eq=False, slots=True)
class Gate(Event):
    kind = "gate"

    formula: Formula


@dataclass(eq=False, slots=True)
class BasicEvent(Event):
    """Undeveloped if its attribute `flavor` says so."""

    kind = "basic event"

    probability: "Value | None" = None  # None for a member of a common-cause group


@dataclass(eq=False, slots=True)
class HouseEvent(Event):
    """A switch. One with a frequency is an initiator inside a fault tree, as CAFTA has them."""

    kind = "house event"

    state: bool = False
    frequency: float | None = None


@dataclass(eq=False, slots=True)
class Parameter(Element, Numeric):
    kind = "parameter"

    value: Value
    unit: str = ""  # a label: nothing is converted

    def as_expression(self) -> Expression:
        return Expression("parameter", name=self.name)


@dataclass(eq=False, slots=True)
class CommonCauseGroup(Element):
    kind = "common-cause group"

    model: str  # beta-factor, MGL, alpha-factor or phi-factor
    members: tuple[str, ...]
    probability: Value  # of each member, from all causes
    factors: tuple[Value, ...]  # from level 2 for MGL, from level 1 for alpha and phi


@dataclass(eq=False, slots=True)
class Substitution(Element):
    """In a cut set that satisfies the hypothesis, `target` takes the place of `source`."""

    kind = "substitution"

    hypothesis: Formula
    source: tuple[str, ...]
    target: str | bool
    type: str = ""

    def events(self) -> list[str]:
        return [
            *self.hypothesis.names(),
            *self.source,
            *([self.target] if isinstance(self.target, str) else []),
        ]
