"""`treefall update`"""

import argparse
from typing import TYPE_CHECKING, Any

from treefall.cli.answering import answer
from treefall.cli.commands.fit import add_learning_options, learning_arguments
from treefall.cli.writers import columns
from treefall.results.fits import Posteriors

if TYPE_CHECKING:
    from treefall.model import Model


def register(commands: Any) -> None:
    about = "the model's distributions after observed counts of failures"
    parser = commands.add_parser("update", help=about, description=f"Find {about}.")
    parser.add_argument(
        "--observations",
        required=True,
        metavar="CSV",
        help="columns name, failures, and demands, hours or years",
    )
    add_learning_options(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.learning.update import update

    arguments = learning_arguments(options, options.observations)

    def ask(model: "Model") -> Posteriors:
        return update(model, options.observations, **arguments)

    return answer(options, ask, {"table": as_table})


def as_table(results: Posteriors) -> str:
    several = len({row.model for row in results}) > 1
    lines = (
        [
            row.model * several,
            row.name,
            *(f"{value:.3e}" for value in (row.prior_mean, row.mean, row.p05, row.median, row.p95)),
            row.evidence,
            "" if row.effective_sample_size is None else f"{row.effective_sample_size:,.0f}",
        ]
        for row in results
    )
    heading = ["model", "name", "prior mean", "mean", "p05", "median", "p95", "evidence", "effective samples"]
    return columns(heading, lines)
