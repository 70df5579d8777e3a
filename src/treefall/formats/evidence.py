"""What a model learns from: target results, and observed counts. Each is a CSV file or a dictionary."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

from treefall.errors import ModelError, UsageError
from treefall.formats.sheets import SheetRow, read_sheet

Sheet = str | os.PathLike[str] | Mapping[str, Any]

QUANTITIES = ("probability", "frequency")

_TARGETS = {
    "p05": ("p5", "5", "5th", "5thpercentile", "q05"),
    "mean": ("average",),
    "p95": ("95", "95th", "95thpercentile", "q95"),
    "quantity": (),
}
_OBSERVATIONS = {
    "failures": ("count", "events", "occurrences"),
    "demands": ("trials",),
    "hours": (),
    "years": (),
}


def read_targets(source: Sheet) -> tuple[list[SheetRow], list[str]]:
    """The rows, and warnings. In a dictionary a target is a mean, or (p05, mean, p95) with None for a gap."""
    if not isinstance(source, Mapping):
        return _checked(*read_sheet(_path(source), _TARGETS, words=["quantity"]), _target_fault)
    rows = []
    for name, value in source.items():
        three = (None, value, None) if isinstance(value, Real) else value
        if not isinstance(three, Sequence) or len(three) != 3:
            raise UsageError(f"the target for {name!r} is {value!r}; give a mean, or (p05, mean, p95)")
        rows.append(_row(name, dict(zip(_TARGETS, three, strict=False))))
    return _checked(rows, [], _target_fault)


def read_observations(source: Sheet) -> tuple[list[SheetRow], list[str]]:
    """The rows, and warnings. In a dictionary an observation is like {"failures": 2, "demands": 500}."""
    if not isinstance(source, Mapping):
        return _checked(*read_sheet(_path(source), _OBSERVATIONS, counts=_OBSERVATIONS), _observation_fault)
    for name, value in source.items():
        if not isinstance(value, Mapping) or value.keys() - _OBSERVATIONS:
            raise UsageError(
                f"the observation of {name!r} is {value!r}; give failures, and demands, hours or years"
            )
    return _checked([_row(name, value) for name, value in source.items()], [], _observation_fault)


def _path(source: object) -> str | os.PathLike[str]:
    if not isinstance(source, str | os.PathLike):
        raise UsageError(f"expected a dictionary or the path of a CSV file, not {type(source).__name__}")
    return source


def _row(name: str, values: Mapping[str, Any]) -> SheetRow:
    for column, value in values.items():
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            raise UsageError(f"the {column} of {name!r} is {value!r}, which is not a finite number")
    return SheetRow(str(name), {key: float(value) for key, value in values.items() if value is not None}, {})


def _checked(
    rows: list[SheetRow], warnings: list[str], fault: Callable[[SheetRow], str | None]
) -> tuple[list[SheetRow], list[str]]:
    if not rows:
        raise UsageError("the dictionary is empty, so there is nothing to learn from")
    if problems := [row.problem(found) for row in rows if (found := fault(row))]:
        raise ModelError(problems)
    return rows, warnings


def _target_fault(row: SheetRow) -> str | None:
    numbers = row.numbers
    if not numbers:
        return "has no mean and no percentile"
    for column, value in numbers.items():
        if value <= 0:
            return f"has a {column} of {value:g}; errors are relative, so a target must be above 0"
    if numbers.get("p05", 0) > numbers.get("p95", math.inf):
        return f"has a p05 of {numbers['p05']:g}, above its p95 of {numbers['p95']:g}"
    if row.words.get("quantity", QUANTITIES[0]) not in QUANTITIES:
        return f"has the quantity '{row.words['quantity']}'; write probability or frequency"
    return None


def _observation_fault(row: SheetRow) -> str | None:
    numbers = row.numbers
    exposures = [column for column in numbers if column != "failures"]
    if "failures" not in numbers or len(exposures) != 1:
        return "needs its failures, and just one of demands, hours and years"
    for column in numbers.keys() & {"failures", "demands"}:
        if numbers[column] < 0 or numbers[column] % 1:
            return f"has {numbers[column]:g} {column}, which is not a whole number of 0 or more"
    if numbers[exposures[0]] <= 0:
        return f"has {numbers[exposures[0]]:g} {exposures[0]}; it needs more than 0"
    if numbers["failures"] > numbers.get("demands", math.inf):
        return "has more failures than demands"
    return None
