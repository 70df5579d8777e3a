"""A whole model: tables of definitions, and the methods that build one in Python."""

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from typing import Any, TypeVar

from treefall.errors import ModelError, Problem, UsageError
from treefall.model.elements import (
    BasicEvent,
    CommonCauseGroup,
    Container,
    Element,
    Event,
    Gate,
    HouseEvent,
    Parameter,
    Substitution,
    checked_name,
)
from treefall.model.event_tree import (
    END_STATE,
    Alignment,
    Branch,
    Consequence,
    ConsequenceGroup,
    Continuation,
    EventTree,
    FunctionalEvent,
    Initiator,
    InitiatorGroup,
    Instruction,
    Phase,
    Rule,
    Sequence,
    path,
)
from treefall.model.expression import Quantity, Value, as_value
from treefall.model.formula import Formula, Operand, as_formula
from treefall.model.node import bottom_up
from treefall.model.ordering import merged_order

AnyElement = TypeVar("AnyElement", bound=Element)

_TABLES: dict[type, str] = {
    Gate: "gates",
    BasicEvent: "basic_events",
    HouseEvent: "house_events",
    Parameter: "parameters",
    CommonCauseGroup: "common_cause_groups",
    Substitution: "substitutions",
    Container: "containers",
    EventTree: "event_trees",
    Rule: "rules",
    Initiator: "initiators",
    InitiatorGroup: "initiators",
    Consequence: "consequences",
    ConsequenceGroup: "consequences",
    Alignment: "alignments",
}


@dataclass(frozen=True, slots=True)
class Source:
    """A file that was read, with the SHA-256 of its bytes as stored."""

    path: str
    sha256: str


