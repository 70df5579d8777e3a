"""`treefall importance`"""

import argparse
import math
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

from treefall.cli import options as shared
from treefall.cli.answering import answer
from treefall.cli.status import printable
from treefall.cli.writers import columns
from treefall.cli.xml_format import FORMATS
from treefall.results.wording import figure, interval, percent
from treefall.settings import REPEATABLE_METHODS

if TYPE_CHECKING:
    from treefall.results.importance import Importance, ImportanceResults

_MEASURES = {
    "fussell_vesely": "Fussell-Vesely",
    "raw": "RAW",
    "rrw": "RRW",
    "birnbaum": "Birnbaum",
    "diagnostic": "diagnostic",
}


def register(commands: Any) -> None:
    about = "which events matter to each target"
    parser = commands.add_parser("importance", help=about, description=f"Find {about}.")
    add = parser.add_argument
    add("--group", action="append", metavar="A,B", help="also judge these events together; repeats")
    add("--top", type=shared.whole_number, metavar="N", help="only the first N events of each target")
    shared.add_model_options(parser)
    shared.add_solver_options(parser, REPEATABLE_METHODS)
    shared.add_output_options(parser, FORMATS)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.importance import importance

    arguments = shared.shared_arguments(options) | {"group": options.group, "top": options.top}
    return answer(options, partial(importance, **arguments), {"table": as_table})


def as_table(results: "ImportanceResults") -> str:
    if not len(results):
        return "No event lies under the targets.\n"
    parts = []
    for (model, target), group in groupby(results, lambda row: (row.model, row.target)):
        rows = list(group)
        first, heading = rows[0], ["rank", "name", "kind", "probability"]
        heading += [title for name in _MEASURES.values() for title in (name, "interval")]
        value = figure(first.target_value) if first.evidence == "exact" else _short(first.target_value)
        about = f"{first.quantity} {value or 'unknown'}, {first.evidence}"
        about += "" if first.method == first.evidence else f", by {first.method}"
        table = columns([*heading, "significant", "remark"], map(_cells, rows))
        parts.append(f"{printable(model)}: {printable(target)} ({about})\n{table}")
    legend = "Significant: Fussell-Vesely of 0.005 or more, or RAW of 2 or more."
    if any(row.evidence == "estimate" for row in results):
        legend += f" Estimates have {percent(results.settings['confidence'])} confidence intervals."
    return "\n".join([*parts, legend + "\n"])


def _cells(row: "Importance") -> list[str]:
    cells = [str(row.rank), row.name, "" if row.kind == "event" else row.kind, _short(row.probability)]
    for name in _MEASURES:
        value, low, high = (getattr(row, name + end) for end in ("", "_low", "_high"))
        cells += [
            _short(value),
            _interval(low, high) if name in ("fussell_vesely", "raw", "birnbaum") else "",
        ]
    marks = {True: "yes", False: "no", None: "open"}
    return [*cells, marks[row.significant], "" if row.converged else "not converged"]


def _short(value: float | None) -> str:
    return "" if value is None else f"{value:.4g}"


def _interval(low: float | None, high: float | None) -> str:
    if low is None or high is None or low == high or (math.isfinite(low) and math.isfinite(high)):
        return interval(low, high)
    return f"[{_short(low)}, {_short(high)}]"
