"""Blocks stated in Python, turned into the attributes that a file would hold."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from treefall.errors import ModelError, UsageError
from treefall.model import blocks
from treefall.model.elements import BasicEvent
from treefall.model.expression import Quantity, as_value
from treefall.model.model import Model

Members = tuple[BasicEvent, ...]


def exclusive_states(model: Model, name: str, states: Mapping[str, Quantity]) -> Members:
    return _define(model, blocks.EXCLUSIVE, name, _events(name, states))


def joint_table(
    model: Model, name: str, members: Iterable[str], table: "Mapping[Any, float] | ArrayLike"
) -> Members:
    events = _events(name, dict.fromkeys(members, 0.0))
    if not isinstance(table, Mapping):
        cube = _numbers(name, "table", table)
        if cube.shape != (2,) * len(events):
            raise UsageError(f"the table of '{name}' has shape {cube.shape}; it needs an axis of 2 a member")
        table = {
            tuple(event.name for event, bit in zip(events, state, strict=True) if bit): chance
            for state, chance in np.ndenumerate(cube)
        }
    rows = (f"{key if isinstance(key, str) else ', '.join(map(str, key))} = {p}" for key, p in table.items())
    events[0].attributes[blocks.JOINT] = "; ".join(rows)
    return _define(model, blocks.TABLE, name, events)


def sum_product_block(model: Model, name: str, nodes: Iterable[Sequence[Any]]) -> Members:
    given = [[np.asarray(part).tolist() for part in node] for node in nodes]
    events = _events(name, {node[1]: 0.0 for node in given if len(node) > 1 and node[0] == "leaf"})
    events[0].attributes[blocks.NODES] = json.dumps(given)
    return _define(model, blocks.SUM_PRODUCT, name, events)


def gaussian_copula(
    model: Model,
    name: str,
    members: Mapping[str, Quantity],
    correlation: ArrayLike | None,
    loadings: ArrayLike | None,
    tolerance: float | None,
) -> Members:
    events = _events(name, members)
    if loadings is not None:
        rows = _numbers(name, "loadings", loadings)
        if rows.ndim not in (1, 2) or len(rows) != len(events):
            raise UsageError(f"the loadings of '{name}' have shape {rows.shape}; give a row for each member")
        for event, row in zip(events, rows.reshape(len(events), -1).tolist(), strict=True):
            event.attributes[blocks.LOADINGS] = " ".join(map(repr, row))
    if correlation is not None:
        matrix = _numbers(name, "correlation", correlation)
        if matrix.shape not in ((), (len(events),) * 2):
            raise UsageError(
                f"the correlation of '{name}' has shape {matrix.shape}; "
                "give a number, or a row and a column for each member"
            )
        if matrix.ndim and not (
            np.allclose(matrix, matrix.T, 0, 1e-9) and np.allclose(matrix.diagonal(), 1, 0, 1e-9)
        ):
            raise UsageError(
                f"the correlation matrix of '{name}' must be symmetric, with ones on its diagonal"
            )
        for place, event in enumerate(events[:-1] if matrix.ndim else ()):
            pairs = zip(events[place + 1 :], matrix[place, place + 1 :].tolist(), strict=True)
            event.attributes[blocks.CORRELATIONS] = "; ".join(f"{other.name} = {x!r}" for other, x in pairs)
        if not matrix.ndim:
            events[0].attributes[blocks.CORRELATIONS] = repr(float(matrix))
    if tolerance is not None:
        events[0].attributes[blocks.TOLERANCE] = str(tolerance)
    return _define(model, blocks.COPULA, name, events)


def _events(block: str, members: Mapping[str, Quantity]) -> Members:
    if not isinstance(members, Mapping) or len(members) < 2:
        raise UsageError(f"correlated block '{block}' needs two members or more, each with its probability")
    for name in members:
        if not isinstance(name, str) or not name.strip() or set(name) & set(",;="):
            raise UsageError(f"correlated block '{block}' cannot hold {name!r}; give names free of , ; and =")
    return tuple(BasicEvent(name, as_value(probability)) for name, probability in members.items())


def _numbers(block: str, what: str, given: ArrayLike) -> blocks.Floats:
    try:
        return np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise UsageError(f"the {what} of '{block}' must be an array of numbers") from None


def _define(model: Model, kind: str, name: str, events: Members) -> Members:
    """Nothing is added unless all is well."""
    if any(event.attributes.get(kind) == name for event in model.basic_events.values()):
        raise UsageError(f"correlated block '{name}' is already defined")
    block = blocks.read_block(kind, blocks.Block(name, events))
    if isinstance(block, blocks.JointTable | blocks.SumProduct):
        for event, marginal in zip(events, block.marginals(), strict=True):
            event.probability = min(1.0, marginal)
    for event in events:
        event.attributes = {kind: name, **event.attributes}
        if (earlier := model.namesake(event)) is not None:
            raise ModelError(event.problem(f"is already defined, as a {earlier.kind}"))
    return tuple(map(model.add, events))