@dataclass(eq=False, repr=False)
class Model:
    """Each table maps names to definitions, in the order written. Events of all kinds share their names.

    The building methods take `label` and `attributes`, and return what they define.
    """

    name: str = "model"
    label: str = ""
    attributes: dict[str, str] = field(default_factory=dict)
    gates: dict[str, Gate] = field(default_factory=dict)
    basic_events: dict[str, BasicEvent] = field(default_factory=dict)
    house_events: dict[str, HouseEvent] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    common_cause_groups: dict[str, CommonCauseGroup] = field(default_factory=dict)
    substitutions: dict[str, Substitution] = field(default_factory=dict)
    containers: dict[str, Container] = field(default_factory=dict)
    event_trees: dict[str, EventTree] = field(default_factory=dict)
    rules: dict[str, Rule] = field(default_factory=dict)
    initiators: dict[str, Initiator | InitiatorGroup] = field(default_factory=dict)
    consequences: dict[str, Consequence | ConsequenceGroup] = field(default_factory=dict)
    alignments: dict[str, Alignment] = field(default_factory=dict)
    targets: list[str] = field(default_factory=list)  # gates to report in place of the top gates
    truncation: float | None = None  # the cut-off that the file asks of cut sets, on their frequency
    format: str | None = None  # open-psa, saphsolve, cafta or mar-d; None if built in Python
    sources: list[Source] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    checked: bool = False  # no definition has been added since the last check

    def __repr__(self) -> str:
        sizes = f"{len(self.gates)} gates, {len(self.basic_events)} basic events"
        return f"<Model {self.name!r}: {sizes}, {len(self.event_trees)} event trees>"

    def _repr_html_(self) -> str:
        from treefall.report.notebook import model_html

        return model_html(self)

    def plot(self, name: str | None = None, results: Any = None) -> Any:
        """An SVG drawing of an event tree or the top of a gate's tree, with the `results` of `quantify`."""
        from treefall.report.notebook import draw

        return draw(self, name, results)

    def basic_event(self, name: str, probability: Quantity, **notes: Any) -> BasicEvent:
        return self.add(BasicEvent(name, as_value(probability), **notes))

    def undeveloped_event(self, name: str, probability: Quantity, **notes: Any) -> BasicEvent:
        """A basic event that stands for a tree not drawn."""
        event = self.basic_event(name, probability, **notes)
        event.attributes = {**event.attributes, "flavor": "undeveloped"}
        return event

    def house_event(self, name: str, state: bool = False, **notes: Any) -> HouseEvent:
        if state not in (True, False):
            raise UsageError(f"house event '{name}' must be True or False, not {state!r}")
        return self.add(HouseEvent(name, bool(state), **notes))

    def gate(self, name: str, formula: Operand, **notes: Any) -> Gate:
        """A string in the formula names an event, which may be defined later."""
        gate = Gate(name, as_formula(formula), **notes)
        if gate.formula.operator == "inhibit":
            gate.attributes = {**gate.attributes, "flavor": "inhibit"}
        return self.add(gate)

    def parameter(self, name: str, value: Quantity, **notes: Any) -> Parameter:
        """Events that share an uncertain parameter share its draws."""
        return self.add(Parameter(name, as_value(value), **notes))

    def common_cause_group(
        self,
        name: str,
        members: Iterable[str],
        probability: Quantity,
        factors: "Quantity | Iterable[Quantity]",
        model: str = "beta-factor",
        **notes: Any,
    ) -> tuple[BasicEvent, ...]:
        """Define the members, each of total `probability`, and return them."""
        if isinstance(factors, Set | Mapping | str):
            raise UsageError(f"common-cause group '{name}' takes its factors in order, not as {factors!r}")
        values = tuple(map(as_value, factors if isinstance(factors, Iterable) else [factors]))
        group = CommonCauseGroup(name, model, tuple(members), as_value(probability), values, **notes)
        # A refused group must leave nothing behind, or an event defined earlier would become its member.
        events = tuple(map(BasicEvent, group.members))
        for element in (group, *events):
            self._require_new(element)
        if len(set(group.members)) < len(events):
            raise ModelError(group.problem("lists a member twice"))
        self.add(group)
        return tuple(map(self.add, events))

    def exclusive_states(self, name: str, states: Mapping[str, Quantity]) -> tuple[BasicEvent, ...]:
        """Define events of which one at most is true, each with its probability, and return them."""
        from treefall.model.block_building import exclusive_states

        return exclusive_states(self, name, states)

    def joint_table(self, name: str, members: Iterable[str], table: Any) -> tuple[BasicEvent, ...]:
        """Define correlated events. `table` maps a tuple of members to the chance that exactly those fail.

        The state in which none fails may be left out. An array with an axis of 2 for each member will do too.
        """
        from treefall.model.block_building import joint_table

        return joint_table(self, name, members, table)

    def gaussian_copula(
        self,
        name: str,
        members: Mapping[str, Quantity],
        correlation: Any = None,
        *,
        loadings: Any = None,
        tolerance: float | None = None,
    ) -> tuple[BasicEvent, ...]:
        """Define events, each with its probability, that fail when correlated normal variables are low.

        Give `correlation`, a matrix or one number for all pairs, or `loadings`, a row of factors a member.
        """
        from treefall.model.block_building import gaussian_copula

        return gaussian_copula(self, name, members, correlation, loadings, tolerance)

    def sum_product_block(self, name: str, nodes: Iterable[Any]) -> tuple[BasicEvent, ...]:
        """Define events whose joint distribution is a sum-product circuit, the last of these nodes.

        A node is ("leaf", event name, probability), ("product", children) or ("sum", children, weights),
        where children are the indices of earlier nodes.
        """
        from treefall.model.block_building import sum_product_block

        return sum_product_block(self, name, nodes)

    def event_tree(
        self,
        name: str,
        initial: Continuation,
        end_states: Mapping[str, Iterable[str]] | None = None,
        **notes: Any,
    ) -> EventTree:
        """`end_states` lists the sequences of each. Columns and sequences are taken from the branches."""
        tree = EventTree(name, path(then=initial), **notes)
        branches = list(bottom_up(tree.initial))
        forks = [branch for branch in reversed(branches) if branch.operator == "fork"]
        pairs = [[fork.name, after.name] for fork in forks for after in fork.arguments if after.arguments]
        for column in merged_order([[fork.name] for fork in forks] + pairs):
            tree.functional_events[column] = FunctionalEvent(column)
        tree.sequences = {end.name: Sequence(end.name) for end in branches if end.operator == "sequence"}
        if not isinstance(end_states, Mapping | None):
            raise UsageError(f"end_states maps each end state to its sequences, and cannot be {end_states!r}")
        for state, sequences in (end_states or {}).items():
            checked_name(state, "end state")
            for sequence in [sequences] if isinstance(sequences, str) else sequences:
                if sequence not in tree.sequences:
                    raise UsageError(
                        f"end state '{state}' lists '{sequence}', which no path of '{name}' reaches"
                    )
                if tree.sequences[sequence].attributes.setdefault(END_STATE, state) != state:
                    raise UsageError(f"sequence '{sequence}' is listed under two end states")
        return self.add(tree)

    def initiator(
        self, name: str, tree: EventTree | str, frequency: "Quantity | Event | None" = None, **notes: Any
    ) -> Initiator:
        """`frequency` may be a gate, whose events then stay shared with the tree's."""
        if not isinstance(tree, EventTree | str):
            raise UsageError(f"initiator '{name}' starts an event tree, as event_tree returns, not {tree!r}")
        initiator = Initiator(name, tree if isinstance(tree, str) else tree.name, **notes)
        if isinstance(frequency, Event):
            initiator.event = frequency.name
        elif frequency is not None:
            initiator.frequency = as_value(frequency)
        return self.add(initiator)

    def alignment(
        self, name: str, phases: Mapping[str, tuple[float, Iterable[Instruction]]], **notes: Any
    ) -> Alignment:
        """Each phase has its fraction of the time and its `set_value` steps."""
        return self.add(Alignment(name, tuple(_phase(*item) for item in phases.items()), **notes))

    def add(self, element: AnyElement) -> AnyElement:
        """Add any definition under a name not yet taken."""
        self._require_new(element)
        self.table(element)[element.name] = element
        self.checked = False
        return element

    def _require_new(self, element: Element) -> None:
        name, notes = checked_name(element.name, element.kind), element.attributes
        if not isinstance(element.label, str):
            raise UsageError(f"the label of '{name}' must be text, not {element.label!r}")
        if not isinstance(notes, Mapping):
            raise UsageError(f"the attributes of '{name}' must be a dictionary, not {notes!r}")
        for key in notes:
            checked_name(key, "attribute")
        if (earlier := self.namesake(element)) is not None:
            raise ModelError(element.problem(f"is already defined, as a {earlier.kind}"))

    def table(self, element: Element) -> dict[str, Any]:
        return getattr(self, _TABLES[type(element)])

    def namesake(self, element: Element) -> Element | None:
        """The definition that already holds this element's name."""
        return (
            self.event(element.name) if isinstance(element, Event) else self.table(element).get(element.name)
        )

    def event(self, name: str) -> Gate | BasicEvent | HouseEvent | None:
        if name in self.gates:
            return self.gates[name]
        return self.basic_events[name] if name in self.basic_events else self.house_events.get(name)

    def top_gates(self) -> list[str]:
        """The gates that no other gate uses."""
        used = {name for gate in self.gates.values() for name in gate.formula.names()}
        return [name for name in self.gates if name not in used]

    def sequence(self, tree: EventTree, name: str) -> Sequence | None:
        """The tree's own sequence of this name or, as SCRAM allows, another tree's."""
        if name in tree.sequences:
            return tree.sequences[name]
        return next(
            (other.sequences[name] for other in self.event_trees.values() if name in other.sequences), None
        )

    def branches(self) -> Iterator[tuple[EventTree, Branch]]:
        for tree in self.event_trees.values():
            for root in (tree.initial, *(named.branch for named in tree.branches.values())):
                yield from ((tree, branch) for branch in bottom_up(root))

    def instructions(self) -> Iterator[tuple[Element, Instruction]]:
        """Every instruction, nested ones too, with the definition that holds it."""
        holders: list[Sequence | Rule | Phase] = [*self.rules.values()]
        holders += [sequence for tree in self.event_trees.values() for sequence in tree.sequences.values()]
        holders += [phase for alignment in self.alignments.values() for phase in alignment.phases]
        lists: list[tuple[Element, tuple[Instruction, ...]]] = [(one, one.instructions) for one in holders]
        lists += [(tree, branch.instructions) for tree, branch in self.branches()]
        for owner, instructions in lists:
            for outer in instructions:
                yield from ((owner, inner) for inner in (bottom_up(outer) if outer.arguments else (outer,)))

    def values(self) -> Iterator[tuple[Element, Value]]:
        """Every number and expression, with the definition that holds it."""
        for event in self.basic_events.values():
            if event.probability is not None:
                yield event, event.probability
        yield from ((parameter, parameter.value) for parameter in self.parameters.values())
        for group in self.common_cause_groups.values():
            yield from ((group, value) for value in (group.probability, *group.factors))
        for initiator in self.initiators.values():
            if isinstance(initiator, Initiator) and initiator.frequency is not None:
                yield initiator, initiator.frequency
        for owner, instruction in self.instructions():
            if instruction.value is not None and not isinstance(instruction.value, Formula):
                yield owner, instruction.value


def _phase(name: str, content: Any) -> Phase:
    try:
        share, steps = content
        phase = Phase(name, float(share), tuple(steps))
    except (TypeError, ValueError):
        phase = None
    if phase is None or not all(isinstance(step, Instruction) for step in phase.instructions):
        raise UsageError(f"phase {name!r} takes (fraction, [set_value(...), ...]), not {content!r}")
    checked_name(name, "phase")
    return phase
