"""Reads Open-PSA files into one model."""

from pathlib import Path
from typing import Self

from treefall.formats.openpsa import conventions
from treefall.formats.openpsa.definitions import DEFINITIONS, FAULT_TREE, noted_number
from treefall.formats.openpsa.event_trees import EVENT_TREE_LAYER
from treefall.formats.openpsa.parser import Frame, Parser
from treefall.formats.openpsa.scopes import Resolver
from treefall.formats.openpsa.terms import rule
from treefall.formats.reading import Reading
from treefall.model.elements import BasicEvent


def _model(parser: Parser, frame: Frame) -> None:
    model, notes = parser.model, frame.notes or {}
    model.truncation = noted_number(parser, frame, notes, conventions.TRUNCATION) or model.truncation
    model.label = model.label or frame.label
    model.attributes.update(notes)


_ROOT = rule(_model, {**DEFINITIONS, **EVENT_TREE_LAYER, "define-fault-tree": FAULT_TREE}, "name")


class OpenPsaReader:
    """Call `read` for each file and then `finish`, since any file may use the names of another."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._parser = Parser(reading, _ROOT)

    def read(self, path: Path, text: str) -> Self:
        self._parser.parse(path, text)
        return self

    def finish(self) -> None:
        resolver = Resolver(self.reading)
        self._define_members(resolver)
        self._name_substitutions()
        for scope in self._parser.scopes:
            resolver.resolve(scope)
        model = self.reading.model
        marked = [gate for gate in model.gates.values() if conventions.TARGET in gate.attributes]
        places = {gate.name: gate.attributes.pop(conventions.TARGET) for gate in marked}
        model.targets = sorted(places, key=lambda name: (len(places[name]), places[name]))

    def _name_substitutions(self) -> None:
        model = self.reading.model
        for place, one in enumerate(model.substitutions.values(), 1):
            if not one.name:
                one.name = f"substitution-{place}"
                while one.name in model.substitutions:
                    one.name += "_"
        model.substitutions = {one.name: one for one in model.substitutions.values()}

    def _define_members(self, resolver: Resolver) -> None:
        """A group defines its members, but some files define them too, if only for a label."""
        model = self.reading.model
        for group, member in self._parser.members:
            if model.common_cause_groups.get(group.name) is not group:
                continue
            written = member.name.removeprefix(f"{group.container}.") if group.private else member.name
            matches = resolver.matches(written, BasicEvent, group.container)
            defined = next((one for one in matches if isinstance(one, BasicEvent)), None)
            is_own = group.private and "." not in written
            if is_own and defined is not None and defined.container != group.container:
                message = f"is not in the private group '{group.name}', whose member is '{member.name}'"
                model.warnings.append(defined.problem(message))
                defined = None
            if defined is None:
                self.reading.define(member)
                continue
            if defined.name != member.name:
                group.members = tuple(defined.name if name == member.name else name for name in group.members)
            if defined.probability is not None:
                model.warnings.append(defined.problem(f"takes its probability from the group '{group.name}'"))
                defined.probability = None
