"""The grammar of formulas and expressions, and the helpers that the rest of the grammar shares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from treefall.formats.openpsa.parser import REFERENCE, Frame, Parser, Production
from treefall.formats.openpsa.scopes import Reference
from treefall.model.expression import ARITY, MISSION_TIME, Expression, Value
from treefall.model.formula import Formula, constant, count_fault

FORMULAS: dict[str, Production] = {}
EXPRESSIONS: dict[str, Production] = {}

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_FIXED_ARITY = {"not": 1, "imply": 2}


@dataclass(frozen=True, slots=True)
class Part:
    """An element that only wraps others, left for its parent to interpret."""

    tag: str
    children: list[Any]
    attributes: dict[str, str]
    line: int


def rule(
    build: Callable[[Parser, Frame], Any] | None,
    children: Mapping[str, Production] | None = None,
    attributes: str = "",
    enter: Callable[[Parser, Frame], None] | None = None,
) -> Production:
    return Production(build, {} if children is None else children, frozenset(attributes.split()), enter)


def part(children: Mapping[str, Production] | None = None, attributes: str = "") -> Production:
    return rule(
        lambda _, frame: Part(frame.tag, frame.children, frame.attributes, frame.line), children, attributes
    )


def subject(parser: Parser, frame: Frame) -> str:
    """The element, and for a nested one the definition that it is in."""
    for outer in (frame, *parser.stack[:-200:-1]):
        if outer.tag.startswith("define-"):
            name = (
                f"{outer.tag.removeprefix('define-').replace('-', ' ')} '{outer.attributes.get('name', '')}'"
            )
            return name if outer is frame else f"<{frame.tag}> in {name}"
    return f"<{frame.tag}>"


def complain(parser: Parser, frame: Frame, predicate: str) -> None:
    if not frame.damaged:
        parser.refuse(frame, f"{subject(parser, frame)} {predicate}")


def only(parser: Parser, frame: Frame, what: str, stand_in: Any, children: list[Any] | None = None) -> Any:
    """The one child. If there is not exactly one, `stand_in` lets the reading go on."""
    found = frame.children if children is None else children
    if len(found) != 1:
        complain(parser, frame, f"needs one {what}, not {len(found)}")
    return found[0] if found else stand_in


def only_formula(parser: Parser, frame: Frame, children: list[Any] | None = None) -> Formula:
    found = only(parser, frame, "formula", None, children)
    if found is None:
        return constant(False)
    return found if type(found) is Formula else parser.later(Formula("or", (found,)), "arguments")


def number(parser: Parser, frame: Frame, attribute: str) -> float:
    text = frame.attributes.get(attribute, "")
    try:
        value = float(text)
        if value - value == 0 and text.isascii() and "_" not in text:
            return value
    except ValueError:
        pass
    written = parser.attribute(frame, attribute)
    what = f"the {attribute} of {subject(parser, frame)}"
    return parser.reading.number(written, what, parser.file, frame.line) if written else 0.0


def whole_number(parser: Parser, frame: Frame, attribute: str) -> int:
    value = number(parser, frame, attribute)
    if not value.is_integer():
        complain(parser, frame, f"has the {attribute} {value:g}, which is not a whole number")
    return int(value)


def truth(parser: Parser, frame: Frame) -> bool:
    written = parser.attribute(frame, "value")
    if written and written.lower() not in _TRUTHS:
        complain(parser, frame, f"has the value '{written}', which is neither true nor false")
    return _TRUTHS.get(written.lower(), False)


def reference(parser: Parser, frame: Frame, kind: str) -> Any:
    return Reference(parser.attribute(frame, "name"), kind, parser.file, frame.line)


def _connective(parser: Parser, frame: Frame) -> Formula:
    formula = Formula(frame.tag, tuple(frame.children))
    count = len(frame.children)
    if count == 0 or count != _FIXED_ARITY.get(frame.tag, count):
        complain(parser, frame, f"has {count} inputs, but takes {_FIXED_ARITY.get(frame.tag, 'at least 1')}")
        return constant(False)
    return parser.later(formula, "arguments")


def _vote(parser: Parser, frame: Frame) -> Formula:
    formula = _connective(parser, frame)
    formula.low = whole_number(parser, frame, "min")
    formula.high = whole_number(parser, frame, "max") if frame.tag == "cardinality" else 0
    if frame.children and (fault := count_fault(formula)):
        complain(parser, frame, fault)
    return formula


def _event(parser: Parser, frame: Frame) -> Reference:
    kind = frame.attributes.get("type", "event").strip()
    if kind not in ("event", "gate", "basic-event", "house-event"):
        complain(parser, frame, f"has the type '{kind}'; choose from gate, basic-event and house-event")
        kind = "event"
    return reference(parser, frame, kind)


def _operation(parser: Parser, frame: Frame) -> Value:
    operator, arguments = frame.tag, frame.children
    if operator == "exponential" and len(arguments) == 4:
        operator = "GLM"  # the specification's table of built-ins lists it under this name
    if operator in ("switch", "histogram"):
        pairs = arguments[:-1] if operator == "switch" else arguments[1:]
        lone = arguments[-1:] if operator == "switch" else arguments[:1]
        if not all(type(x) is Part and len(x.children) == 2 for x in pairs) or Part in map(type, lone):
            shape = "cases of two, then a default" if operator == "switch" else "a bound, then bins of two"
            complain(parser, frame, f"needs {shape} expression")
            return 0.0
        flat = [value for pair in pairs for value in pair.children]
        arguments = flat + lone if operator == "switch" else lone + flat
    if len(arguments) not in ARITY[operator]:
        allowed = ARITY[operator]
        wanted = " or ".join(map(str, allowed)) if isinstance(allowed, tuple) else "more"
        complain(parser, frame, f"has {len(arguments)} arguments, but takes {wanted}")
        return 0.0
    return Expression(operator, tuple(arguments))


def _parameter(parser: Parser, frame: Frame) -> Expression:
    return parser.later(Expression("parameter", name=reference(parser, frame, "parameter")), "name")


def _mission_time(parser: Parser, frame: Frame) -> Expression:
    if (unit := frame.attributes.get("unit", "hours").strip()) != "hours":
        message = f"the mission time is in hours, and is not converted to the unit '{unit}'"
        parser.reading.warn(message, parser.file, frame.line)
    return MISSION_TIME


def _test(parser: Parser, frame: Frame) -> Expression:
    state = parser.attribute(frame, "state") if frame.tag == "test-functional-event" else ""
    return Expression(frame.tag, name=parser.attribute(frame, "name"), state=state)


CONSTANT = {"constant": rule(lambda parser, frame: constant(truth(parser, frame)), attributes="value")}

FORMULAS.update(dict.fromkeys(("gate", "basic-event", "house-event"), REFERENCE), **CONSTANT)
FORMULAS.update(
    dict.fromkeys(("and", "or", "not", "nand", "nor", "xor", "iff", "imply"), rule(_connective, FORMULAS))
)
FORMULAS["atleast"] = rule(_vote, FORMULAS, "min")
FORMULAS["cardinality"] = rule(_vote, FORMULAS, "min max")
FORMULAS["event"] = rule(_event, attributes="name type")

_CASES, _BINS = {"case": part(EXPRESSIONS)}, {"bin": part(EXPRESSIONS)}
EXPRESSIONS.update(dict.fromkeys(ARITY, rule(_operation, EXPRESSIONS)))
EXPRESSIONS.update(
    {
        "float": rule(lambda parser, frame: number(parser, frame, "value"), attributes="value"),
        "int": rule(lambda parser, frame: float(whole_number(parser, frame, "value")), attributes="value"),
        "bool": rule(lambda parser, frame: float(truth(parser, frame)), attributes="value"),
        "parameter": rule(_parameter, attributes="name unit"),
        "system-mission-time": rule(_mission_time, attributes="unit"),
        "test-initiating-event": rule(_test, attributes="name"),
        "test-functional-event": rule(_test, attributes="name state"),
        "switch": rule(_operation, _CASES),
        "histogram": rule(_operation, _BINS),
    }
)
_CASES.update(EXPRESSIONS)
_BINS.update(EXPRESSIONS)
