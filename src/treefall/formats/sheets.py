"""Small tables of names and numbers, as spreadsheets save them."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from treefall.errors import ModelError, Problem
from treefall.formats.reading import Reading
from treefall.model.model import Model
from treefall.model.spelling import listed

_NAME_HEADINGS = ("name", "target", "event", "gate", "sequence", "endstate", "parameter")
_BLANKS = ("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "none", "null")
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]{1,4})?%?")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_SCALE = re.compile(
    r"(?<![0-9])(?<![0-9] )%|per ?cent(?!ile)|[0-9]e[+-]?[0-9]|10[0^*-]|1[ ,.]000|illion|thousand"
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))

Record = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class SheetRow:
    name: str
    numbers: dict[str, float]  # by column, without the blank ones
    words: dict[str, str]
    file: str | None = None
    line: int | None = None

    def problem(self, predicate: str) -> Problem:
        return Problem(f"'{self.name}' {predicate}", self.file, self.line)


def read_sheet(
    path: str | os.PathLike[str],
    columns: Mapping[str, Sequence[str]],
    *,
    words: Collection[str] = (),
    counts: Collection[str] = (),
) -> tuple[list[SheetRow], list[str]]:
    """The rows under the header, and warnings. `columns` has the other headings that each may go by."""
    file, reading = str(path), Reading(Model())
    text = reading.text(Path(path))
    if text.startswith(("PK\x03\x04", "\u00d0\u00cf")):
        raise ModelError(Problem("is a workbook; save the sheet as CSV", file))
    meanings = {heading: column for column, others in columns.items() for heading in (column, *others)}
    (line, header), body = _table(text, meanings, file)
    headings = [_plain(cell) for cell in header]
    name_at = next(headings.index(heading) for heading in _NAME_HEADINGS if heading in headings)
    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if heading in meanings and places.setdefault(meanings[heading], place) != place:
            reading.refuse(f"two columns give the {meanings[heading]}; keep one", file, line)
        if heading in meanings and _is_scaled(header[place]):
            reading.refuse(
                f"the heading '{header[place]}' scales its column; write each number in full", file, line
            )
    ignored = [cell for at, cell in enumerate(header) if cell and at not in (name_at, *places.values())]
    if ignored:
        reading.warn(f"only name, {', '.join(columns)} are read, not {listed(ignored)}", file, line)
    width = max(place for place, cell in enumerate(header) if cell) + 1
    body = [(line, cells + [""] * width) for line, cells in body if list(map(_plain, cells)) != headings]
    numeric = {column: place for column, place in places.items() if column not in words}
    marks = _decimal_marks([cells[place] for _, cells in body for place in numeric.values()])
    rows = []
    for line, cells in body:
        name, numbers = cells[name_at], {}
        if any(cells[width:]):
            reading.refuse(
                "the row is longer than the header; quote any number with a decimal comma", file, line
            )
            continue
        if not name:
            reading.refuse("the row has no name", file, line)
        for column, place in numeric.items():
            try:
                if cells[place].casefold() not in _BLANKS:
                    numbers[column] = _number(cells[place], () if column in counts else marks)
            except ValueError as error:
                reading.refuse(f"the {column} of '{name}' is '{cells[place][:40]}', {error}", file, line)
        said = {
            column: cells[at].casefold() for column, at in places.items() if column in words and cells[at]
        }
        rows.append(SheetRow(name, numbers, said, file, line))
    if not body:
        reading.refuse("has no row under its header", file, line)
    if reading.problems:
        raise ModelError(reading.problems)
    return rows, [str(warning) for warning in reading.model.warnings]


def _table(text: str, meanings: Mapping[str, str], file: str) -> tuple[Record, list[Record]]:
    """The separator is the one under which some row is a header; whatever is above that is a title."""
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            records = [
                (reader.line_num, [cell.translate(_INVISIBLE).strip() for cell in row]) for row in reader
            ]
        except csv.Error as error:
            raise ModelError(Problem(f"is not a CSV file: {error}", file, reader.line_num)) from None
        for index, (_, cells) in enumerate(records):
            headings = set(map(_plain, cells))
            if not headings.isdisjoint(_NAME_HEADINGS) and not headings.isdisjoint(meanings):
                _check_quotes(text, separator, records, file)
                return records[index], [record for record in records[index + 1 :] if not _is_aside(record[1])]
    wanted = ",".join(dict.fromkeys(meanings.values()))
    raise ModelError(Problem(f"has no header row; it needs one such as name,{wanted}", file))


def _check_quotes(text: str, separator: str, records: Sequence[Record], file: str) -> None:
    """A stray quotation mark would take the rows below it into one cell."""
    lines, before = io.StringIO(text).readlines(), 0
    for last, _ in records:
        if last > before + 1:
            try:
                next(csv.reader(lines[before:last], delimiter=separator, skipinitialspace=True, strict=True))
            except csv.Error:
                raise ModelError(Problem("a quotation mark is not closed", file, before + 1)) from None
        before = last


def _is_scaled(heading: str) -> bool:
    """As in "mean (%)" or "hours (x 1000)"."""
    return bool(_SCALE.search(unicodedata.normalize("NFKC", heading).casefold().replace("\u2212", "-")))


def _is_aside(cells: list[str]) -> bool:
    return not any(cells) or cells[0].startswith("#")


def _plain(heading: str) -> str:
    """Without letter case, punctuation, or a remark in brackets."""
    text = unicodedata.normalize("NFKC", heading).casefold()
    return "".join(filter(str.isalnum, re.split(r"[(\[]", text)[0]))


def _compact(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).lower().replace("\u2212", "-").removeprefix("'")
    return re.sub(r" (?=[0-9]{3}\b|%)", "", text)


def _decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that the sheet shows beyond doubt to be decimal; failing any, the point."""
    plain = [x for x in map(_compact, cells) if _NUMBER.fullmatch(x) and not _MAYBE_THOUSANDS.fullmatch(x)]
    return {mark for mark in ".," if any(mark in number for number in plain)} or {"."}


def _number(cell: str, marks: Collection[str]) -> float:
    text = _compact(cell)
    if not _NUMBER.fullmatch(text):
        raise ValueError("which is not a plain number, such as 0.0012 or 1.2e-3")
    if _MAYBE_THOUSANDS.fullmatch(text) and text[-4] not in marks:
        raise ValueError(f"which is ambiguous; write {text[:-4]}{text[-3:]} or {text[:-4]}.{text[-3:]}0")
    value = float(Decimal(text.rstrip("%").replace(",", ".")).scaleb(-2 * text.endswith("%")))
    if not math.isfinite(value):
        raise ValueError("which is too large")
    return value
