"""Reverse-mode derivatives of a diagram, for many probability vectors at once."""

import numpy as np

from treefall.circuit.graph import Floats, Indices
from treefall.exact.diagram import Diagram
from treefall.jit import kernel


def pull_back(diagram: Diagram, values: Floats, seeds: Floats) -> Floats:
    """The derivative of sum(seeds * P(roots)) by each event's probability: shape (events, ...).

    `values` comes from `diagram.values`, and `seeds` has shape (roots, ...). This suits an optimiser: an
    entry is accurate relative to the largest. `conditionals` keeps the relative accuracy of each.
    """
    lanes = values.reshape(len(values), -1)
    adjoint = np.zeros((diagram.node_count, lanes.shape[1]))
    signs = 1 - 2 * (diagram.roots & 1)
    np.add.at(adjoint, diagram.roots >> 1, signs[:, None] * np.reshape(seeds, (len(signs), -1)))
    _backward(diagram.test, diagram.low, diagram.high, lanes, adjoint)
    return adjoint[1 : diagram.first_decision].reshape(diagram.event_count, *values.shape[1:])


@kernel
def _backward(test: Indices, low: Indices, high: Indices, values: Floats, adjoint: Floats) -> None:
    first = len(adjoint) - len(test)
    for index in range(len(test) - 1, -1, -1):
        asked, no, yes = test[index], low[index], high[index]
        for lane in range(values.shape[1]):
            seed = adjoint[first + index, lane]
            gap = values[yes, lane] - values[no, lane]
            if values[no, lane] > 0.5:
                gap = values[no ^ 1, lane] - values[yes ^ 1, lane]
            adjoint[asked >> 1, lane] += (1 - 2 * (asked & 1)) * seed * gap
            adjoint[yes >> 1, lane] += (1 - 2 * (yes & 1)) * seed * values[asked, lane]
            adjoint[no >> 1, lane] += (1 - 2 * (no & 1)) * seed * values[asked ^ 1, lane]
