"""Writes any model as Open-PSA, in the forms that SCRAM accepts wherever the model allows."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from treefall.errors import UsageError
from treefall.formats.openpsa import conventions
from treefall.formats.openpsa.markup import Tag, document
from treefall.model import common_cause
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
from treefall.model.event_tree import (
    Branch,
    Consequence,
    ConsequenceGroup,
    EventTree,
    Initiator,
    InitiatorGroup,
    Instruction,
)
from treefall.model.expression import Expression, Value
from treefall.model.formula import Formula
from treefall.model.model import Model

_TAGS: dict[type, str] = {Gate: "gate", BasicEvent: "basic-event", HouseEvent: "house-event"}
_SINGLE = {"and": "or", "inhibit": "or", "xor": "or", "iff": "or", "nand": "not", "nor": "not"}


def text(model: Model) -> str:
    return _Writer(model).text()


class _Writer:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._escaped = False
        self._scope = ""
        self._identifiers: dict[str, str] = {}
        self._containers = dict(model.containers)
        self._contents: dict[str, list[Element]] = {"": []}
        self._targets = {name: str(place) for place, name in enumerate(model.targets, 1)}
        if model.targets == model.top_gates() and not model.event_trees:
            self._targets = {}
        self._group_of = {name: one for one in model.common_cause_groups.values() for name in one.members}
        self._frequency_parameters: dict[str, Value] = {}

    def text(self) -> str:
        model = self._model
        tables = (model.gates, model.common_cause_groups, model.substitutions, model.basic_events)
        # Inside the fault tree `main`, the name `a` would find an event that is named `main.a`.
        names = chain(model.gates, model.basic_events, model.house_events)
        prefixes, main = {name.partition(".")[0] for name in names if "." in name}, "main"
        while main in prefixes:
            main += "_"
        for element in chain(*(table.values() for table in (*tables, model.house_events, model.parameters))):
            # Open-PSA has no gate outside a fault tree, and SCRAM no substitution inside one.
            home = element.container or (main if isinstance(element, Gate) else "")
            self._contents_of("" if isinstance(element, Substitution) else home).append(element)
        for container in model.containers.values():
            self._contents_of(container.name)
        body = list(document(Tag("opsa-mef", {}, self._top_level())))[1:-1]
        about = Element("", label=model.label, attributes=model.attributes)
        notes = {} if model.truncation is None else {conventions.TRUNCATION: repr(model.truncation)}
        head = self._notes(about, notes)
        if self._escaped:  # which is known only once everything else is written
            head = self._notes(about, {conventions.ESCAPED_NAMES: "true", **notes})
        lines = list(document(Tag("opsa-mef", {}, head)))[1:-1]
        return "".join(
            ['<?xml version="1.0" encoding="UTF-8"?>\n<opsa-mef>\n', *lines, *body, "</opsa-mef>\n"]
        )

    def _contents_of(self, path: str) -> list[Element]:
        if path not in self._contents:
            container = self._containers.setdefault(path, Container(path, container=path.rpartition(".")[0]))
            self._contents_of(container.container).append(container)
            self._contents[path] = []
        return self._contents[path]

    def _top_level(self) -> Iterator[Tag]:
        model = self._model
        yield from map(self._initiator, model.initiators.values())
        yield from map(self._event_tree, model.event_trees.values())
        for rule in model.rules.values():
            yield self._definition(
                "rule", rule, self._instructions(rule.instructions or [Instruction("block")])
            )
        yield from map(self._consequence, model.consequences.values())
        for alignment in model.alignments.values():
            phases = (
                self._definition(
                    "phase", one, self._instructions(one.instructions), {"time-fraction": repr(one.fraction)}
                )
                for one in alignment.phases
            )
            yield self._definition("alignment", alignment, phases)
        data = BasicEvent | HouseEvent | Parameter
        yield from self._members(element for element in self._contents[""] if not isinstance(element, data))
        loose = [element for element in self._contents[""] if isinstance(element, data)]
        loose += [Parameter(name, value) for name, value in self._frequency_parameters.items()]
        if loose:
            yield Tag("model-data", {}, self._members(loose))

    def _members(self, elements: Iterable[Element], scope: str = "") -> Iterator[Tag]:
        for one in elements:
            self._scope = scope
            if isinstance(one, Gate):
                notes = {conventions.TARGET: self._targets[one.name]} if one.name in self._targets else {}
                yield self._definition("gate", one, [self._formula(one.formula)], notes=notes)
            elif isinstance(one, BasicEvent):
                yield from self._basic_event(one)
            elif isinstance(one, HouseEvent):
                notes = {} if one.frequency is None else {conventions.FREQUENCY: repr(one.frequency)}
                yield self._definition("house-event", one, [_constant(one.state)], notes=notes)
            elif isinstance(one, Parameter):
                yield self._definition(
                    "parameter", one, [self._value(one.value)], {"unit": one.unit} if one.unit else {}
                )
            elif isinstance(one, CommonCauseGroup):
                yield self._definition("CCF-group", one, self._group(one), {"model": one.model})
            elif isinstance(one, Substitution):
                yield self._definition(
                    "substitution", one, self._substitution(one), {"type": one.type} if one.type else {}
                )
            else:
                contents = self._members(self._contents[one.name], one.name)
                yield self._definition("component" if one.container else "fault-tree", one, contents)
        self._scope = ""

    def _basic_event(self, event: BasicEvent) -> Iterator[Tag]:
        group = self._group_of.get(event.name)
        if group is None:
            value = [] if event.probability is None else [self._value(event.probability)]
            yield self._definition("basic-event", event, value)
        elif event.probability is not None:
            raise UsageError(
                f"Open-PSA cannot give '{event.name}' a probability apart from its group '{group.name}'"
            )
        elif (
            event.label
            or event.attributes
            or (event.private, event.container) != (group.private, group.container)
        ):
            yield self._definition("basic-event", event, [])

    def _group(self, group: CommonCauseGroup) -> Iterator[Tag]:
        first = len(group.members) if group.model == "beta-factor" else common_cause.first_level(group.model)
        factors = [
            Tag("factor", {"level": str(k)}, [self._value(x)]) for k, x in enumerate(group.factors, first)
        ]
        # In a private group, a bare name would define a new member.
        names = (self._reference(name, by_path=group.private) for name in group.members)
        yield Tag("members", {}, (Tag("basic-event", {"name": name}) for name in names))
        yield Tag("distribution", {}, [self._value(group.probability)])
        yield Tag("factors", {}, factors)

    def _substitution(self, rule: Substitution) -> Iterator[Tag]:
        yield Tag("hypothesis", {}, [self._formula(rule.hypothesis)])
        if rule.source:
            yield Tag("source", {}, map(self._formula, rule.source))
        yield Tag(
            "target",
            {},
            [self._formula(rule.target) if isinstance(rule.target, str) else _constant(rule.target)],
        )

    def _initiator(self, one: Initiator | InitiatorGroup) -> Tag:
        tree = {"event-tree": self._identifier(one.event_tree)} if one.event_tree else {}
        if isinstance(one, InitiatorGroup):
            return self._definition(
                "initiating-event-group", one, map(self._initiator_name, one.members), tree
            )
        cause, notes = [], {}
        if one.event is not None:
            cause = [self._formula(one.event)]
        elif one.consequence is not None:
            cause = [self._consequence_name(one.consequence)]
        elif isinstance(one.frequency, Expression) and one.frequency.operator == "parameter":
            cause = [self._value(one.frequency)]
        elif isinstance(one.frequency, Expression):
            name = f"{one.name}-frequency"
            while name in self._model.parameters:
                name += "_"
            self._frequency_parameters[name] = one.frequency
            cause = [self._named("parameter", name)]
        elif one.frequency is not None:
            notes = {conventions.FREQUENCY: repr(one.frequency)}  # SCRAM refuses any child element
        return self._definition("initiating-event", one, cause, tree, notes)

    def _consequence(self, one: Consequence | ConsequenceGroup) -> Tag:
        if isinstance(one, ConsequenceGroup):
            return self._definition("consequence-group", one, map(self._consequence_name, one.members))
        pair = [self._named("initiating-event", one.initiator), self._named("sequence", one.sequence)]
        return self._definition("consequence", one, pair)

    def _initiator_name(self, name: str) -> Tag:
        is_group = isinstance(self._model.initiators[name], InitiatorGroup)
        return self._named("initiating-event-group" if is_group else "initiating-event", name)

    def _consequence_name(self, name: str) -> Tag:
        is_group = isinstance(self._model.consequences[name], ConsequenceGroup)
        return self._named("consequence-group" if is_group else "consequence", name)

    def _event_tree(self, tree: EventTree) -> Tag:
        parts = chain(
            (self._definition("functional-event", one, []) for one in tree.functional_events.values()),
            (
                self._definition("sequence", x, self._instructions(x.instructions))
                for x in tree.sequences.values()
            ),
            (self._definition("branch", one, self._branch(one.branch)) for one in tree.branches.values()),
            [Tag("initial-state", {}, self._branch(tree.initial))],
        )
        return self._definition("event-tree", tree, parts)

    def _branch(self, branch: Branch) -> Iterator[Tag]:
        yield from self._instructions(branch.instructions)
        if branch.operator == "fork":
            paths = (
                Tag("path", {"state": self._identifier(x.state)}, self._branch(x)) for x in branch.arguments
            )
            yield Tag("fork", {"functional-event": self._identifier(branch.name)}, paths)
        else:
            yield self._named(branch.operator, branch.name)

    def _instructions(self, steps: Iterable[Instruction]) -> Iterator[Tag]:
        for step in steps:
            attributes = (
                {"name": self._identifier(step.name)} if step.operator in ("rule", "event-tree") else {}
            )
            if step.operator.startswith("set-"):
                attributes = {"name": self._reference(step.name, step.operator == "set-parameter")}
                attributes |= {} if step.direction == "forward" else {"direction": step.direction}
            value = step.value
            first = (
                []
                if value is None
                else [self._formula(value) if isinstance(value, Formula) else self._value(value)]
            )
            yield Tag(step.operator, attributes, chain(first, self._instructions(step.arguments)))

    def _formula(self, item: Formula | str) -> Tag:
        while isinstance(item, Formula):
            operator, arguments = _plainest(item)
            if operator in ("true", "false"):
                return _constant(operator == "true")
            if operator != "or" or len(arguments) > 1:
                bounds = {"min": str(item.low)} if operator in ("atleast", "cardinality") else {}
                bounds |= {"max": str(item.high)} if operator == "cardinality" else {}
                return Tag(operator, bounds, map(self._formula, arguments))
            item = arguments[0]
        return Tag(_TAGS[type(self._model.event(item))], {"name": self._reference(item)})

    def _value(self, value: Value) -> Tag:
        if not isinstance(value, Expression):
            return Tag("float", {"value": repr(float(value))})
        operator, arguments = value.operator, value.arguments
        if operator == "parameter":
            return Tag(operator, {"name": self._reference(value.name, parameter=True)})
        if value.name:
            state = {"state": self._identifier(value.state)} if value.state else {}
            return Tag(operator, {"name": self._identifier(value.name), **state})
        if operator not in ("switch", "histogram"):
            return Tag(operator, {}, map(self._value, arguments))
        wrapper, first = ("case", 0) if operator == "switch" else ("bin", 1)
        pairs = (
            Tag(wrapper, {}, map(self._value, arguments[x : x + 2]))
            for x in range(first, len(arguments) - 1, 2)
        )
        lone = map(self._value, arguments[:1] if first else arguments[-1:])
        return Tag(operator, {}, chain(lone, pairs) if first else chain(pairs, lone))

    def _definition(
        self,
        kind: str,
        element: Element,
        content: Iterable[Tag],
        attributes: Mapping[str, str] | None = None,
        notes: Mapping[str, str] | None = None,
    ) -> Tag:
        role = {"role": "private"} if element.private else {}
        heading = {"name": self._identifier(_local_name(element)), **role, **(attributes or {})}
        return Tag(f"define-{kind}", heading, chain(self._notes(element, notes or {}), content))

    def _notes(self, element: Element, extra: Mapping[str, str]) -> list[Tag]:
        tags = [Tag("label", text=element.label)] if element.label else []
        if notes := {**extra, **element.attributes, **extra}:
            tags.append(Tag("attributes", {}, [self._attribute(key, value) for key, value in notes.items()]))
        return tags

    def _attribute(self, key: str, value: str) -> Tag:
        typed = {"type": value.declared_type} if isinstance(value, TypedText) else {}
        return Tag("attribute", {"name": self._identifier(key), "value": str(value), **typed})

    def _named(self, tag: str, name: str) -> Tag:
        return Tag(tag, {"name": self._identifier(name)})

    def _reference(self, name: str, parameter: bool = False, by_path: bool = False) -> str:
        lookup = self._model.parameters.get if parameter else self._model.event
        element = lookup(name)
        assert element is not None
        shadowed = element.container and lookup(f"{self._scope}.{name}") is not None
        parts = [_local_name(element)]
        if element.container != self._scope if element.private or by_path else shadowed:
            holder = element.container
            while holder:
                parts.append(_local_name(self._containers[holder]))
                holder = self._containers[holder].container
        return ".".join(map(self._identifier, reversed(parts)))

    def _identifier(self, name: str) -> str:
        if name not in self._identifiers:
            self._identifiers[name] = conventions.escape(name)
            self._escaped |= self._identifiers[name] != name
        return self._identifiers[name]


def _local_name(element: Element) -> str:
    is_path = element.private or isinstance(element, Container)
    return (
        element.name.removeprefix(f"{element.container}.") if is_path and element.container else element.name
    )


def _constant(state: bool) -> Tag:
    return Tag("constant", {"value": "true" if state else "false"})


def _plainest(formula: Formula) -> tuple[str, tuple[Formula | str, ...]]:
    """The same formula without repeats, trivial votes and lone arguments, which SCRAM refuses."""
    operator, arguments = formula.operator, formula.arguments
    if operator == "atleast" and formula.low in (1, len(arguments)):
        operator = "or" if formula.low == 1 else "and"
    if operator in ("and", "or", "nand", "nor", "inhibit"):
        arguments = tuple(dict.fromkeys(arguments))
    if not arguments and operator in ("and", "or"):
        operator = "true" if operator == "and" else "false"
    if len(arguments) == 1:
        operator = _SINGLE.get(operator, operator)
    return "and" if operator == "inhibit" else operator, arguments
