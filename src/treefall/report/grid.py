"""A table in HTML, for the page and for notebooks. Every cell is escaped here."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from itertools import islice

from treefall.report.svg import legible, shortened

_LONGEST_CELL = 1_000


@dataclass(frozen=True, slots=True)
class Cell:
    text: str
    classes: str = ""
    key: float | None = None  # what a number sorts by
    remark: str = ""  # in small print under the text

    def html(self) -> str:
        styled = f' class="{self.classes}"' if self.classes else ""
        keyed = ""
        if self.key is not None and not math.isnan(self.key):
            keyed = f' data-key="{format(self.key, ".10g").replace("inf", "Infinity")}"'
        remark = f" <small>{_escaped(self.remark)}</small>" if self.remark else ""
        return f"<td{styled}{keyed}>{_escaped(self.text)}{remark}</td>"


Line = Mapping[str, Cell | str | None]


def number(text: str, key: float | None, classes: str = "", remark: str = "") -> Cell:
    return Cell(text, f"number {classes}".strip(), key, remark)


def badge(verdict: str, style: str, remark: str | None = None) -> Cell:
    return Cell(verdict, f"badge {style}", remark=remark or "")


def grid(lines: Iterable[Line], count: int, most: int) -> str:
    """The first `most` of `count` lines. A column with nothing in it is left out."""
    rows = [
        {title: cell if isinstance(cell, Cell) else Cell(cell or "") for title, cell in line.items()}
        for line in islice(lines, most)
    ]
    titles = dict.fromkeys(title for row in rows for title in row)
    shown = [title for title in titles if any(title in row and row[title].text for row in rows)]
    head = ""
    for title in shown:
        numeric = any(title in row and row[title].classes.startswith("number") for row in rows)
        head += f"""<th{' class="number"' * numeric}>{_escaped(title)}</th>"""
    body = "\n".join(
        f"<tr>{''.join(row.get(title, Cell('')).html() for title in shown)}</tr>" for row in rows
    )
    table = f'<div class="grid"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    cut = f'<p class="note">Only the first {len(rows):,} of {count:,} rows are shown.</p>'
    return (table if rows else "") + cut * (count > len(rows))


def _escaped(text: str) -> str:
    return escape(shortened(legible(text), _LONGEST_CELL), quote=False)
