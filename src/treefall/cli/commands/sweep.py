"""`treefall sweep`"""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from treefall.cli import options as shared
from treefall.cli.answering import answer
from treefall.cli.status import printable
from treefall.cli.writers import columns, csv_text
from treefall.results.wording import figure, interval, percent
from treefall.settings import REPEATABLE_METHODS

if TYPE_CHECKING:
    from treefall.results.sweep import Curve, SweepResult, SweepResults


def register(commands: Any) -> None:
    about = "each result as a curve over the mission time or a parameter"
    parser = commands.add_parser("sweep", help=about, description=f"Find {about}.")
    add = parser.add_argument
    add(
        "--over",
        default="mission-time",
        metavar="NAME",
        help="a parameter or an event (default mission-time)",
    )
    add("--start", type=shared.number, metavar="X", help="the first value (for time, default 0)")
    add("--stop", type=shared.number, metavar="X", help="the last value (for time, default the mission time)")
    add("--points", type=shared.whole_number, metavar="N", help="how many values (default 21)")
    add("--log", action="store_true", help="space them evenly in the logarithm")
    add("--values", type=_numbers, metavar="X,Y", help="these values instead")
    shared.add_model_options(parser)
    shared.add_solver_options(parser, REPEATABLE_METHODS)
    shared.add_output_options(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.sweep import sweep

    own = {name: getattr(options, name) for name in ("over", "start", "stop", "points", "log", "values")}
    arguments = shared.shared_arguments(options) | own
    return answer(options, partial(sweep, **arguments), {"table": as_table, "csv": as_csv})


def as_table(results: "SweepResults") -> str:
    parts = []
    for row in (*results, *results.totals):
        curves = dict(_curves(row))
        heading = [row.over, *(title for quantity in curves for title in (quantity, "interval"))]
        lines = [[f"{at:.6g}"] for at in row.at] + [["time average"]] * (row.average is not None)
        for curve in curves.values():
            cells = list(zip(curve.values, curve.low, curve.high, strict=True))
            mean, error = curve.average or 0.0, curve.average_error or 0.0
            is_tight = row.evidence != "estimate" and error <= 1e-7 * mean
            cells.append((mean, None, None) if is_tight else (mean, max(0.0, mean - error), mean + error))
            lines = [
                [*line, figure(*cell), interval(*cell[1:])] for line, cell in zip(lines, cells, strict=False)
            ]
        about = row.evidence if row.converged else f"{row.evidence}, not converged"
        parts.append(f"{printable(row.model)}: {printable(row.name)} ({about})\n" + columns(heading, lines))
    if any(row.evidence == "estimate" for row in results):
        parts.append(f"Estimates have {percent(results.settings['confidence'])} confidence intervals.\n")
    return "\n".join(parts)


def as_csv(results: "SweepResults") -> str:
    """A line for each point of each curve."""
    about = ("model", "name", "kind", "evidence", "converged", "over")
    return csv_text(
        {name: getattr(row, name) for name in about}
        | {"at": at, "quantity": quantity, "value": value, "low": low, "high": high}
        | {"average": curve.average, "average_error": curve.average_error}
        for row in results
        for quantity, curve in _curves(row)
        for at, value, low, high in zip(row.at, curve.values, curve.low, curve.high, strict=True)
    )


def _curves(row: "SweepResult") -> Iterator[tuple[str, "Curve"]]:
    yield row.quantity, row
    if row.frequency is not None and row.quantity != "frequency":
        yield "frequency", row.frequency


def _numbers(text: str) -> list[float]:
    return [shared.number(part) for part in text.split(",")]
