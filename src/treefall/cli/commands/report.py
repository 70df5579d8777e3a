"""`treefall report`"""

import argparse
import sys
from typing import Any

from treefall.cli import options as shared
from treefall.cli.answering import load
from treefall.cli.status import DONE, INTERRUPTED, LIMIT_REACHED, say
from treefall.errors import Interrupted


def register(commands: Any) -> None:
    about = "one HTML page with the results, trees, importance, cut sets and uncertainty"
    parser = commands.add_parser(
        "report", help=about, description=f"Write {about}. All the sections of a model share its time limit."
    )
    parser.add_argument("-o", "--output", required=True, metavar="OUT.html", help="the file to write")
    shared.add_model_options(parser)
    shared.add_solver_options(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.report import extra

    extra.require()
    models = load(options)
    from treefall.report.page import build_report

    try:
        progress = say if sys.stderr.isatty() else None
        report = build_report(models, progress=progress, **shared.shared_arguments(options))
        status = DONE if report.converged else LIMIT_REACHED
    except Interrupted as stop:
        report, status = stop.results, INTERRUPTED
    report.save(options.output)
    for line in (*(f"warning: {warning}" for warning in report.warnings), *report.unsettled):
        say(line)
    say(f"wrote {options.output}")
    return status
