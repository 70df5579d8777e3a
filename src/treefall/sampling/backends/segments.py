"""A program cut into pieces that each fit a device's buffers and end well within a watchdog's patience."""

from dataclasses import dataclass

import numpy as np

from treefall.circuit.graph import Indices
from treefall.sampling.schedule import ARITY, HEADER, NOWHERE, OUTPUT, SLOT, STAGE, Program

# On a device a stage's events are an instruction too: of this kind, with their number as its output.
DRAW = -1


@dataclass(frozen=True, eq=False)
class Segment:
    code: Indices
    events: slice  # of the program's events
    targets: Indices  # per event: twice its row, plus one if an earlier event is already in that row
    roots: Indices  # those reported, in order


def split(program: Program, event_count: int, most: int) -> list[Segment]:
    """Segments with about `most` events and words of code. A longer instruction is never cut."""
    stages = np.arange(len(program.code_start) - 1)
    draws = np.full((len(stages), HEADER), NOWHERE, np.int32)
    draws[:, :2] = DRAW, 0
    draws[:, OUTPUT] = np.clip(event_count - STAGE * stages, 0, STAGE)
    code = np.insert(program.code, np.repeat(program.code_start[:-1], HEADER), draws.ravel())

    fresh = program.fresh_start[np.arange(event_count) // STAGE] + program.place[:event_count]
    targets = 2 * program.fresh_rows[fresh] + 1
    targets[np.unique(fresh, return_index=True)[1]] -= 1

    segments, words = [], code.tolist()
    at = event = 0
    while at < len(words):
        first, first_event, roots = at, event, []
        while at < len(words) and at - first + event - first_event < most:
            if words[at] == DRAW:
                event += words[at + OUTPUT]
            elif words[at + SLOT] != NOWHERE:
                roots.append(words[at + SLOT] >> 1)
            at += HEADER + words[at + ARITY]
        events = slice(first_event, event)
        segments.append(Segment(code[first:at], events, targets[events], np.array(roots, np.int32)))
    return segments
