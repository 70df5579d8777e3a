"""The indexed circuit that every solver reads.

Node 0 is the constant false, nodes 1 to `event_count` are independent events, and the rest are gates,
each after its inputs. A literal is twice a node, plus one if negated, so negation lives on the edges.

A gate is true when at least `threshold` of its inputs are: 1 makes an OR, and the number of inputs an
AND. A threshold of `PARITY` makes an XOR. A repeated input counts each time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Words = NDArray[np.uint64]

FALSE = 0
TRUE = 1
PARITY = 0


@dataclass(frozen=True, eq=False)
class Circuit:
    """Arrays that are shared between circuits, and so never written to."""

    p: Floats  # per event: the probability that it is true
    q: Floats  # per event: that it is false, kept apart because 1 - p loses a small q
    origin: Indices  # per event: its index in the circuit as first built; a merged event has a member's
    threshold: Indices  # per gate
    start: Indices  # gate g reads inputs[start[g] : start[g + 1]]
    inputs: Indices  # literals
    roots: Indices  # the literals asked about

    @property
    def event_count(self) -> int:
        return len(self.p)

    @property
    def gate_count(self) -> int:
        return len(self.threshold)

    @property
    def first_gate(self) -> int:
        """The node of gate 0."""
        return 1 + len(self.p)

    @property
    def node_count(self) -> int:
        return self.first_gate + self.gate_count

    def gate_inputs(self, gate: int) -> Indices:
        return self.inputs[self.start[gate] : self.start[gate + 1]]

    def with_roots(self, roots: ArrayLike) -> "Circuit":
        return replace(self, roots=np.array(roots, np.int32, ndmin=1))

    def with_probabilities(self, p: ArrayLike, q: ArrayLike | None = None) -> "Circuit":
        true = np.array(p, np.float64)
        return replace(self, p=true, q=1 - true if q is None else np.array(q, np.float64))


class CircuitBuilder:
    """Collects events and gates in any order, each gate after its inputs.

    Its literals are provisional, since `build` moves the events to the front; `renumber` translates them.
    Gates fold constants and equal gates are shared, but real simplification is left to `simplify`.
    """

    def __init__(self, base: Circuit | None = None) -> None:
        """Start empty, or from `base`, whose literals and event indices then stay valid here."""
        self._p: list[float] = [] if base is None else base.p.tolist()
        self._q: list[float] = [] if base is None else base.q.tolist()
        self._origin: list[int] = [] if base is None else base.origin.tolist()
        self._threshold: list[int] = [] if base is None else base.threshold.tolist()
        self._start: list[int] = [0] if base is None else base.start.tolist()
        self._inputs: list[int] = [] if base is None else base.inputs.tolist()
        self._is_gate = bytearray(1 + len(self._p)) + b"\1" * len(self._threshold)
        self._next_origin = max(self._origin, default=-1) + 1
        self._known: dict[tuple[int, ...], int] = {}

    @property
    def event_count(self) -> int:
        return len(self._p)

    def event(self, p: float, q: float | None = None) -> int:
        self._p.append(p)
        self._q.append(1 - p if q is None else q)
        self._origin.append(self._next_origin)
        self._next_origin += 1
        self._is_gate.append(0)
        return 2 * (len(self._is_gate) - 1)

    def any_of(self, literals: Iterable[int]) -> int:
        return self.at_least(1, set(literals))

    def all_of(self, literals: Iterable[int]) -> int:
        distinct = set(literals)
        return self.at_least(len(distinct), distinct)

    def at_least(self, count: int, literals: Iterable[int]) -> int:
        inputs = sorted(literals)
        if inputs and inputs[0] <= TRUE:
            count -= inputs.count(TRUE)
            inputs = [literal for literal in inputs if literal > TRUE]
        if count <= 0:
            return TRUE
        if count > len(inputs):
            return FALSE
        return self._gate(count, inputs)

    def parity(self, literals: Iterable[int]) -> int:
        given = sorted(literals)
        inputs = [literal for literal in given if literal > TRUE]
        return (self._gate(PARITY, inputs) if inputs else FALSE) ^ (given.count(TRUE) & 1)

    def one_of(self, probabilities: Sequence[float]) -> list[int]:
        """Mutually exclusive literals with these probabilities, which sum to 1 at most."""
        # Summed from the far end, so that a small state keeps its relative accuracy.
        beyond = [max(0.0, 1 - float(np.sum(probabilities)))]
        for probability in reversed(probabilities):
            beyond.append(beyond[-1] + probability)
        beyond.reverse()
        states, none_yet = [], TRUE
        for index, probability in enumerate(probabilities):
            left = beyond[index]
            chosen = self.event(probability / left, beyond[index + 1] / left) if left else FALSE
            states.append(self.all_of((none_yet, chosen)))
            none_yet = self.all_of((none_yet, chosen ^ 1))
        return states

    def renumber(self, literals: ArrayLike) -> Indices:
        """The literals of the built circuit for these provisional ones."""
        is_gate = np.frombuffer(bytes(self._is_gate), np.bool_)
        node = np.where(is_gate, len(self._p) + np.cumsum(is_gate), np.cumsum(~is_gate) - 1)
        given = np.array(literals, np.int64, ndmin=1)
        return (2 * node[given >> 1] + (given & 1)).astype(np.int32)

    def build(self, roots: ArrayLike) -> Circuit:
        return Circuit(
            p=np.array(self._p, np.float64),
            q=np.array(self._q, np.float64),
            origin=np.array(self._origin, np.int32),
            threshold=np.array(self._threshold, np.int32),
            start=np.array(self._start, np.int32),
            inputs=self.renumber(self._inputs),
            roots=self.renumber(roots),
        )

    def _gate(self, threshold: int, inputs: list[int]) -> int:
        if len(inputs) == 1:
            return inputs[0]
        fresh = 2 * len(self._is_gate)
        literal = self._known.setdefault((threshold, *inputs), fresh)
        if literal == fresh:
            self._is_gate.append(1)
            self._threshold.append(threshold)
            self._inputs += inputs
            self._start.append(len(self._inputs))
        return literal
