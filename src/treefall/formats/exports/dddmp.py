"""DDDMP 2.0 in text mode, the BDD file of CUDD and OxiDD."""

from treefall.circuit.graph import Indices
from treefall.formats.exports.names import Names, as_bytes, token


def dddmp(test: Indices, low: Indices, high: Indices, roots: Indices, order: Indices, names: Names) -> bytes:
    """Decisions are numbered after the events, like gates; `order` lists events from the top level down."""
    count = len(names.events)
    by_level = list(dict.fromkeys([*order.tolist(), *range(count)]))
    level = {event: place for place, event in enumerate(by_level)}
    tested = ((test >> 1) - 1).tolist()
    support = sorted(set(tested))
    rank = {event: place for place, event in enumerate(sorted(support, key=level.__getitem__))}
    image = [-1] + [0] * count  # the file's one constant is true

    def edge(literal: int) -> int:
        return -image[literal >> 1] if literal & 1 else image[literal >> 1]

    nodes = ["1 T 1 0 0"]
    for event, no, yes in zip(tested, map(edge, low.tolist()), map(edge, high.tolist()), strict=True):
        sign = 1 if yes > 0 else -1  # a "then" edge may not be negated
        nodes.append(f"{len(nodes) + 1} {event} {rank[event]} {sign * yes} {sign * no}")
        image.append(sign * len(nodes))
    header: dict[str, list[str] | list[int]] = {
        "ver": ["DDDMP-2.0"],
        "mode": ["A"],
        "varinfo": [0],
        "nnodes": [len(nodes)],
        "nvars": [count],
        "nsuppvars": [len(support)],
        "suppvarnames": [token(names.events[event]) for event in support],
        "orderedvarnames": [token(names.events[event]) for event in by_level],
        "ids": support,
        "permids": [level[event] for event in support],
        "nroots": [len(roots)],
        "rootids": [edge(root) for root in roots.tolist()],
        "rootnames": [token(name) for name in names.roots],
    }
    lines = [" ".join([f".{key}", *map(str, values)]) for key, values in header.items()]
    return as_bytes([*lines, ".nodes", *nodes, ".end"])
