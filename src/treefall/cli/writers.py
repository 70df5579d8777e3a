"""Results as text: JSON, CSV and aligned columns."""

import csv
import io
import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from treefall.cli.status import printable
from treefall.errors import TreefallError
from treefall.results.table import Table, plain

# A spreadsheet would run a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_json(results: Table[Any]) -> str:
    return json.dumps(results.to_dict(), indent=1, allow_nan=False) + "\n"


def as_csv(results: Table[Any]) -> str:
    return csv_text(plain(row) for row in results)


def csv_text(records: Iterable[Mapping[str, Any]]) -> str:
    """One line a record. A nested record becomes columns of its own, and a list one cell."""
    flat = [_flatten(record) for record in records]
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in flat for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue()


def columns(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Aligned columns under a heading; a column with nothing in it is left out."""
    lines = [[printable(cell) for cell in row] for row in (heading, *rows)]
    shown = [index for index in range(len(heading)) if any(line[index] for line in lines[1:])]
    widths = {index: max(len(line[index]) for line in lines) for index in shown}
    return "".join("  ".join(line[i].ljust(widths[i]) for i in shown).rstrip() + "\n" for line in lines)


def print_text(text: str, for_people: bool = True) -> None:
    """Text for programs is UTF-8, whatever the console's code page."""
    if not for_people and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        discard_output()
        raise TreefallError(f"the results cannot be written to standard output: {error.strerror}") from None


def discard_output() -> None:
    """After a failed write, so that Python does not try again and complain on exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _flatten(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, Mapping):
            flat |= _flatten(value, f"{prefix}{key}_")
        else:
            flat[prefix + key] = _cell(value)
    return flat


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        value = " ".join(map(str, value))
    if isinstance(value, str) and value != "-inf" and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
