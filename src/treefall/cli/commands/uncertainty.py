"""`treefall uncertainty`"""

import argparse
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

from treefall.cli import options as shared
from treefall.cli.answering import answer
from treefall.cli.status import printable
from treefall.cli.writers import columns, csv_text
from treefall.cli.xml_format import FORMATS
from treefall.results.table import plain
from treefall.results.wording import interval, percent
from treefall.settings import REPEATABLE_METHODS

if TYPE_CHECKING:
    from treefall.results.uncertainty import Distribution, UncertaintyResult, UncertaintyResults

_MOST_DRIVERS = 3
_LEAST_SHARE = 0.01


def register(commands: Any) -> None:
    about = "the distribution of each result under uncertain parameters"
    parser = commands.add_parser("uncertainty", help=about, description=f"Find {about}.")
    add = parser.add_argument
    add(
        "--samples",
        type=shared.whole_number,
        metavar="N",
        help="draws of the parameters (default 10000, or 500 where each must be sampled)",
    )
    designs = ["latin-hypercube", "sobol", "plain"]
    add("--design", choices=designs, default=designs[0], help=f"how to draw them (default {designs[0]})")
    add(
        "--percentile",
        action="append",
        type=shared.number,
        metavar="P",
        help="one besides 5, 50 and 95; repeats",
    )
    shared.add_model_options(parser)
    shared.add_solver_options(parser, REPEATABLE_METHODS)
    shared.add_output_options(parser, FORMATS)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.uncertainty import uncertainty

    own = {name: getattr(options, name) for name in ("samples", "design", "percentile")}
    arguments = shared.shared_arguments(options) | own
    return answer(options, partial(uncertainty, **arguments), {"table": as_table, "csv": as_csv})


def as_table(results: "UncertaintyResults") -> str:
    others = next((row.percentiles for row in results if row.percentiles), ())
    heading = ["name", "quantity", "point", "mean", "interval of the mean", "5%", "median", "95%"]
    heading += [
        *(f"{one.percent:g}%" for one in others),
        "error factor",
        "largest shares of variance",
        "remark",
    ]
    parts = []
    for model, group in groupby(results, lambda row: row.model):
        rows = [*group, *(row for row in results.totals if row.model == model)]
        lines = (_cells(row, quantity, own, len(others)) for row in rows for quantity, own in _parts(row))
        parts.append(
            f"{printable(model)}: {max(row.samples for row in rows):,} samples\n" + columns(heading, lines)
        )
    level = percent(results.settings["confidence"])
    return "\n".join(
        [*parts, f"Means and percentiles are estimates; JSON and CSV give each its {level} interval.\n"]
    )


def as_csv(results: "UncertaintyResults") -> str:
    """A line for each probability and each frequency. Histograms and drivers are in the JSON."""
    lines = []
    for row in results:
        for quantity, own in _parts(row):
            record = plain(row) | plain(own) | {"quantity": quantity}
            for one in record["percentiles"]:
                name = f"p{one['percent']:02g}"
                record |= {name: one["value"], f"{name}_low": one["low"], f"{name}_high": one["high"]}
            nested = ("percentiles", "histogram", "drivers", "frequency")
            lines.append({key: value for key, value in record.items() if key not in nested})
    return csv_text(lines)


def _parts(row: "UncertaintyResult") -> Iterator[tuple[str, "Distribution"]]:
    yield row.quantity, row
    if row.frequency is not None and row.quantity != "frequency":
        yield "frequency", row.frequency


def _cells(row: "UncertaintyResult", quantity: str, own: "Distribution", others: int) -> list[str]:
    levels = [own.p05, own.median, own.p95, *(one.value for one in own.percentiles)]
    levels += [None] * (3 + others - len(levels))
    drivers = (one for one in own.drivers[:_MOST_DRIVERS] if one.share >= _LEAST_SHARE)
    has_interval = own.mean_high is not None and own.mean_high < float("inf")
    return [
        row.name,
        quantity,
        *map(_short, (own.point, own.mean)),
        interval(own.mean_low, own.mean_high) if has_interval else "",
        *map(_short, levels),
        "" if own.error_factor is None else f"{own.error_factor:.3g}",
        ", ".join(f"{one.name} {one.share:.0%}" for one in drivers),
        "" if row.converged else "not converged",
    ]


def _short(value: float | None) -> str:
    return "" if value is None else f"{value:.2e}" if value else "0"
