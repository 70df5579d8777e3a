"""The wording of undefined names and cycles."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from treefall.errors import Problem
from treefall.model.elements import Element
from treefall.model.model import Model
from treefall.model.spelling import Speller

_SHOWN_OF_A_CYCLE = 40


class References:
    """Reports each undefined name once, where it is first met."""

    def __init__(self, model: Model, reported: Collection[str]) -> None:
        self._model = model
        self._reported = reported
        self._seen: set[tuple[str, str]] = set()
        self._events = Speller(model.gates, model.basic_events, model.house_events)
        self._spellers: dict[int, Speller] = {}

    def events(self, user: Element, names: Iterable[str], line: int | None = None) -> Iterator[Problem]:
        for name in names:
            if self._model.event(name) is None:
                yield from self._undefined(user, "event", name, self._events, line)

    def names(
        self,
        user: Element,
        kind: str,
        names: Iterable[str],
        table: Mapping[str, object],
        line: int | None = None,
    ) -> Iterator[Problem]:
        for name in names:
            if name not in table:
                speller = self._spellers.setdefault(id(table), Speller(table))
                yield from self._undefined(user, kind, name, speller, line)

    def _undefined(
        self, user: Element, kind: str, name: str, speller: Speller, line: int | None
    ) -> Iterator[Problem]:
        if name not in self._reported and (kind, name) not in self._seen:
            self._seen.add((kind, name))
            problem = user.problem(f"uses the undefined {kind} '{name}'{speller.hint(name)}")
            yield replace(problem, line=line or problem.line)


def cycle_problem(cycle: Sequence[Element]) -> Problem:
    names = [element.name for element in cycle]
    if len(names) > _SHOWN_OF_A_CYCLE:
        half = _SHOWN_OF_A_CYCLE // 2
        names[half:-half] = [f"({len(names) - 2 * half:,} more)"]
    return cycle[0].problem(f"is in a cycle: {' -> '.join(names)}")
