"""Numbers as people read them: the digits that the evidence supports, and intervals rounded outward."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

_EXACT_DIGITS = 6


def figure(value: float | None, low: float | None = None, high: float | None = None) -> str:
    return "" if value is None else _scientific(value, _digits(low, high))


def interval(low: float | None, high: float | None) -> str:
    """Empty where there is none, or where it is a single point."""
    if low is None or high is None or low == high:
        return ""
    digits = _digits(low, high)
    ends = ((low, ROUND_FLOOR), (high, ROUND_CEILING))
    rounded = (Context(digits, rounding).create_decimal(Decimal(repr(float(end)))) for end, rounding in ends)
    return "[{}, {}]".format(*(_scientific(float(end), digits) for end in rounded))


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def _digits(low: float | None, high: float | None) -> int:
    if low is None or high is None or not low < high < math.inf:
        return _EXACT_DIGITS
    return min(10, max(3, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)))))


def _scientific(value: float, digits: int) -> str:
    return "0" if value == 0 else f"{value:.{digits - 1}e}"
