"""The grammar of event trees, instructions, initiators, consequences and alignments."""

from dataclasses import replace
from typing import Any

from treefall.formats.openpsa import conventions
from treefall.formats.openpsa.definitions import NOTES, described, noted_number, open_scope
from treefall.formats.openpsa.parser import REFERENCE, Frame, Parser, Production
from treefall.formats.openpsa.scopes import Reference
from treefall.formats.openpsa.terms import (
    CONSTANT,
    EXPRESSIONS,
    FORMULAS,
    Part,
    complain,
    number,
    only,
    only_formula,
    part,
    reference,
    rule,
)
from treefall.model.elements import Element
from treefall.model.event_tree import (
    Alignment,
    Branch,
    Consequence,
    ConsequenceGroup,
    EventTree,
    FunctionalEvent,
    Initiator,
    InitiatorGroup,
    Instruction,
    NamedBranch,
    Phase,
    Rule,
    Sequence,
)

_INSTRUCTIONS: dict[str, Production] = {}
_BRANCH: dict[str, Production] = {}


def _name(parser: Parser, frame: Frame) -> str:
    return parser.attribute(frame, "name")


def _define(parser: Parser, frame: Frame, element: Element) -> None:
    parser.reading.define(described(parser, frame, element))


def _value(parser: Parser, frame: Frame) -> Any:
    if frame.tag in ("collect-formula", "set-gate", "set-house-event"):
        return only_formula(parser, frame)
    return only(parser, frame, "expression", 0.0)


def _collect(parser: Parser, frame: Frame) -> Instruction:
    return Instruction(frame.tag, value=_value(parser, frame), line=frame.line)


def _set(parser: Parser, frame: Frame) -> Instruction:
    direction = frame.attributes.get("direction", "forward").strip()
    if direction not in ("forward", "backward", "both"):
        complain(parser, frame, f"has the direction '{direction}'; choose from forward, backward and both")
    name = reference(parser, frame, frame.tag.removeprefix("set-"))
    return parser.later(
        Instruction(frame.tag, (), name, _value(parser, frame), direction, frame.line), "name"
    )


def _if(parser: Parser, frame: Frame) -> Instruction:
    shape = [type(child) is Instruction for child in frame.children]
    if shape not in ([False, True], [False, True, True]):
        complain(parser, frame, "needs an expression, and then one or two instructions")
        return Instruction("block")
    return Instruction("if", tuple(frame.children[1:]), value=frame.children[0], line=frame.line)


def _call(parser: Parser, frame: Frame) -> Instruction:
    return Instruction(frame.tag, name=_name(parser, frame), line=frame.line)


def _branch(parser: Parser, frame: Frame) -> Branch:
    """The content of a path, a named branch or an initial state."""
    *instructions, end = frame.children or [None]
    state = parser.attribute(frame, "state") if frame.tag == "path" else ""
    if type(end) is not Branch or Branch in map(type, instructions):
        complain(parser, frame, "needs its instructions, and then one <fork>, <sequence> or <branch>")
        parser.reading.undefined.add("")
        return Branch("sequence", state=state)
    return replace(end, instructions=tuple(instructions), state=state)


def _fork(parser: Parser, frame: Frame) -> Branch:
    if not frame.children:
        complain(parser, frame, "has no paths")
    return Branch("fork", tuple(frame.children), parser.attribute(frame, "functional-event"), line=frame.line)


def _end(parser: Parser, frame: Frame) -> Branch:
    return Branch(frame.tag, name=_name(parser, frame), line=frame.line)


def _column(parser: Parser, frame: Frame) -> FunctionalEvent:
    return described(parser, frame, FunctionalEvent(_name(parser, frame)))


def _sequence(parser: Parser, frame: Frame) -> Sequence:
    return described(parser, frame, Sequence(_name(parser, frame), tuple(frame.children)))


def _named_branch(parser: Parser, frame: Frame) -> NamedBranch:
    return described(parser, frame, NamedBranch(_name(parser, frame), _branch(parser, frame)))


def _event_tree(parser: Parser, frame: Frame) -> None:
    parser.open_scopes.pop()
    initial = [child for child in frame.children if type(child) is Branch]
    if not initial:
        parser.reading.undefined.add("")
    tree = EventTree(
        _name(parser, frame), only(parser, frame, "<initial-state>", Branch("sequence"), initial)
    )
    tables: dict[type, dict[str, Any]] = {
        FunctionalEvent: tree.functional_events,
        Sequence: tree.sequences,
        NamedBranch: tree.branches,
    }
    for child in frame.children:
        if (table := tables.get(type(child))) is not None:
            if child.name in table:
                parser.reading.note_redefinition(child, table[child.name])
            table[child.name] = child
    _define(parser, frame, tree)


def _tree_of(parser: Parser, frame: Frame) -> str | None:
    """The tree that an initiator names, or else the one in which it is defined."""
    outer = parser.stack[-1]
    if "event-tree" not in frame.attributes and outer.tag == "define-event-tree":
        return parser.optional(outer, "name") or None
    return parser.optional(frame, "event-tree") or None


