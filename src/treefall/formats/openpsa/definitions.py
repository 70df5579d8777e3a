"""The grammar of fault trees and of what they can hold."""

from typing import Any, TypeVar

from treefall.formats.openpsa import conventions
from treefall.formats.openpsa.parser import REFERENCE, Frame, Parser, Production
from treefall.formats.openpsa.scopes import Reference, Scope
from treefall.formats.openpsa.terms import (
    CONSTANT,
    EXPRESSIONS,
    FORMULAS,
    Part,
    complain,
    only,
    only_formula,
    part,
    rule,
    subject,
)
from treefall.model import common_cause, limits
from treefall.model.elements import (
    BasicEvent,
    CommonCauseGroup,
    Container,
    Element,
    Gate,
    HouseEvent,
    Parameter,
    Substitution,
    TypedText,
)
from treefall.model.event_tree import PARTIAL
from treefall.model.expression import Value
from treefall.model.formula import constant

AnyElement = TypeVar("AnyElement", bound=Element)


def described(parser: Parser, frame: Frame, element: AnyElement) -> AnyElement:
    """Give an element its place, its label, and its own and inherited attributes."""
    scope = parser.open_scopes[-1]
    element.file, element.line, element.label, element.container = (
        parser.file,
        frame.line,
        frame.label,
        scope.path,
    )
    if frame.notes or scope.attributes:
        element.attributes = scope.attributes | (frame.notes or {})
    return element


def noted_number(parser: Parser, frame: Frame, notes: dict[str, str], key: str) -> float | None:
    """Take a number out of the attributes in which our writer keeps it."""
    if key not in notes:
        return None
    return parser.reading.number(
        notes.pop(key), f"the {key} of {subject(parser, frame)}", parser.file, frame.line
    )


def parts(frame: Frame, tag: str) -> list[Part]:
    return [child for child in frame.children if type(child) is Part and child.tag == tag]


def open_scope(parser: Parser, path: str, private: bool) -> None:
    parser.scopes.append(Scope(path, private, dict(parser.open_scopes[-1].attributes)))
    parser.open_scopes.append(parser.scopes[-1])


def _is_private(parser: Parser, frame: Frame) -> bool:
    role = frame.attributes.get("role")
    if role is None:
        return parser.open_scopes[-1].private
    if role.strip() not in ("private", "public"):
        complain(parser, frame, f"has the role '{role}', which is neither public nor private")
    return role.strip() == "private"


def _define(parser: Parser, frame: Frame, element: Element) -> None:
    described(parser, frame, element)
    if _is_private(parser, frame) and element.container:
        element.private, element.name = True, f"{element.container}.{element.name}"
    parser.reading.define(element)


def _gate(parser: Parser, frame: Frame) -> None:
    _define(parser, frame, Gate(parser.attribute(frame, "name"), only_formula(parser, frame)))


def _basic_event(parser: Parser, frame: Frame) -> None:
    value = only(parser, frame, "expression", 0.0) if frame.children or frame.damaged else None
    _define(parser, frame, BasicEvent(parser.attribute(frame, "name"), value))


def _house_event(parser: Parser, frame: Frame) -> None:
    state = bool(frame.children) and only(parser, frame, "constant", None).operator == "true"
    event = HouseEvent(parser.attribute(frame, "name"), state)
    _define(parser, frame, event)
    if state:
        event.frequency = noted_number(parser, frame, event.attributes, conventions.FREQUENCY)


def _parameter(parser: Parser, frame: Frame) -> None:
    value, unit = only(parser, frame, "expression", 0.0), frame.attributes.get("unit", "").strip()
    _define(parser, frame, Parameter(parser.attribute(frame, "name"), value, unit))


def _group(parser: Parser, frame: Frame) -> None:
    nothing = Part("", [0.0], {}, frame.line)
    listed = only(parser, frame, "<members>", Part("", [], {}, frame.line), parts(frame, "members")).children
    distribution = only(parser, frame, "<distribution>", nothing, parts(frame, "distribution"))
    probability = only(parser, frame, "expression in its <distribution>", 0.0, distribution.children)
    model = parser.attribute(frame, "model")
    group = CommonCauseGroup(
        parser.attribute(frame, "name"), model, (), probability, _factors(parser, frame, model)
    )
    _define(parser, frame, group)
    prefix = f"{group.container}." if group.private else ""
    group.members = tuple(prefix + member.name for member in listed)
    for member in listed:
        event = BasicEvent(prefix + member.name, container=group.container, private=group.private)
        event.file, event.line = member.file, member.line
        parser.members.append((group, event))


