"""What gets a row of importance: events, members of groups and blocks, and groups."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from treefall.analysis.dependence import is_changing
from treefall.analysis.drivers import measure
from treefall.circuit.compiled import CompiledModel, Target
from treefall.errors import UsageError
from treefall.model import Model
from treefall.model.ordering import dependency_order
from treefall.model.spelling import suggestion

Flags = NDArray[np.bool_]
Groups = str | Iterable[str | Iterable[str]] | None


@dataclass(frozen=True)
class Subject:
    """Anything but a single independent event."""

    name: str
    kind: str
    # together: the events are all false or all true. either: the subject is their OR. jointly: the
    # `literals` are, which are not independent, and `events` are those below them.
    way: Literal["together", "either", "jointly"]
    events: tuple[int, ...]
    literals: tuple[int, ...] = ()


class Subjects:
    """Rows are numbered: the circuit's events, and then the `others`."""

    def __init__(self, compiled: CompiledModel, model: Model | None, groups: Groups) -> None:
        self._compiled, self._model = compiled, model
        self._members = {name for block in compiled.blocks for name in block.members}
        self._has_row = np.ones(compiled.circuit.event_count, np.bool_)
        self._index = {name: index for index, name in enumerate(compiled.event_names)}
        # Only of the groups that paths or phases give several probabilities.
        self._group_of = {
            event: parts
            for parts in compiled.groups.values()
            if any(self.first_variant(part) != part for part in parts)
            for event in parts
        }
        self.others: list[Subject] = []
        for name, parts in compiled.event_parts.items():
            if name in self._index and all(self.first_variant(part) == self._index[name] for part in parts):
                self._has_row[list(parts)] = False
                self.others.append(Subject(name, "event", "together", parts))
            else:
                self._has_row[self.own_variants(name, parts)] = False
                # A path that collects only the other members still has combinations that hold this one.
                own = set(parts)
                more = (x for x in self._group_of.get(parts[0], ()) if self.first_variant(x) in own)
                self.others.append(Subject(name, "member", "either", tuple(dict.fromkeys((*parts, *more)))))
        for block in compiled.blocks:
            self._has_row[block.events] = False
            self.others += [self._jointly(name, "member", [name]) for name in block.members]
        self.others += [
            Subject(name, "common-cause-group", "together", parts) for name, parts in compiled.groups.items()
        ]
        self.others += map(self._group, _name_lists(groups))
        self.names = [*compiled.event_names, *(other.name for other in self.others)]
        self.kinds = ["event"] * len(self._has_row) + [other.kind for other in self.others]

    def first_variant(self, event: int) -> int:
        """Paths and phases can give one event several probabilities, each a circuit event."""
        name, _, number = self._compiled.event_names[event].rpartition("#")
        is_variant = number.isdigit() and self._compiled.event_names[event] not in self._compiled.events
        return self._index.get(name, event) if is_variant else event

    def own_variants(self, name: str, events: Iterable[int]) -> list[int]:
        """Of a member's events, those that stand for it where a path has set it apart from its group."""
        return [event for event in events if self.first_variant(event) == self._index.get(name)]

    def active(self, subject: Subject, below: Flags) -> list[int]:
        """One variant of each of the subject's events: that which a root with these events below it uses."""
        slots, events = self._compiled.event_slots, subject.events
        if subject.way == "either" and (own := self.own_variants(subject.name, events)):
            events = tuple(x for x in own if below[x]) or tuple(x for x in events if x not in own)
        # A combination that the root lacks has the probability of those of its size that the root has.
        in_force = {slots[x] for x in self._group_of.get(events[0], ()) if below[x]} if events else set()

        def fit(event: int) -> tuple[bool, bool]:
            return bool(below[event]), slots[event] in in_force

        chosen: dict[int, int] = {}
        for event in events:
            first = self.first_variant(event)
            if first not in chosen or fit(event) > fit(chosen[first]):
                chosen[first] = event
        return list(chosen.values())

    def under(self, target: Target, below: Flags, nodes: Flags) -> NDArray[np.intp]:
        """The rows of a target, given the events and the nodes that are in its cone."""
        compiled, named, below = self._compiled, self._named_under(target), below.copy()
        for name in named:
            below[list(compiled.event_parts.get(name, ()))[:1]] = True
            if name in self._index:
                below[self._index[name]] = True
            elif name in compiled.event_parts:
                below[[self.first_variant(part) for part in compiled.event_parts[name]]] = True

        def has_row(other: Subject) -> bool:
            if other.kind == "group" or (other.kind != "common-cause-group" and other.name in named):
                return True
            if other.way == "jointly":
                return other.literals[0] > 1 and bool(nodes[other.literals[0] >> 1])
            return bool((np.all if other.way == "either" else np.any)(below[self.active(other, below)]))

        return np.flatnonzero(np.append(below & self._has_row, list(map(has_row, self.others))))

    def _named_under(self, target: Target) -> set[str]:
        """Lowering folds constants, so an event that a house event shuts off is only found by name."""
        model = self._model
        if model is None:
            return set()
        tops = {step.name for term in measure(target)[1] for path in term.paths for step in path}
        if target.kind == "gate":
            tops.add(target.name if model.event(target.name) is not None else target.name.partition(".")[2])

        def inputs(name: str) -> Iterable[str]:
            return model.gates[name].formula.names() if name in model.gates else ()

        starters = {getattr(initiator, "event", None) for initiator in model.initiators.values()}
        return {name for name in dependency_order(tops, inputs)[0] if name not in starters}

    def _group(self, names: Sequence[str]) -> Subject:
        compiled, title = self._compiled, ",".join(names)
        for name in names:
            if name not in self._index and name not in compiled.events and name not in compiled.gates:
                hint = suggestion(name, [*compiled.events, *compiled.gates])
                raise UsageError(f"{compiled.name}: --group names {name!r}, which is no event or gate{hint}")
            if name not in self._members and compiled.events.get(name, 2) <= 1:
                raise UsageError(f"{compiled.name}: --group names the house event {name!r}; use --set for it")
        members = {other.name for other in self.others if other.way == "either"}
        if any(name not in self._index or name in members for name in names):
            subject = self._jointly(title, "group", names)
            for name, literal in zip(names, subject.literals, strict=True):
                if is_changing(compiled, name, literal):
                    raise UsageError(
                        f"{compiled.name}: --group {title} is no single condition, as {name!r} differs "
                        "between phases, paths or initiators; group independent basic events, or use --set"
                    )
            return subject
        events = (part for name in names for part in compiled.event_parts.get(name, [self._index[name]]))
        return Subject(title, "group", "together", tuple(events))

    def _jointly(self, title: str, kind: str, names: Sequence[str]) -> Subject:
        from treefall.circuit.simplify import cone

        compiled = self._compiled
        known = [compiled.gates.get(name, compiled.events.get(name)) for name in names]
        literals = [
            2 + 2 * self._index[name] if x is None else x for name, x in zip(names, known, strict=True)
        ]
        return Subject(
            title, kind, "jointly", tuple(cone(compiled.circuit, literals).origin.tolist()), tuple(literals)
        )


def _name_lists(groups: Groups) -> list[tuple[str, ...]]:
    lists = []
    for group in [groups] if isinstance(groups, str) else groups or ():
        names = [name.strip() for name in group.split(",")] if isinstance(group, str) else list(group)
        if not names or not all(isinstance(name, str) and name for name in names):
            raise UsageError(f"--group is {group!r}; it must be names with commas between them")
        lists.append(tuple(dict.fromkeys(names)))
    return list(dict.fromkeys(lists))
