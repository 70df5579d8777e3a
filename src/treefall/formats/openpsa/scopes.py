"""Fault trees and components as scopes, and what a name written in one refers to."""

from dataclasses import dataclass, field
from typing import Any

from treefall.formats.reading import Reading
from treefall.model.elements import BasicEvent, Element, Event, Gate, HouseEvent, Parameter
from treefall.model.spelling import Speller

KINDS: dict[str, type[Element]] = {
    "event": Event,
    "gate": Gate,
    "basic-event": BasicEvent,
    "house-event": HouseEvent,
    "parameter": Parameter,
}


@dataclass(slots=True, eq=False)
class Reference:
    """A name as written. It stands in for the full name until every definition has been read."""

    name: str
    kind: str
    file: str
    line: int


@dataclass(eq=False)
class Scope:
    path: str = ""
    private: bool = False  # the role of a definition that states none
    attributes: dict[str, str] = field(default_factory=dict)  # inherited by every definition
    unresolved: list[tuple[Any, str]] = field(
        default_factory=list
    )  # objects, and their fields with references


class Resolver:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._model = model = reading.model
        self._event_speller = Speller(model.gates, model.basic_events, model.house_events)
        self._parameter_speller = Speller(model.parameters)
        self._reported: set[tuple[str, str, str]] = set()

    def resolve(self, scope: Scope) -> None:
        model = self._model
        tables: dict[str, dict[str, Any]] = {
            "gate": model.gates,
            "basic-event": model.basic_events,
            "house-event": model.house_events,
            "parameter": model.parameters,
            "event": {},
        }
        prefix = f"{scope.path}." if scope.path else ""

        def full_name(reference: Reference) -> str:
            table = tables[reference.kind]
            found = table.get(prefix + reference.name)
            if found is None and "." not in reference.name:
                found = table.get(reference.name)
            # Sharing the definition's string frees the one that was parsed.
            return self._search(reference, scope.path) if found is None else found.name

        for holder, name in scope.unresolved:
            value = getattr(holder, name)
            if type(value) is tuple:
                setattr(holder, name, tuple([full_name(x) if type(x) is Reference else x for x in value]))
            elif type(value) is Reference:
                setattr(holder, name, full_name(value))
        scope.unresolved.clear()

    def matches(self, name: str, wanted: type[Element], path: str) -> list[Element]:
        """What a name written in the container `path` can mean, nearest first."""
        candidates = [f"{path}.{name}", name] if path else [name]
        while "." in name and "." in path:
            path = path.rpartition(".")[0]
            candidates.append(f"{path}.{name}")
        return [one for one in (self._at(x, wanted) for x in candidates) if one is not None]

    def _search(self, reference: Reference, path: str) -> str:
        name, wanted = reference.name, KINDS[reference.kind]
        found = self.matches(name, wanted, path)
        for element in found:
            if isinstance(element, wanted):
                return element.name
        kind = reference.kind.replace("-", " ")
        if found:
            message = f"'{name}' is used as a {kind} but is defined as a {found[0].kind}"
        else:
            speller = self._parameter_speller if wanted is Parameter else self._event_speller
            message = f"undefined {kind} '{name}'"
            if (path, kind, name) not in self._reported:
                message += speller.hint(name)
        if (path, kind, name) not in self._reported:
            self._reported.add((path, kind, name))
            self._reading.refuse(message, reference.file, reference.line)
        self._reading.undefined.add(name)
        return name

    def _at(self, path: str, wanted: type[Element]) -> Element | None:
        """The definition with this full name, or a public one with this path."""
        lookup = self._model.parameters.get if wanted is Parameter else self._model.event
        if (exact := lookup(path)) is not None:
            return exact
        container, _, name = path.rpartition(".")
        public = lookup(name)
        return public if public is not None and public.container == container else None
