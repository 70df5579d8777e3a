"""A vector for each gate and event, from its behaviour on shared random states; and duplicated logic."""

import os
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treefall import clock
from treefall.analysis.question import (
    ModelSource,
    Values,
    as_model,
    describe,
    lowered,
    settings_from,
)
from treefall.circuit.compiled import CompiledModel
from treefall.circuit.equivalence import Prover
from treefall.circuit.graph import FALSE, TRUE
from treefall.errors import UsageError
from treefall.model import Gate, Model
from treefall.model.spelling import suggestion
from treefall.results.likeness import Duplicate, Duplicates, Likeness
from treefall.results.table import Table
from treefall.sampling.evaluate import Evaluator
from treefall.settings import Settings

Packed = NDArray[np.uint8]

# States come in blocks, each drawn with one probability for all events, or around one witness.
_BLOCK = 64
_LEVELS = 128
_MOST_WITNESSES = 128
_ONES = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1, dtype=np.uint8)


class Embedding:
    """`names` has the gates, then the events. The events' probabilities play no part, only the logic.

    A vector holds a gate's value in each state, less its mean over that state's block, scaled to length 1.
    Without that centring all gates would look alike, for all fire more as more events fail.
    """

    def __init__(self, compiled: CompiledModel, settings: Settings) -> None:
        self._compiled, self._settings = compiled, settings
        events = {name: literal for name, literal in compiled.events.items() if literal > TRUE}
        self._literals = {**compiled.gates, **events}
        self.names: tuple[str, ...] = tuple(self._literals)
        self._row = {name: row for row, name in enumerate(self.names)}
        self._circuit = compiled.circuit.with_roots([*self._literals.values(), FALSE, TRUE])
        self._bits = self._behaviour()

    def __repr__(self) -> str:
        return f"<Embedding: {len(self.names)} vectors of {8 * self._bits.shape[1]} numbers>"

    def vectors(self, names: Iterable[str] | None = None) -> NDArray[np.float32]:
        """One row for each name. That of a gate that never varies is all zeros."""
        rows = [self._find(name) for name in (self.names if names is None else names)]
        bits = np.unpackbits(self._bits[rows], axis=1).astype(np.float32)
        centred = bits - np.repeat(self._counts[rows].astype(np.float32) / _BLOCK, _BLOCK, axis=1)
        return (centred / self._lengths[rows, None].astype(np.float32)).astype(np.float32, copy=False)

    def similar(self, name: str, top: int = 10) -> Table[Likeness]:
        """The gates and events whose vectors are nearest to this one's."""
        if not isinstance(top, Integral) or top < 1:
            raise UsageError(f"--top is {top!r}; it must be a whole number, 1 or more")
        row = self._find(name)
        together = (
            _block_counts(self._bits & self._bits[row]).sum(axis=1)
            - self._counts @ self._counts[row] / _BLOCK
        )
        cosines = np.clip(together / self._lengths / self._lengths[row], -1, 1)[: len(self.names)]
        nearest = [other for other in np.argsort(-cosines, kind="stable")[: top + 1] if other != row][:top]
        kinds = ("gate" if self.names[other] in self._compiled.gates else "event" for other in nearest)
        rows = tuple(
            Likeness(self._compiled.name, self.names[other], kind, float(cosines[other]))
            for other, kind in zip(nearest, kinds, strict=True)
        )
        silent = (
            () if together[row] else (f"'{name}' did not vary on the states tried, so nothing is like it",)
        )
        return Table(rows if together[row] else (), describe(self._settings, like=name), silent)

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self._circuit)

    @cached_property
    def _counts(self) -> NDArray[np.float64]:
        return _block_counts(self._bits).astype(np.float64)

    @cached_property
    def _lengths(self) -> NDArray[np.float64]:
        squares = (self._counts * (1 - self._counts / _BLOCK)).sum(axis=1)
        return np.sqrt(np.where(squares > 0, squares, 1.0))

    def _find(self, name: str) -> int:
        if name not in self._row:
            raise UsageError(
                f"{self._compiled.name}: no gate or event is named {name!r}{suggestion(name, self.names)}"
            )
        return self._row[name]

    def _behaviour(self) -> Packed:
        """Wide ORs vary when few events fail, and deep ANDs when most do; so the odds sweep that range."""
        count, rng = self._circuit.event_count, np.random.default_rng(self._settings.seed)
        evaluate = Evaluator(self._circuit, self._settings)

        def block(chance: float) -> Packed:
            return np.packbits(rng.random((count, _BLOCK), np.float32) < chance, axis=1)

        odds = np.geomspace(1 / (count + 10), 10, _LEVELS)
        blocks = [evaluate(np.hstack([block(x / (1 + x)) for x in odds]))]
        # A gate that needs some systems to work and others to fail is rare at all odds.
        varies, fires = _varies(blocks[0]), np.asarray(blocks[0].any(axis=1))
        constant = self._circuit.roots <= TRUE
        for row in np.flatnonzero(~varies & ~constant)[: 8 * _MOST_WITNESSES]:
            if varies[row] or len(blocks) > _MOST_WITNESSES:
                continue
            if (state := self._prover.witness(row, not fires[row])) is not None:
                nearby = np.geomspace(0.25 / count, 0.25, _BLOCK) * (np.arange(_BLOCK) > 0)
                states = state[:, None] ^ (rng.random((count, _BLOCK)) < nearby)
                blocks.append(evaluate(np.packbits(states, axis=1)))
                varies |= _varies(blocks[-1])
        return np.hstack(blocks)

    def _duplicates(self, deadline: clock.Deadline) -> list[Duplicate]:
        alike: dict[bytes, list[int]] = {}
        # Lower gates first: what is proved of them shortens the proofs above.
        for row in np.argsort(self._circuit.roots, kind="stable").tolist():
            alike.setdefault(self._bits[row].tobytes(), []).append(row)
        found = []
        for rows in (rows for rows in alike.values() if len(rows) > 1):
            proved, undecided = self._prover.classes(rows, deadline)
            found += [self._group(group, True) for group in proved]
            found += [self._group(group, False) for group in undecided]
        order = ("equivalent", "never", "always", "identical", "unconfirmed")
        return sorted(filter(None, found), key=lambda row: (order.index(row.relation), self._row[row.name]))

    def _group(self, rows: list[int], is_proved: bool) -> Duplicate | None:
        members = tuple(self.names[row] for row in sorted(rows) if row < len(self.names))
        literals = set(self._circuit.roots[rows].tolist())
        if len(rows) < 2 or not members:
            return None
        if not is_proved:
            note = "alike on every state tried, but no proof was found; raise --time-limit"
            return Duplicate(self._compiled.name, members[0], members, "unconfirmed", False, note)
        relation = "never" if FALSE in literals else "always" if TRUE in literals else None
        relation = relation or ("identical" if len(literals) == 1 else "equivalent")
        return Duplicate(self._compiled.name, members[0], members, relation, True)


