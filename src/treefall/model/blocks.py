"""Blocks of correlated events. They live in their members' attributes, so a file stays valid Open-PSA."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treefall.errors import ModelError, Problem
from treefall.model.elements import BasicEvent
from treefall.model.model import Model

Floats = NDArray[np.float64]

# Each member names its block in one of these attributes.
EXCLUSIVE, TABLE, COPULA, SUM_PRODUCT = "exclusive-block", "table-block", "copula-block", "sum-product-block"
JOINT, CORRELATIONS, LOADINGS = "joint-probabilities", "correlations", "loadings"
TOLERANCE, NODES = "correlation-tolerance", "sum-product"
_DETAILS = {
    EXCLUSIVE: (),
    TABLE: (JOINT,),
    COPULA: (CORRELATIONS, LOADINGS, TOLERANCE),
    SUM_PRODUCT: (NODES,),
}
_ALL_ATTRIBUTES = {*_DETAILS, *(detail for details in _DETAILS.values() for detail in details)}
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Block:
    """Mutually exclusive members, unless it is one of the kinds below. Members are numbered as listed."""

    name: str
    members: tuple[BasicEvent, ...]

    def problem(self, predicate: str, member: BasicEvent | None = None) -> Problem:
        place = self.members[0] if member is None else member
        return Problem(f"correlated block '{self.name}' {predicate}", place.file, place.line)


@dataclass(frozen=True, eq=False)
class JointTable(Block):
    states: dict[frozenset[int], float]  # by the members that fail; the rest is the state in which none does

    def marginals(self) -> list[float]:
        rows = self.states.items()
        return [math.fsum(p for failed, p in rows if index in failed) for index in range(len(self.members))]


@dataclass(frozen=True, eq=False)
class Copula(Block):
    correlation: Floats
    loadings: Floats | None  # (members, factors), if the matrix was given so
    tolerance: float  # by how much a correlation may be changed, if the matrix is too hard as it is


@dataclass(frozen=True, eq=False)
class SumProduct(Block):
    # ["leaf", member, p], ["product", children] or ["sum", children, weights], each after its children.
    nodes: list[list[Any]]
    marginal: dict[int, float]

    def marginals(self) -> list[float]:
        return [self.marginal[index] for index in range(len(self.members))]


def read_blocks(model: Model) -> tuple[list[Block], list[Problem]]:
    """The blocks that make sense, and what is wrong with the others."""
    groups: dict[tuple[str, str], list[BasicEvent]] = {}
    problems = []
    for event in model.basic_events.values():
        if _ALL_ATTRIBUTES.isdisjoint(event.attributes):
            continue
        kinds = [kind for kind in _DETAILS if kind in event.attributes]
        if len(kinds) > 1:
            problems.append(event.problem(f"has both {kinds[0]} and {kinds[1]}; it can be in one block only"))
        elif stray := _ALL_ATTRIBUTES.intersection(event.attributes) - {
            *kinds,
            *(_DETAILS[kinds[0]] if kinds else ()),
        }:
            needed = next(kind for kind, details in _DETAILS.items() if min(stray) in details)
            problems.append(event.problem(f"has the attribute {min(stray)}, which needs {needed} beside it"))
        else:
            groups.setdefault((kinds[0], str(event.attributes[kinds[0]]).strip()), []).append(event)
    blocks = []
    for (kind, name), members in groups.items():
        try:
            block = Block(name, tuple(members))
            _check_members(model, block)
            blocks.append(read_block(kind, block))
        except ModelError as error:
            problems += error.problems
    return blocks, problems


def read_block(kind: str, block: Block) -> Block:
    if len(block.members) < 2:
        raise ModelError(block.problem(f"has one member only, '{block.members[0].name}'"))
    if kind == EXCLUSIVE:
        return block
    return {TABLE: _table, COPULA: _copula, SUM_PRODUCT: _sum_product}[kind](_Reader(block))


def _check_members(model: Model, block: Block) -> None:
    roles: dict[Any, str] = {
        **{getattr(one, "event", None): f"the initiator '{one.name}'" for one in model.initiators.values()},
        **{x: f"in substitution '{one.name}'" for one in model.substitutions.values() for x in one.events()},
        **{
            x: f"in common-cause group '{one.name}'"
            for one in model.common_cause_groups.values()
            for x in one.members
        },
    }
    for member in block.members:
        if member.name in roles:
            raise ModelError(
                block.problem(f"holds '{member.name}', which is also {roles[member.name]}", member)
            )
        if member.probability is None:
            raise ModelError(block.problem(f"holds '{member.name}', which has no probability", member))


class _Reader:
    def __init__(self, block: Block) -> None:
        self.block, self._at = block, block.members[0]
        self._exact = {member.name: index for index, member in enumerate(block.members)}

    def error(self, predicate: str) -> ModelError:
        return ModelError(self.block.problem(predicate, self._at))

    def texts(self, attribute: str) -> Iterable[tuple[int, str]]:
        for index, member in enumerate(self.block.members):
            if attribute in member.attributes:
                self._at = member
                yield index, str(member.attributes[attribute])
        self._at = self.block.members[0]

    def member(self, name: object) -> int:
        """A private event may go by its own name, and saving may have changed a name's punctuation."""
        text = str(name).strip()
        if text in self._exact:
            return self._exact[text]
        close = [
            index
            for full, index in self._exact.items()
            if _letters(text) in (_letters(full), _letters(full.rpartition(".")[2]))
        ]
        if len(close) != 1:
            raise self.error(f"names '{text}', which is not one of its members")
        return close[0]

    def number(self, text: Any, what: str, least: float = 0.0) -> float:
        try:
            value = float(text)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not least <= value <= 1:
            raise self.error(f"has the {what} '{str(text).strip()}'; it must be a number from {least:g} to 1")
        return value

    def entries(self, text: str, example: str) -> Iterable[tuple[str, str]]:
        for entry in filter(str.strip, text.split(";")):
            if entry.count("=") != 1:
                raise self.error(f"has the entry '{entry.strip()}'; write entries as in '{example}'")
            names, value = entry.split("=")
            yield names, value


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def _table(reader: _Reader) -> JointTable:
    states: dict[frozenset[int], float] = {}
    for _, text in reader.texts(JOINT):
        for names, value in reader.entries(text, "a = 0.01; b = 0.02; a, b = 0.001"):
            failed = frozenset(map(reader.member, filter(str.strip, names.split(","))))
            chance = reader.number(value, "joint probability")
            if states.setdefault(failed, chance) != chance:
                raise reader.error(f"gives the state '{names.strip()}' two probabilities")
    if not states:
        raise reader.error(f"has no table; give one member the attribute {JOINT}")
    total = math.fsum(states.values())
    if total > 1 + _ROUNDING or (frozenset() in states and total < 1 - _ROUNDING):
        raise reader.error(f"has joint probabilities that add up to {total:.12g}, not 1")
    states.pop(frozenset(), None)
    return JointTable(reader.block.name, reader.block.members, states)


