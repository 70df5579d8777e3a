"""Running the program on bit-packed trials."""

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Indices, Words
from treefall.jit import kernel
from treefall.sampling.derivatives.program import AND, CRITICAL, XOR, Program
from treefall.sampling.vectors import advance, aligned_zeros, count_ones, load, opaque, pointer, store

Counts = NDArray[np.int64]

STRIP = 32  # words of trials that each instruction works on
# An event's counts: the trials in which the root follows it, opposes it, and is true whatever its state.
RISES, FALLS, REGARDLESS = range(3)


class Tracer:
    """States have a row for each event of the planned circuit. Each thread needs a tracer of its own."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._rows = aligned_zeros((CRITICAL + 1) * program.nodes * STRIP, np.uint64)

    def count(self, states: Words, trials: int) -> tuple[int, Counts]:
        """The root's hits and the counts, shaped (3, events), in the first trials. Rows are whole strips."""
        return self._run(states, trials, np.empty((0, 0), np.uint64))

    def derivatives(self, states: Words) -> Words:
        """F(x = 0) XOR F(x = 1) for each event, packed like the states."""
        padded = np.zeros((len(states), -(-states.shape[1] // STRIP) * STRIP), np.uint64)
        padded[:, : states.shape[1]] = states
        found = np.zeros_like(padded)
        self._run(padded, 64 * padded.shape[1], found)
        return found[:, : states.shape[1]]

    def _run(self, states: Words, trials: int, found: Words) -> tuple[int, Counts]:
        counts = np.zeros((3, len(states)), np.int64)
        hits = _trace(*self._program, self._rows, states, trials, counts, found)
        counts[REGARDLESS] += hits
        return hits, counts


@kernel
def _trace(
    code: Indices,
    events: Indices,
    nodes: int,
    root: int,
    scratch: Words,
    states: Words,
    trials: int,
    counts: Counts,
    found: Words,
) -> int:
    rows, stride, hits = pointer(scratch), states.shape[1], 0
    critical = advance(rows, CRITICAL * nodes * STRIP)
    for word in range(0, (trials + 63) // 64, STRIP):
        for node, event in enumerate(events):
            store(rows, (1 + node) * STRIP, load(pointer(states), event * stride + word, STRIP))
        for lane in range(STRIP):
            left = max(0, trials - 64 * (word + lane))
            critical[(root >> 1) * STRIP + lane] = -1 if left >= 64 else (1 << left) - 1
        at = 0
        while at < len(code):
            step = advance(pointer(code), 4 * at)
            a = load(rows, (step[1] >> 1) * STRIP, STRIP) ^ -(step[1] & 1)
            b = load(rows, (step[2] >> 1) * STRIP, STRIP) ^ -(step[2] & 1)
            c = load(rows, (step[3] >> 1) * STRIP, STRIP) ^ -(step[3] & 1)
            if step[0] & 3 == AND:
                store(rows, (step[0] >> 2) * STRIP, a & b & c)
            else:
                store(rows, (step[0] >> 2) * STRIP, a ^ b ^ c if step[0] & 3 == XOR else a & b | c & (a | b))
            at = opaque(at + 1)
        top = load(rows, (root >> 1) * STRIP, STRIP) ^ -(root & 1)
        hits += count_ones(top & load(critical, (root >> 1) * STRIP, STRIP))
        for node, event in enumerate(events):
            own, opposed = (
                load(critical, (1 + node) * STRIP, STRIP),
                top ^ load(rows, (1 + node) * STRIP, STRIP),
            )
            counts[RISES, event] += count_ones(own & (opposed ^ -1))
            counts[FALLS, event] += count_ones(own & opposed)
            counts[REGARDLESS, event] -= count_ones(own & top)
            if len(found):
                store(pointer(found), event * stride + word, own)
    return hits
