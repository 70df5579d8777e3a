"""`treefall duplicates`"""

import argparse
from typing import TYPE_CHECKING, Any

from treefall.cli import options as shared
from treefall.cli.answering import answer
from treefall.cli.writers import columns
from treefall.results.table import Table

if TYPE_CHECKING:
    from treefall.model import Model


def register(commands: Any) -> None:
    about = "gates that are the same logic, however they are written"
    parser = commands.add_parser("duplicates", help=about, description=f"Find {about}.")
    add = parser.add_argument
    add("--like", metavar="NAME", help="instead, list the gates and events that behave most like this one")
    add("--top", type=shared.whole_number, default=10, metavar="N", help="with --like, how many (default 10)")
    add("--seed", type=shared.whole_number, metavar="N", help="of the random states (default 372)")
    add(
        "--time-limit", type=shared.number, metavar="S", help="seconds of proving for each model (default 60)"
    )
    shared.add_model_options(parser, targets=False)
    shared.add_output_options(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.embedding import duplicates, embed

    arguments = shared.shared_arguments(options)

    def ask(model: "Model") -> Table[Any]:
        if options.like is None:
            return duplicates(model, **arguments)
        return embed(model, **arguments).similar(options.like, options.top)

    return answer(options, ask, {"table": _groups if options.like is None else _ranking})


def _groups(results: Table[Any]) -> str:
    several = len({row.model for row in results}) > 1
    cells = [[row.model * several, row.relation, ", ".join(row.members)] for row in results]
    return columns(["model", "relation", "members"], cells) if cells else "no logic is duplicated\n"


def _ranking(results: Table[Any]) -> str:
    several = len({row.model for row in results}) > 1
    cells = ([row.model * several, row.name, row.kind, f"{row.similarity:.3f}"] for row in results)
    return columns(["model", "name", "kind", "similarity (estimate)"], cells)