def _factors(parser: Parser, frame: Frame, model: str) -> tuple[Value, ...]:
    written = [factor for outer in parts(frame, "factors") for factor in outer.children] + parts(
        frame, "factor"
    )
    by_level: dict[int, Value] = {}
    level = first = common_cause.first_level(model)
    for factor in written:
        if "level" in factor.attributes and model != "beta-factor":
            what = f"a level of {subject(parser, frame)}"
            level = int(
                stated := parser.reading.number(factor.attributes["level"], what, parser.file, factor.line)
            )
            if level != stated:
                parser.reading.refuse(f"{what} is {stated:g}, not a whole number", parser.file, factor.line)
        if level in by_level:
            complain(parser, frame, f"has two factors of level {level}")
        by_level[level] = only(parser, frame, "expression in each <factor>", 0.0, factor.children)
        level += 1
    levels = sorted(by_level)
    if levels != list(range(first, first + len(levels))):
        complain(parser, frame, f"has factors of levels {levels}; they must run from {first} without a gap")
    return tuple(by_level[level] for level in levels)


def _substitution(parser: Parser, frame: Frame) -> None:
    nothing = Part("", [constant(False)], {}, frame.line)
    hypothesis = only(parser, frame, "<hypothesis>", nothing, parts(frame, "hypothesis"))
    holder = only(parser, frame, "<target>", nothing, parts(frame, "target"))
    target: Any = only(parser, frame, "event or constant in its <target>", constant(False), holder.children)
    substitution = Substitution(
        parser.optional(frame, "name"),
        only_formula(parser, frame, hypothesis.children),
        tuple(event for source in parts(frame, "source") for event in source.children),
        target if type(target) is Reference else target.operator == "true",  # type: ignore[arg-type]
        frame.attributes.get("type", "").strip(),
    )
    parser.later(parser.later(substitution, "source"), "target")
    described(parser, frame, substitution)
    if substitution.name:
        parser.reading.define(substitution)
    else:
        # It keeps its place under a key that XML cannot hold, until the names that are taken are known.
        parser.model.substitutions[f"\0{len(parser.model.substitutions)}"] = substitution


def _enter_container(parser: Parser, frame: Frame) -> None:
    if len(parser.open_scopes) > limits.COMPONENT_DEPTH:
        message = f"components nest past the limit of {limits.COMPONENT_DEPTH}"
        raise parser.reading.fatal(message, parser.file, frame.line)
    outer, name = parser.open_scopes[-1].path, parser.attribute(frame, "name")
    path = f"{outer}.{name}" if outer else name
    parser.model.containers.setdefault(
        path, Container(path, container=outer, file=parser.file, line=frame.line)
    )
    open_scope(parser, path, _is_private(parser, frame))


def _leave_container(parser: Parser, frame: Frame) -> None:
    container = parser.model.containers[parser.open_scopes.pop().path]
    container.label = frame.label or container.label
    container.attributes.update(frame.notes or {})


def _enter_label(parser: Parser, frame: Frame) -> None:
    parser.refuse_stray_text(frame.line)


def _label(parser: Parser, frame: Frame) -> None:
    parser.stack[-1].label = " ".join("".join(parser.text).split())
    parser.text.clear()


def _attribute(parser: Parser, frame: Frame) -> tuple[str, str]:
    value = frame.attributes.get("value", "")
    if "type" in frame.attributes:
        value = TypedText(value)
        value.declared_type = frame.attributes["type"]
    return parser.attribute(frame, "name"), value


def _attributes(parser: Parser, frame: Frame) -> None:
    owner, notes = parser.stack[-1], dict(frame.children)
    if owner.tag == "opsa-mef" and notes.pop(conventions.ESCAPED_NAMES, None) == "true":
        parser.escaped = True
        notes = {conventions.unescape(key): value for key, value in notes.items()}
    owner.notes = (owner.notes or {}) | notes
    if owner.tag in ("define-fault-tree", "define-component", "define-event-tree"):
        parser.open_scopes[-1].attributes.update({key: notes[key] for key in notes if key != PARTIAL})


NOTES = {
    "label": rule(_label, enter=_enter_label),
    "attributes": rule(_attributes, {"attribute": rule(_attribute, attributes="name value type")}),
}
_BASIC_EVENT = {"basic-event": REFERENCE}
_FACTOR = {"factor": part(EXPRESSIONS, "level")}
_GROUP = {
    "members": part(_BASIC_EVENT),
    "distribution": part(EXPRESSIONS),
    "factors": part(_FACTOR),
    **_FACTOR,
}
_SUBSTITUTION = {
    "hypothesis": part(FORMULAS),
    "source": part(_BASIC_EVENT),
    "target": part(_BASIC_EVENT | CONSTANT),
}

DEFINITIONS: dict[str, Production] = {
    **NOTES,
    "define-gate": rule(_gate, NOTES | FORMULAS, "name role"),
    "define-basic-event": rule(_basic_event, NOTES | EXPRESSIONS, "name role"),
    "define-house-event": rule(_house_event, NOTES | CONSTANT, "name role"),
    "define-parameter": rule(_parameter, NOTES | EXPRESSIONS, "name role unit"),
    "define-CCF-group": rule(_group, NOTES | _GROUP, "name model role"),
    "define-substitution": rule(_substitution, NOTES | _SUBSTITUTION, "name type"),
}
DEFINITIONS["model-data"] = rule(None, DEFINITIONS)
DEFINITIONS["define-component"] = rule(_leave_container, DEFINITIONS, "name role", _enter_container)
FAULT_TREE = rule(_leave_container, DEFINITIONS, "name", _enter_container)