def _copula(reader: _Reader) -> Copula:
    members = reader.block.members
    tolerance = min((reader.number(text, "tolerance") for _, text in reader.texts(TOLERANCE)), default=0.0)
    rows = [[reader.number(x, "loading", -1) for x in text.split()] for _, text in reader.texts(LOADINGS)]
    stated = list(reader.texts(CORRELATIONS))
    if bool(rows) == bool(stated):
        raise reader.error(
            f"needs either {CORRELATIONS} or {LOADINGS}, and has {'both' if rows else 'neither'}"
        )
    if not rows:
        return Copula(reader.block.name, members, _matrix(reader), None, tolerance)
    if len(rows) != len(members) or len(set(map(len, rows))) != 1 or not rows[0]:
        raise reader.error("needs the same number of loadings on every member")
    loadings = np.array(rows)
    matrix = loadings @ loadings.T
    if matrix.diagonal().max() > 1 + _ROUNDING:
        name = members[int(matrix.diagonal().argmax())].name
        raise reader.error(f"gives '{name}' loadings whose squares add up to more than 1")
    np.fill_diagonal(matrix, 1.0)
    return Copula(reader.block.name, members, matrix, loadings, tolerance)


def _matrix(reader: _Reader) -> Floats:
    members = reader.block.members
    matrix, common = np.where(np.eye(len(members)), 1.0, np.nan), set()
    for own, text in reader.texts(CORRELATIONS):
        if "=" not in text:
            common.add(reader.number(text, "correlation", -1))
            continue
        for name, value in reader.entries(text, "b = 0.6; c = 0.3"):
            other, given = reader.member(name), reader.number(value, "correlation", -1)
            if abs(matrix[own, other] - given) > _ROUNDING:
                pair = f"'{members[own].name}' and '{members[other].name}'"
                raise reader.error(f"gives {pair} two correlations, {matrix[own, other]:g} and {given:g}")
            matrix[own, other] = matrix[other, own] = given
    if len(common) > 1:
        raise reader.error(f"gives all its pairs both the correlation {min(common):g} and {max(common):g}")
    matrix = np.nan_to_num(matrix, nan=min(common, default=0.0))
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-12 * len(members):
        worst = ", ".join(f"'{members[index].name}'" for index in sorted(np.argsort(-abs(vectors[:, 0]))[:3]))
        raise reader.error(
            f"has a correlation matrix that is not positive semidefinite (its least eigenvalue is "
            f"{values[0]:.3g}), so no variables can have these correlations; look first at {worst}"
        )
    return matrix


