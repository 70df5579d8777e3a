"""Orders and cycles of dependency graphs, found without recursion."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)

_MOST_CYCLES = 100
_DONE = -1


def dependency_order(
    roots: Iterable[Key], needs: Callable[[Key], Iterable[Key]]
) -> tuple[list[Key], list[list[Key]]]:
    """Every key reached, each after those it needs; and the cycles met, each ending where it starts."""
    depth: dict[Key, int] = {}
    order: list[Key] = []
    cycles: list[list[Key]] = []
    trail: list[Key] = []
    pending = [iter(roots)]
    while pending:
        for key in pending[-1]:
            place = depth.get(key)
            if place is None:
                depth[key] = len(trail)
                trail.append(key)
                pending.append(iter(needs(key)))
                break
            if place != _DONE and len(cycles) < _MOST_CYCLES:
                cycles.append([*trail[place:], key])
        else:
            pending.pop()
            if trail:
                order.append(trail.pop())
                depth[order[-1]] = _DONE
    return order, cycles


def merged_order(lists: Iterable[Sequence[Key]]) -> list[Key]:
    """One order of all the keys that agrees with each list, as far as the lists agree with each other."""
    earlier: dict[Key, dict[Key, None]] = {}
    for keys in lists:
        for index, key in enumerate(keys):
            earlier.setdefault(key, {}).update(dict.fromkeys(keys[max(0, index - 1) : index]))
    return dependency_order(earlier, earlier.__getitem__)[0]
