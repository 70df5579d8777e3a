"""The nested parts of a model, and ways to visit and pickle them at any depth."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, TypeVar


@dataclass(eq=False, slots=True, repr=False)
class Node:
    """An operator over arguments, which are nodes of the same class or plain leaves."""

    operator: str
    arguments: tuple[Any, ...] = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.operator} of {len(self.arguments)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle recurses, so hand it a flat list in which a nested node is its position, in a list.
        position: dict[Node, list[int]] = {}
        others = [field.name for field in fields(self)[2:]]
        rows: list[tuple[str, list[Any], list[Any]]] = []
        for node in bottom_up(self):
            arguments = [position[item] if isinstance(item, Node) else item for item in node.arguments]
            position[node] = [len(rows)]
            rows.append((node.operator, arguments, [getattr(node, name) for name in others]))
        return _rebuild, (type(self), rows)


AnyNode = TypeVar("AnyNode", bound=Node)


def _rebuild(kind: type[Node], rows: list[tuple[str, list[Any], list[Any]]]) -> Node:
    nodes: list[Node] = []
    for operator, arguments, others in rows:
        linked = tuple(nodes[item[0]] if isinstance(item, list) else item for item in arguments)
        nodes.append(kind(operator, linked, *others))
    return nodes[-1]


def bottom_up(root: AnyNode) -> Iterator[AnyNode]:
    """Each node under `root` once, after its arguments."""
    seen = {root}
    stack: list[tuple[Any, Iterator[Any]]] = [(root, iter(root.arguments))]
    while stack:
        for item in stack[-1][1]:
            if isinstance(item, type(root)) and item not in seen:
                seen.add(item)
                stack.append((item, iter(item.arguments)))
                break
        else:
            yield stack.pop()[0]


@contextmanager
def collector_paused() -> Iterator[None]:
    """Models hold no reference cycles, and scanning them as they grow would double the time to load."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
