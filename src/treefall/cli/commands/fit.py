"""`treefall fit`"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from treefall.cli import options as shared
from treefall.cli.answering import answer, load
from treefall.cli.writers import columns
from treefall.errors import UsageError
from treefall.files import check_output
from treefall.results.fits import Fit, FittedParameter
from treefall.settings import REPEATABLE_METHODS

if TYPE_CHECKING:
    from treefall.model import Model

_MOST_PARAMETERS = 25


def register(commands: Any) -> None:
    about = "the event probabilities or distributions that reproduce target results"
    parser = commands.add_parser("fit", help=about, description=f"Find {about}.")
    add = parser.add_argument
    add(
        "--targets", required=True, metavar="CSV", help="columns name, p05, mean, p95; the tails are optional"
    )
    add(
        "--freeze",
        action="append",
        metavar="NAME",
        help="keep this event or parameter; takes * and ?; repeats",
    )
    add(
        "--bounds",
        action="append",
        type=_bounds,
        metavar="NAME=LOW:HIGH",
        help="limits on a mean; as --freeze",
    )
    add("--start", type=shared.number, metavar="P", help="start every free probability here")
    add("--pull", type=shared.number, default=0.0, metavar="W", help="weight of the pull toward the start")
    add(
        "--loss",
        choices=["squares", "nrle"],
        default="squares",
        help="of errors in the logarithm (default squares)",
    )
    add(
        "--quantity",
        choices=["probability", "frequency"],
        help="what a sequence's target is (default probability)",
    )
    add_learning_options(parser)
    parser.set_defaults(run=run)


def add_learning_options(parser: argparse.ArgumentParser) -> None:
    """Those that `update` has too."""
    parser.add_argument("--write", metavar="MODEL.xml", help="save the new model as Open-PSA")
    shared.add_model_options(parser, targets=False)
    add = parser.add_argument_group("solving").add_argument
    add("--samples", type=shared.whole_number, metavar="N", help="draws of the uncertain numbers")
    add("--method", choices=REPEATABLE_METHODS, help="for the logic (default auto)")
    add("--rel-error", type=shared.number, metavar="D", help="the relative error to work to (default 0.01)")
    add("--confidence", type=shared.number, metavar="C", help="of that error, where sampled (default 0.99)")
    add("--seed", type=shared.whole_number, metavar="N", help="default 372")
    add("--time-limit", type=shared.number, metavar="S", help="seconds of solving (default 60)")
    add("--memory-limit", type=shared.number, metavar="GIB", help="for diagrams (default 3)")
    add("--threads", type=shared.whole_number, metavar="N", help="cores to use (default all)")
    shared.add_output_options(parser)


def learning_arguments(options: argparse.Namespace, sheet: str) -> dict[str, Any]:
    if options.output:
        check_output(options.output, [sheet])
    may_be_several = len(options.models) > 1 or not Path(options.models[0]).exists()
    if options.write and may_be_several and len(load(options)) > 1:
        raise UsageError("--write saves one model, and these files are several")
    return shared.shared_arguments(options) | {"write": options.write, "samples": options.samples}


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.learning.fit import fit

    arguments = learning_arguments(options, options.targets)
    arguments |= {name: getattr(options, name) for name in ("freeze", "start", "pull", "loss", "quantity")}
    arguments["bounds"] = shared.assignments("--bounds", options.bounds)

    def ask(model: "Model") -> Fit:
        return fit(model, options.targets, **arguments)

    return answer(options, ask, {"table": as_table})


def as_table(results: Fit) -> str:
    several = len({row.model for row in results}) > 1
    lines = []
    for row in results:
        cells = [row.model * several, row.name, row.quantity]
        for statistic in ("p05", "mean", "p95"):
            error = getattr(row, f"{statistic}_error")
            is_shown = statistic == "mean" or error is not None or row.p05 != row.p95
            cells += (
                f"{getattr(row, statistic):.3e}" * is_shown,
                "" if error is None else f"{100 * error:+.2f}%",
            )
        lines.append([*cells, row.evidence])
    heading = ["model", "target", "quantity", "p05", "error", "mean", "error", "p95", "error", "evidence"]
    text, shown = columns(heading, lines), results.parameters[:_MOST_PARAMETERS]
    if shown:
        heading = ["parameter", "kind", "start", "fitted", "error factor", "remark"]
        text += "\n" + columns(heading, map(_parameter_cells, shown))
    others = len(results.parameters) - len(shown)
    return text + (f"and {others:,} that moved less; --format json lists all\n" if others else "")


def _parameter_cells(row: FittedParameter) -> list[str]:
    remarks = {
        "not determined": not row.determined,
        "spread not determined": row.determined and row.spread_determined is False,
        "at its bound": row.at_bound,
    }
    factor = "" if row.error_factor is None else f"{row.error_factor:.3g}"
    said = ", ".join(remark for remark, holds in remarks.items() if holds)
    return [row.name, row.kind, f"{row.start:.3e}", f"{row.mean:.3e}", factor, said]


def _bounds(text: str) -> tuple[str, tuple[float | None, ...]]:
    name, _, limits = text.rpartition("=")
    if not name or limits.count(":") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=LOW:HIGH")
    return name.strip(), tuple(shared.number(side) if side.strip() else None for side in limits.split(":"))
