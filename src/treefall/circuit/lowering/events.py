"""The circuit events behind each basic event."""

from itertools import combinations

from treefall.circuit.compiled import LoweredBlock
from treefall.circuit.graph import CircuitBuilder
from treefall.circuit.lowering.auxiliary import Auxiliary
from treefall.circuit.lowering.blocks import lower_block
from treefall.errors import ModelError, Problem
from treefall.model import common_cause
from treefall.model.blocks import Block, read_blocks
from treefall.model.checks import range_problem
from treefall.model.elements import BasicEvent, CommonCauseGroup, Element
from treefall.model.expression import Value
from treefall.model.model import Model
from treefall.model.tape import Bindings, TapeBuilder


class Events:
    """A name has one circuit event for each distinct probability that paths and phases give it."""

    def __init__(self, model: Model, builder: CircuitBuilder, tape: TapeBuilder) -> None:
        self.names: list[str] = []
        self.slots: list[int] = []
        self.parts: dict[str, dict[int, None]] = {}
        self.groups: dict[str, dict[int, None]] = {name: {} for name in model.common_cause_groups}
        self.problems: list[Problem] = []
        self.group_of = {
            member: group
            for group in model.common_cause_groups.values()
            for member in group.members
            if model.basic_events[member].probability is None
        }
        self.blocks: list[LoweredBlock] = []
        self._block_of = {member.name: block for block in read_blocks(model)[0] for member in block.members}
        self._correlated: dict[str, tuple[int, int]] = {}  # by member: its slot and its literal
        self._builder = builder
        self._tape = tape
        self._literals: list[int] = []
        self._first: dict[str, int] = {}
        self._variants: dict[str, dict[int, int]] = {}
        self._expansions: dict[tuple[str, Bindings], dict[str, list[int]]] = {}

    def literal(self, event: BasicEvent, bindings: Bindings, probability: "Value | None" = None) -> int:
        """The one place where a named event becomes a literal: dependent events are expanded here."""
        if probability is None and event.name in self.group_of:
            indices = self._expansion(self.group_of[event.name], bindings)[event.name]
            self.parts.setdefault(event.name, {}).update(dict.fromkeys(indices))
            return self._builder.any_of(self._literals[index] for index in indices)
        value = event.probability if probability is None else probability
        assert value is not None, "the checks refuse an event that is used and has no probability"
        slot = self._tape.record(value, event, bindings)
        if block := self._block_of.get(event.name):
            if event.name not in self._correlated:
                self._expand_block(block, bindings)
            if slot != self._correlated[event.name][0]:
                self.problems.append(
                    block.problem(f"holds '{event.name}', whose probability a path or a phase changes", event)
                )
            return self._correlated[event.name][1]
        index = self.independent(event.name, slot, event)
        if event.name in self._variants or event.name in self.group_of:
            self.parts.setdefault(event.name, {self._first[event.name]: None})[index] = None
        return self._literals[index]

    def independent(self, name: str, slot: int, owner: Element) -> int:
        """The index of the circuit event of this name and probability, made if need be."""
        fresh = len(self.names)
        first = self._first.setdefault(name, fresh)
        if first != fresh:
            if self.slots[first] == slot:
                return first
            variants = self._variants.setdefault(name, {})
            if variants.setdefault(slot, fresh) != fresh:
                return variants[slot]
            name = f"{name}#{len(variants) + 1}"
        if fault := self._tape.fault(slot):
            self.problems.append(range_problem(owner, "probability", fault))
        point = self._tape.tape.point
        self._literals.append(self._builder.event(point.values[slot], point.complement(slot)))
        self.names.append(name)
        self.slots.append(slot)
        return fresh

    def varying(self) -> dict[str, list[int]]:
        """The circuit events of each name that has more than one."""
        return {name: [self._first[name], *others.values()] for name, others in self._variants.items()}

    def _expand_block(self, block: Block, bindings: Bindings) -> None:
        slots = [
            self._tape.record(0.0 if one.probability is None else one.probability, one, bindings)
            for one in block.members
        ]
        for member, slot in zip(block.members, slots, strict=True):
            if fault := self._tape.fault(slot):
                raise ModelError(range_problem(member, "probability", fault))
        first = len(self.names)

        def event(slot: int) -> int:
            name = f"[{block.name}:{len(self.blocks) + 1}.{len(self.names) - first + 1}]"
            return self._literals[self.independent(name, slot, block.members[0])]

        joint, frozen, inexact = lower_block(block, slots, Auxiliary(self._builder, self._tape, event))
        names = tuple(member.name for member in block.members)
        self._correlated |= {name: (slots[place], joint[place]) for place, name in enumerate(names)}
        events, fixed = range(first, len(self.names)), tuple(slots[place] for place in frozen)
        self.blocks.append(LoweredBlock(block.name, names, events, tuple(slots), fixed, inexact))

    def _expansion(self, group: CommonCauseGroup, bindings: Bindings) -> dict[str, list[int]]:
        """For each member, the events that fail it."""
        if (group.name, bindings) not in self._expansions:
            total, *factors = (
                self._tape.record(x, group, bindings) for x in (group.probability, *group.factors)
            )
            for what, slot in [("probability", total), *(("factor", factor) for factor in factors)]:
                if fault := self._tape.fault(slot):
                    self.problems.append(range_problem(group, what, fault))
            causes: dict[str, list[int]] = {member: [] for member in group.members}
            for level in common_cause.levels(group):
                slot = common_cause.level_slot(self._tape, group, level, total, factors)
                for members in combinations(group.members, level):
                    index = self.independent(f"[{' '.join(members)}]", slot, group)
                    self.groups[group.name][index] = None
                    for member in members:
                        causes[member].append(index)
            self._expansions[group.name, bindings] = causes
        return self._expansions[group.name, bindings]