def embed(
    model: ModelSource, *, set: Values | None = None, mission_time: float | None = None, **options: Any
) -> Embedding:
    """The vectors of a model's gates and events. Of the options, `seed`, `threads` and `device` apply."""
    return Embedding(lowered(model, mission_time, set), settings_from(options))


def duplicates(
    model: Model | str | os.PathLike[str],
    *,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> Duplicates:
    """The groups of gates that are one function. Equal vectors propose them, and a SAT solver decides.

    A gate that only passes on one other gate or event is plainly meant to equal it, and is not reported.
    """
    began, settings, source = time.perf_counter(), settings_from(options), as_model(model)
    compiled = lowered(source, mission_time, set)
    gates = {name: literal for name, literal in compiled.gates.items() if not _is_alias(source.gates[name])}
    embedding = Embedding(replace(compiled, gates=gates), settings)
    prepared, solving = time.perf_counter() - began, clock.now()
    rows = embedding._duplicates(clock.Deadline(settings.time_limit))
    seconds = {"load": 0.0, "prepare": prepared, "solve": clock.now() - solving}
    return Duplicates(
        tuple(rows), describe(settings, mission_time=mission_time, set=set), compiled.warnings, seconds
    )


def _is_alias(gate: Gate) -> bool:
    arguments = gate.formula.arguments
    return gate.formula.operator in ("and", "or") and len(arguments) == 1 and isinstance(arguments[0], str)


def _block_counts(bits: Packed) -> NDArray[np.int64]:
    return _ONES[bits].reshape(len(bits), -1, _BLOCK // 8).sum(axis=2, dtype=np.int64)


def _varies(bits: Packed) -> NDArray[np.bool_]:
    return np.asarray((_block_counts(bits) % _BLOCK).any(axis=1))
