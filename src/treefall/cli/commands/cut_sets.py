"""`treefall cut-sets`"""

import argparse
import sys
from functools import partial
from itertools import groupby
from typing import Any

from treefall.cli import options as shared
from treefall.cli.answering import answer
from treefall.cli.status import printable
from treefall.cli.writers import columns, csv_text
from treefall.cli.xml_format import FORMATS
from treefall.results.cut_sets import CutSetResult, CutSetResults
from treefall.results.table import plain
from treefall.results.wording import figure
from treefall.settings import CUT_SET_METHODS

_NO_SET = {"events": None, "probability": None, "frequency": None, "share": None}


def register(commands: Any) -> None:
    about = "the minimal cut sets of each target: how many, and the likeliest"
    parser = commands.add_parser("cut-sets", help=about, description=f"Find {about}.")
    add = parser.add_argument
    add("--top", type=shared.whole_number, default=10, metavar="N", help="list the N likeliest (default 10)")
    add("--max-order", type=shared.whole_number, metavar="K", help="only sets of at most K events")
    add("--prime-implicants", action="store_true", help="keep the negated events of non-coherent logic")
    add("--path-sets", action="store_true", help="minimal sets of events whose success prevents the target")
    add("--convention", choices=["saphire"], help="treat sequences as SAPHIRE does")
    add("--method", choices=CUT_SET_METHODS, help="each finds the same sets, and both approximations")
    add("--seed", type=shared.whole_number, metavar="N", help="has no effect, since nothing is sampled")
    shared.add_model_options(parser)
    shared.add_solver_options(parser, methods=())
    shared.add_output_options(parser, FORMATS)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.cut_sets import cut_sets

    sys.set_int_max_str_digits(0)  # a count can have more digits than Python prints by default
    own = ("top", "max_order", "prime_implicants", "path_sets", "convention")
    arguments = shared.shared_arguments(options) | {name: getattr(options, name) for name in own}
    return answer(options, partial(cut_sets, **arguments), {"table": as_table, "csv": as_csv})


def as_table(results: CutSetResults) -> str:
    totals = {model: list(rows) for model, rows in groupby(results.totals, lambda row: row.model)}
    parts = []
    for model, rows in groupby(results, lambda row: row.model):
        sums = totals.pop(model, [])
        if len(sums) == 2:  # of the only initiator, and of all
            del sums[0]
        blocks = (_block(row, results.settings["sets"]) for row in (*rows, *sums))
        parts.append(f"{printable(model)}\n" + "\n".join(blocks))
    return "\n".join(parts)


def as_csv(results: CutSetResults) -> str:
    """A line for each set listed, and one for a target that lists none."""
    lines = []
    for row in results:
        about = {name: getattr(row, name) for name in ("model", "name", "kind", "count", "converged")}
        listed = [one | {"events": ", ".join(one["events"])} for one in plain(row.cut_sets)]
        lines += [about | one for one in listed or [_NO_SET]]
    return csv_text(lines)


def _block(row: CutSetResult, kind: str) -> str:
    if row.count is None:
        return f"{printable(row.name)}: not solved\n"
    lines = [f"{printable(row.name)}: {row.count:,} {kind.removesuffix('s' * (row.count == 1))}"]
    if row.count:
        orders = "; ".join(f"{order}: {n:,}" for order, n in (row.count_by_order or {}).items())
        lines.append(f"by order: {orders or row.note}")
        if orders and row.note:
            lines.append(f"note: {row.note}")
        figures = {"rare event": row.rare_event, "mcub": row.mcub, "mcub frequency": row.mcub_frequency}
        if shown := [f"{name} {figure(value)}" for name, value in figures.items() if value is not None]:
            lines.append("approximations: " + "; ".join(shown))
    cells = (
        [
            figure(listed.probability),
            figure(listed.frequency),
            "" if listed.share is None else f"{100 * listed.share:.3g}%",
            ", ".join(listed.events) or "(no event needed)",
        ]
        for listed in row.cut_sets
    )
    table = columns(["probability", "frequency", "share", "events"], cells) if row.cut_sets else ""
    return "\n".join(lines) + "\n" + table
