"""Event trees, what starts them and what they end in."""

from dataclasses import dataclass, field, replace
from typing import TypeAlias

from treefall.errors import UsageError
from treefall.model.elements import BasicEvent, Element, Gate, HouseEvent, Parameter, checked_name
from treefall.model.expression import Quantity, Value, as_value
from treefall.model.formula import Formula, Logical, Operand, as_formula, constant
from treefall.model.node import Node

# Attributes with a meaning. Open-PSA has no element for these, and attributes survive in any tool.
END_STATE = "end-state"  # of a sequence
PROCESS_FLAG = "process-flag"  # of a functional event: how SAPHIRE's cut sets treat its tree
STORED_VALUE = "stored-value"  # of a functional event: the value of the event that stands for its tree
PARTIAL = "partial"  # of an event tree rebuilt from a list of sequences, whose forks may lack paths


@dataclass(eq=False, slots=True, repr=False)
class Instruction(Node):
    """One of collect-formula, collect-expression, the four set-*, if, block, rule and event-tree.

    The arguments are the instructions of a block, or the one or two branches of an `if`.
    """

    name: str = ""  # of what is set, of the rule, or of the linked tree
    value: "Formula | Value | None" = None  # what is collected, set or tested
    direction: str = "forward"
    line: int | None = None

    def names(self) -> tuple[str, ...]:
        """The events in its formula, if it has one."""
        return tuple(self.value.names()) if isinstance(self.value, Formula) else ()


@dataclass(eq=False, slots=True, repr=False)
class Branch(Node):
    """Instructions, and then a `fork`, a `sequence` or a named `branch`. A fork's arguments are its paths."""

    name: str = ""  # of the functional event, the sequence or the named branch
    instructions: tuple[Instruction, ...] = ()
    state: str = ""  # of the enclosing fork's functional event, on this path
    line: int | None = None


@dataclass(eq=False, slots=True)
class FunctionalEvent(Element):
    kind = "functional event"


@dataclass(eq=False, slots=True)
class Sequence(Element):
    kind = "sequence"

    instructions: tuple[Instruction, ...] = ()

    @property
    def end_state(self) -> str | None:
        return self.attributes.get(END_STATE)


@dataclass(eq=False, slots=True)
class NamedBranch(Element):
    kind = "branch"

    branch: Branch


@dataclass(eq=False, slots=True)
class EventTree(Element):
    kind = "event tree"

    initial: Branch
    functional_events: dict[str, FunctionalEvent] = field(default_factory=dict, repr=False)  # the columns
    sequences: dict[str, Sequence] = field(default_factory=dict, repr=False)
    branches: dict[str, NamedBranch] = field(default_factory=dict, repr=False)


@dataclass(eq=False, slots=True)
class Rule(Element):
    kind = "rule"

    instructions: tuple[Instruction, ...]


@dataclass(eq=False, slots=True)
class Initiator(Element):
    """At most one of `frequency`, `event` and `consequence` says how often it occurs."""

    kind = "initiating event"

    event_tree: str | None = None
    frequency: "Value | None" = None
    event: str | None = None  # a basic event or a gate
    consequence: str | None = None  # a consequence or a group of them, whose paths go on into this tree


@dataclass(eq=False, slots=True)
class InitiatorGroup(Element):
    kind = "initiating event group"

    event_tree: str | None
    members: tuple[str, ...]  # initiators and groups


@dataclass(eq=False, slots=True)
class Consequence(Element):
    kind = "consequence"

    initiator: str
    sequence: str


@dataclass(eq=False, slots=True)
class ConsequenceGroup(Element):
    kind = "consequence group"

    members: tuple[str, ...]  # consequences and groups


@dataclass(eq=False, slots=True)
class Phase(Element):
    kind = "phase"

    fraction: float
    instructions: tuple[Instruction, ...] = ()


@dataclass(eq=False, slots=True)
class Alignment(Element):
    kind = "alignment"

    phases: tuple[Phase, ...]


Continuation: TypeAlias = Branch | str


def fork(functional_event: str, /, **paths: Continuation) -> Branch:
    """A path for each state of the functional event. A string stands for the sequence of that name."""
    checked_name(functional_event, "functional event")
    if not paths:
        raise UsageError(f"the fork on '{functional_event}' has no paths")
    states = tuple(
        replace(path(then=branch), state=checked_name(state, "state")) for state, branch in paths.items()
    )
    return Branch("fork", states, functional_event)


def path(*steps: "Logical | Quantity | Instruction", then: Continuation) -> Branch:
    """Collect formulas, multiply by numbers or expressions, or set values; and then go on."""
    if not isinstance(then, Branch | str):
        raise UsageError(f"{then!r} is not a fork, a path or the name of a sequence")
    rest = Branch("sequence", name=checked_name(then, "sequence")) if isinstance(then, str) else then
    return replace(rest, instructions=(*map(_instruction, steps), *rest.instructions))


def split(system: Gate | BasicEvent, *, success: Continuation, failure: Continuation) -> Branch:
    """The usual two-way fork, on an event that is true when the system fails."""
    if not isinstance(system, Gate | BasicEvent | HouseEvent):
        raise UsageError(f"split takes a gate or an event, not {system!r}; define a formula as a gate first")
    return fork(system.name, success=path(~system, then=success), failure=path(system, then=failure))


def set_value(
    element: Gate | HouseEvent | BasicEvent | Parameter, value: "Operand | Quantity"
) -> Instruction:
    """A step that redefines an element for the rest of its path, or for a phase."""
    if isinstance(element, HouseEvent) and isinstance(value, bool):
        return Instruction("set-house-event", name=element.name, value=constant(value))
    if isinstance(element, Gate) and isinstance(value, Logical | str | bool):
        return Instruction("set-gate", name=element.name, value=as_formula(value))
    if isinstance(element, BasicEvent | Parameter):
        operator = "set-parameter" if isinstance(element, Parameter) else "set-basic-event"
        return Instruction(operator, name=element.name, value=as_value(value))
    raise UsageError(f"{element!r} cannot be set to {value!r}")


def _instruction(step: "Logical | Quantity | Instruction") -> Instruction:
    if isinstance(step, Instruction):
        return step
    if isinstance(step, Logical):
        return Instruction("collect-formula", value=as_formula(step))
    return Instruction("collect-expression", value=as_value(step))