def _sum_product(reader: _Reader) -> SumProduct:
    texts = {text for _, text in reader.texts(NODES)}
    try:
        given = json.loads(texts.pop()) if len(texts) == 1 else None
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, list) or not given:
        raise reader.error(f"needs one attribute {NODES}, holding a JSON list of nodes")
    nodes: list[list[Any]] = []
    marginals: list[dict[int, float]] = []
    for place, node in enumerate(given):
        match node:
            case ["leaf", name, chance]:
                nodes.append(["leaf", reader.member(name), reader.number(chance, "leaf probability")])
                marginals.append({nodes[-1][1]: nodes[-1][2]})
            case ["product", list(children)] if _are_earlier(children, place):
                nodes.append(node)
                marginals.append({key: p for child in children for key, p in marginals[child].items()})
                if len(marginals[-1]) != sum(len(marginals[child]) for child in children):
                    raise reader.error(f"has a product, node {place}, whose children share a member")
            case ["sum", list(children), list(weights)] if _are_earlier(children, place):
                shares = [reader.number(weight, "weight") for weight in weights]
                if len(shares) != len(children) or abs(math.fsum(shares) - 1) > _ROUNDING:
                    raise reader.error(
                        f"has a sum, node {place}, that lacks one weight a child, adding up to 1"
                    )
                parts = [marginals[child] for child in children]
                if any(part.keys() != parts[0].keys() for part in parts):
                    raise reader.error(f"has a sum, node {place}, whose children are over different members")
                nodes.append(["sum", children, shares])
                pairs = list(zip(shares, parts, strict=True))
                marginals.append({key: min(1.0, sum(w * part[key] for w, part in pairs)) for key in parts[0]})
            case _:
                raise reader.error(
                    f"has a node, number {place}, that is no leaf, nor a product or sum of earlier ones"
                )
    if len(marginals[-1]) != len(reader.block.members):
        raise reader.error("has a last node that does not cover all its members")
    return SumProduct(reader.block.name, reader.block.members, nodes, marginals[-1])


def _are_earlier(children: Sequence[Any], place: int) -> bool:
    return bool(children) and all(type(child) is int and 0 <= child < place for child in children)