def _initiator(parser: Parser, frame: Frame) -> None:
    initiator = Initiator(_name(parser, frame), _tree_of(parser, frame))
    _define(parser, frame, initiator)
    cause = only(parser, frame, "frequency, event or consequence", None) if frame.children else None
    if cause is None:
        initiator.frequency = noted_number(parser, frame, initiator.attributes, conventions.FREQUENCY)
    elif type(cause) is Part and cause.tag == "frequency":
        initiator.frequency = only(parser, frame, "expression in its <frequency>", 0.0, cause.children)
    elif type(cause) is Reference and cause.kind.startswith("consequence"):
        initiator.consequence = cause.name
    elif type(cause) is Reference:
        initiator.event = cause  # type: ignore[assignment]
        parser.later(initiator, "event")
    else:
        initiator.frequency = cause


def _members(frame: Frame) -> tuple[str, ...]:
    return tuple(child.name for child in frame.children)


def _initiator_group(parser: Parser, frame: Frame) -> None:
    _define(parser, frame, InitiatorGroup(_name(parser, frame), _tree_of(parser, frame), _members(frame)))


def _consequence(parser: Parser, frame: Frame) -> None:
    names = []
    for tag in ("initiating-event", "sequence"):
        found = only(
            parser, frame, f"<{tag}>", None, [child for child in frame.children if child.kind == tag]
        )
        names.append(found.name if found else "")
    parser.reading.undefined.update(name for name in names if not name)
    _define(parser, frame, Consequence(_name(parser, frame), names[0], names[1]))


def _consequence_group(parser: Parser, frame: Frame) -> None:
    _define(parser, frame, ConsequenceGroup(_name(parser, frame), _members(frame)))


def _rule(parser: Parser, frame: Frame) -> None:
    _define(parser, frame, Rule(_name(parser, frame), tuple(frame.children)))


def _phase(parser: Parser, frame: Frame) -> Phase:
    fraction = number(parser, frame, "time-fraction")
    return described(parser, frame, Phase(_name(parser, frame), fraction, tuple(frame.children)))


def _alignment(parser: Parser, frame: Frame) -> None:
    _define(parser, frame, Alignment(_name(parser, frame), tuple(frame.children)))


def _references(*tags: str) -> dict[str, Production]:
    return NOTES | dict.fromkeys(tags, REFERENCE)


_CONDITIONAL = dict(EXPRESSIONS)
_INSTRUCTIONS.update(
    {
        "collect-formula": rule(_collect, FORMULAS),
        "collect-expression": rule(_collect, EXPRESSIONS),
        "set-gate": rule(_set, FORMULAS, "name direction"),
        "set-house-event": rule(_set, CONSTANT, "name direction"),
        "set-basic-event": rule(_set, EXPRESSIONS, "name direction"),
        "set-parameter": rule(_set, EXPRESSIONS, "name direction"),
        "if": rule(_if, _CONDITIONAL),
        "block": rule(lambda _, frame: Instruction("block", tuple(frame.children)), _INSTRUCTIONS),
        "rule": rule(_call, attributes="name"),
        "event-tree": rule(_call, attributes="name"),
    }
)
_CONDITIONAL.update(_INSTRUCTIONS)
_BRANCH.update(_INSTRUCTIONS, **dict.fromkeys(("sequence", "branch"), rule(_end, attributes="name")))
_BRANCH["fork"] = rule(_fork, {"path": rule(_branch, _BRANCH, "state")}, "functional-event")

# A house event is not in the specification, but a SAPHIRE initiator that is set to true converts to one.
_CAUSES = _references("basic-event", "house-event", "gate", "consequence", "consequence-group")
_INITIATORS = {
    # <frequency> is not in the specification, but OpenPRA writes it.
    "define-initiating-event": rule(
        _initiator, _CAUSES | EXPRESSIONS | {"frequency": part(EXPRESSIONS)}, "name event-tree"
    ),
    "define-initiating-event-group": rule(
        _initiator_group, _references("initiating-event", "initiating-event-group"), "name event-tree"
    ),
}
_EVENT_TREE = {
    "define-functional-event": rule(_column, NOTES, "name"),
    "define-sequence": rule(_sequence, NOTES | _INSTRUCTIONS, "name"),
    "define-branch": rule(_named_branch, NOTES | _BRANCH, "name"),
    "initial-state": rule(_branch, _BRANCH),
}
_PHASES = {"define-phase": rule(_phase, NOTES | _INSTRUCTIONS, "name time-fraction")}

EVENT_TREE_LAYER = {
    **_INITIATORS,
    "define-event-tree": rule(
        _event_tree,
        NOTES | _EVENT_TREE | _INITIATORS,
        "name",
        lambda parser, _: open_scope(parser, "", False),
    ),
    "define-rule": rule(_rule, NOTES | _INSTRUCTIONS, "name"),
    "define-consequence": rule(_consequence, _references("initiating-event", "sequence"), "name"),
    "define-consequence-group": rule(
        _consequence_group, _references("consequence", "consequence-group"), "name"
    ),
    "define-alignment": rule(_alignment, NOTES | _PHASES, "name"),
}
