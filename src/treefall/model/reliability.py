"""Failure laws over time. Each takes scalars or arrays and returns (unavailability, availability).

Both are computed as such, since either may be too small to get by subtracting the other from 1.
"""

from typing import Any, TypeAlias

import numpy as np

Numbers: TypeAlias = Any  # a float, or an array of them; the arguments of one call broadcast together
Pair: TypeAlias = tuple[Numbers, Numbers]


def exponential(rate: Numbers, time: Numbers) -> Pair:
    return -np.expm1(-rate * time), np.exp(-rate * time)


def glm(demand: Numbers, rate: Numbers, repair_rate: Numbers, time: Numbers) -> Pair:
    exposure = (rate + repair_rate) * time
    memory, settled = np.exp(-exposure), time * _mean_decay(exposure)
    return np.minimum(1, demand * memory + rate * settled), (1 - demand) * memory + repair_rate * settled


def weibull(scale: Numbers, shape: Numbers, shift: Numbers, time: Numbers) -> Pair:
    return exponential(np.power(np.maximum(time - shift, 0) / scale, shape), 1.0)


def periodic_test(*arguments: Numbers) -> Pair:
    """At the instant of a test, the four-argument form gives the value just before it."""
    if len(arguments) == 4:
        rate, interval, first, time = arguments
        since = np.mod(time - first, interval)
        return exponential(rate, np.where(time <= first, time, np.where(since == 0, interval, since)))
    if len(arguments) == 5:
        rate, repair_rate, interval, first, time = arguments
        arguments = (rate, 0.0, repair_rate, interval, first, 0.0, 0.0, 1.0, 1.0, 0.0, time)
    return _tested_markov_chain(*np.broadcast_arrays(*arguments))


def share_of_rest(own: Numbers, taken: Numbers) -> Pair:
    """The chance of one of several exclusive states, given that none of those before it holds.

    It passes 1 if the states add up to more than that, rounding apart.
    """
    rest = 1 - taken - own
    rest = np.where(np.abs(rest) < 1e-14, 0.0, rest)
    left = np.maximum(own + rest, np.finfo(float).tiny)
    return own / left, np.where(own == 0, 1.0, rest / left)


def probit(probability: Numbers) -> Numbers:
    """Finite even for 0 and 1, yet far enough out to give them back."""
    from scipy.special import ndtri

    return np.clip(ndtri(np.clip(probability, 0, 1)), -1e3, 1e3)


def normal_below(limit: Numbers, mean: Numbers, deviation: Numbers) -> Pair:
    from scipy.special import ndtr

    return ndtr((limit - mean) / deviation), ndtr((mean - limit) / deviation)


def _tested_markov_chain(*arguments: Numbers) -> Pair:
    """States: working, failed unseen, in repair. A matrix takes a row of their probabilities forward."""
    rate, test_rate, repair_rate, interval, first, shock, duration, available, cover, botched, time = (
        arguments
    )
    zero = np.zeros_like(rate)

    def repair_row(span: Numbers) -> list[Numbers]:
        repaired, waiting = exponential(repair_rate, span)
        decay = np.exp(-np.minimum(rate, repair_rate) * span) * _mean_decay(abs(rate - repair_rate) * span)
        working = (1 - botched) * repair_rate * span * decay
        return [working, np.maximum(repaired - working, 0), waiting]

    def service(span: Numbers) -> Numbers:
        failed, working = exponential(rate, span)
        return _matrix([[working, failed, zero], [zero, zero + 1, zero], repair_row(span)])

    def test(span: Numbers) -> Numbers:
        worn, unworn = exponential(test_rate, span)
        failed = shock + (1 - shock) * worn
        from_working = [(1 - shock) * unworn, (1 - cover) * failed, cover * failed]
        return _matrix([from_working, [zero, 1 - cover, cover], repair_row(span)])

    periods, since = np.divmod(np.maximum(time - first, 0), interval)
    state = service(first)[..., :1, :]
    period = test(duration) @ service(interval - duration)
    periods = np.where(np.isfinite(periods), periods, 0)
    while np.any(periods > 0):
        periods, odd = np.divmod(periods, 2)
        state = np.where(np.asarray(odd)[..., None, None] > 0, state @ period, state)
        period = period @ period
        period /= period.sum(axis=-1, keepdims=True)  # rounding would otherwise compound with each square
    last_test = test(np.minimum(since, duration))
    final = (state @ last_test @ service(np.maximum(since - duration, 0)))[..., 0, :]
    down, up = final[..., 1] + final[..., 2], final[..., 0]

    # Off line for its test, the component is up only if it skipped the test in repair and has come back.
    off_line = (available == 0) & (since <= duration)
    back = state[..., 0, 2] * last_test[..., 2, 0]
    down, up = np.where(off_line, 1 - back, np.minimum(down, 1)), np.where(off_line, back, up)
    early_down, early_up = exponential(rate, time)
    return np.where(time <= first, early_down, down), np.where(time <= first, early_up, up)


def _matrix(rows: list[list[Numbers]]) -> Numbers:
    return np.moveaxis(np.array(rows, np.float64), (0, 1), (-2, -1))


def _mean_decay(x: Numbers) -> Numbers:
    """(1 - exp(-x)) / x, which is 1 at 0."""
    return np.where(x == 0, 1.0, -np.expm1(-x) / np.where(x == 0, 1.0, x))
