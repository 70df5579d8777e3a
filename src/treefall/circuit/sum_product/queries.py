"""Queries on a smooth, decomposable network.

`allowed` has a row for each case and a column for each indicator, false where the evidence rules it out.
Values are logarithms, since one state of a few thousand events is less likely than the smallest double.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Floats, Indices
from treefall.circuit.sum_product.network import Network
from treefall.jit import kernel

Flags = NDArray[np.bool_]

_UNIFORMS_AT_ONCE = 2**22


def log_mass(network: Network, allowed: Flags) -> Floats:
    return np.array([_values(network, case)[-1] for case in allowed])


def marginals(network: Network, allowed: Flags) -> Floats:
    """Shape (cases, variables): the probability that each is true, given evidence that is possible."""
    found = np.empty((len(allowed), network.variable_count))
    for row, case in zip(found, allowed, strict=True):
        flow = np.zeros(network.node_count)
        _flow_down(*_arrays(network), _values(network, case), flow)
        true, false = flow[: len(case)].reshape(-1, 2).T
        row[:] = true / (true + false)
    return found


def heaviest_states(network: Network, allowed: Flags) -> Flags:
    """Shape (cases, variables): the heaviest branch of every sum. If deterministic, the likeliest state."""
    states = np.zeros((len(allowed), network.variable_count), np.bool_)
    for index, case in enumerate(allowed):
        values = _values(network, case, maximise=True)
        _walk_down(*_arrays(network), values, np.empty((1, 0)), states[index : index + 1])
    return states


def draws(network: Network, allowed: Flags, count: int, rng: np.random.Generator) -> Flags:
    """Shape (cases, count, variables): independent states, given the evidence."""
    states = np.zeros((len(allowed), count, network.variable_count), np.bool_)
    width = max(1, network.most_choices)
    step = max(1, _UNIFORMS_AT_ONCE // width)
    for drawn, case in zip(states, allowed, strict=True):
        values = _values(network, case)
        for part in (drawn[first : first + step] for first in range(0, count, step)):
            _walk_down(*_arrays(network), values, rng.random((len(part), width)), part)
    return states


def normalised_weights(network: Network) -> Iterator[list[float]]:
    """Per inner node, weights under which every sum is a distribution and the root's is unchanged."""
    values = _values(network, np.ones(2 * network.variable_count, np.bool_))
    parents = np.repeat(values[2 * network.variable_count :], np.diff(network.start))
    with np.errstate(invalid="ignore"):
        shares = np.exp(network.log_weight + values[network.children] - parents)
    for part in np.split(shares, network.start[1:-1]):
        # A sum of no mass is never reached, so any weights will do.
        yield (np.full(len(part), 1 / len(part)) if np.isnan(part).any() else part).tolist()


def _arrays(network: Network) -> tuple[Flags, Indices, Indices, Floats]:
    return network.is_sum, network.start, network.children, network.log_weight


def _values(network: Network, allowed: Flags, maximise: bool = False) -> Floats:
    values = np.empty(network.node_count)
    values[: len(allowed)] = np.where(allowed, 0.0, -np.inf)
    _pass_up(*_arrays(network), values, maximise)
    return values


@kernel
def _pass_up(
    is_sum: Flags, start: Indices, children: Indices, log_weight: Floats, values: Floats, maximise: bool
) -> None:
    first = len(values) - len(is_sum)
    for index in range(len(is_sum)):
        value = -np.inf if is_sum[index] else 0.0
        for edge in range(start[index], start[index + 1]):
            term = log_weight[edge] + values[children[edge]]
            if not is_sum[index]:
                value += term
            elif maximise or term == -np.inf or value == -np.inf:
                value = max(value, term)
            else:
                value = max(value, term) + math.log1p(math.exp(-abs(value - term)))
        values[first + index] = value


@kernel
def _flow_down(
    is_sum: Flags, start: Indices, children: Indices, log_weight: Floats, values: Floats, flow: Floats
) -> None:
    """A node's flow is the probability that a walk down from the root meets it."""
    first = len(values) - len(is_sum)
    flow[len(flow) - 1] = 1.0
    for index in range(len(is_sum) - 1, -1, -1):
        own = first + index
        if flow[own] > 0:
            for edge in range(start[index], start[index + 1]):
                child = children[edge]
                share = math.exp(log_weight[edge] + values[child] - values[own]) if is_sum[index] else 1.0
                flow[child] += flow[own] * share


@kernel
def _walk_down(
    is_sum: Flags,
    start: Indices,
    children: Indices,
    log_weight: Floats,
    values: Floats,
    uniforms: Floats,
    states: Flags,
) -> None:
    """Take all children of a product and one of a sum: at random or, with no uniforms, the heaviest."""
    first = len(values) - len(is_sum)
    stack = np.empty(first + 1, np.int32)  # the nodes on it have disjoint scopes
    for row in range(len(states)):
        stack[0] = len(values) - 1
        depth, used = 1, 0
        while depth:
            depth -= 1
            node = stack[depth]
            if node < first:
                states[row, node >> 1] = not node & 1
            elif not is_sum[node - first]:
                for edge in range(start[node - first], start[node - first + 1]):
                    stack[depth] = children[edge]
                    depth += 1
            else:
                left = uniforms[row, used] if uniforms.shape[1] else np.inf
                used += 1
                best = 0.0
                for edge in range(start[node - first], start[node - first + 1]):
                    share = math.exp(log_weight[edge] + values[children[edge]] - values[node])
                    left -= share
                    if share > best or left < 0:
                        best, stack[depth] = share, children[edge]
                    if left < 0:
                        break
                depth += 1
