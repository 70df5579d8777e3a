"""Joint distributions out of independent events. A distribution is the literal of each member, by number."""

import math
from collections.abc import Callable, Iterable, Sequence

from treefall.circuit.graph import FALSE, TRUE, CircuitBuilder
from treefall.model.tape import TapeBuilder

Joint = dict[int, int]


class Auxiliary:
    """`event` makes a new independent event, from the slot of its probability."""

    def __init__(self, builder: CircuitBuilder, tape: TapeBuilder, event: Callable[[int], int]) -> None:
        self.builder, self.tape, self.event = builder, tape, event

    def chance(self, p: float, q: float) -> int:
        """The event made is the rarer side, whose probability a double holds accurately."""
        rarer = self.event(self.tape.constant(float(min(p, q)))) if min(p, q) > 0 else FALSE
        return rarer ^ int(p > q)

    def first_of(self, chances: Iterable[int]) -> list[int]:
        """For each literal: that it is the first to be true."""
        states, none_yet = [], TRUE
        for chosen in chances:
            states.append(self.builder.all_of((none_yet, chosen)))
            none_yet = self.builder.all_of((none_yet, chosen ^ 1))
        return states

    def one_of(self, weights: Sequence[float]) -> list[int]:
        """Exclusive literals, of which one is always true. The likeliest is left when no event occurs."""
        order = sorted(range(len(weights)), key=weights.__getitem__)
        beyond, chances = 0.0, []
        for index in reversed(order):
            left = beyond + weights[index]
            chances.append(self.chance(weights[index] / left, beyond / left))
            beyond = left
        states = dict(zip(order, self.first_of(reversed(chances)), strict=True))
        return [states[index] for index in range(len(weights))]

    def mixture(self, weights: Sequence[float], parts: Sequence[Joint]) -> Joint:
        pairs = list(zip(self.one_of(weights), parts, strict=True))
        return {
            member: self.builder.any_of(self.builder.all_of((state, part[member])) for state, part in pairs)
            for member in parts[0]
        }

    def table(self, members: Sequence[int], states: dict[frozenset[int], float]) -> Joint:
        """States go by the members that fail. Unless it is listed, that with none has what is left over."""
        left = 1 - math.fsum(states.values())
        rows = {frozenset[int](): left if left > 1e-15 else 0.0, **states}
        pairs = list(zip(self.one_of(list(rows.values())), rows, strict=True))
        return {
            member: self.builder.any_of(state for state, failed in pairs if member in failed)
            for member in members
        }
