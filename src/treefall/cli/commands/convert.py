"""`treefall convert`"""

import argparse
from typing import Any

from treefall.cli import options as shared
from treefall.cli.answering import load
from treefall.cli.status import DONE, say
from treefall.errors import UsageError


def register(commands: Any) -> None:
    about = "the model in another format"
    parser = commands.add_parser("convert", help=about, description=f"Write {about}.")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        required=True,
        help=".xml for Open-PSA or .ftp for CAFTA; add .gz to zip it",
    )
    parser.add_argument("--to", choices=["open-psa", "cafta"], help="the format, whatever the suffix")
    shared.add_model_options(parser, targets=False)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.formats import save

    model, *others = load(options)
    if others:
        raise UsageError(f"convert writes one model, and these files are {1 + len(others)}")
    notes = save(model, options.output, to=options.to, **shared.shared_arguments(options))
    for warning in (*model.warnings, *notes):
        say(f"warning: {warning}")
    return DONE
