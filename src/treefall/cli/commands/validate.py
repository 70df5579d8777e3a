"""`treefall validate`"""

import argparse
from typing import TYPE_CHECKING, Any

from treefall.cli import options as shared
from treefall.cli import writers
from treefall.cli.answering import expand
from treefall.cli.status import BAD_INPUT, DONE, printable, say
from treefall.files import write_atomically
from treefall.results.table import plain

if TYPE_CHECKING:
    from treefall.analysis.validate import Validation

_CSV_HEADING = "model,severity,file,line,message\n"
_COUNTS = ("errors", "warnings", "gates", "basic_events")
_OPTIONAL_COUNTS = ("house_events", "parameters", "common_cause_groups", "event_trees", "sequences")


def register(commands: Any) -> None:
    about = "every problem in the input, and the model's size"
    parser = commands.add_parser("validate", help=about, description=f"List {about}.")
    shared.add_model_options(parser, targets=False)
    shared.add_output_options(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.validate import validate

    paths = [path for pattern in options.models for path in expand(pattern)]
    result = validate(paths, each=options.each, **shared.shared_arguments(options))
    for finding in result.findings:
        say(str(finding))
    if options.format == "json":
        text = writers.as_json(result)
    elif options.format == "csv":
        text = writers.csv_text(map(plain, result.findings)) if result.findings else _CSV_HEADING
    else:
        # On a terminal the findings have just been shown; a file should hold them too.
        text = "".join(f"{printable(str(one))}\n" for one in result.findings if options.output) + _table(
            result
        )
    if options.output:
        write_atomically(options.output, text, [*paths, *result.files])
    else:
        writers.print_text(text, for_people=options.format == "table")
    return DONE if result.valid else BAD_INPUT


def _table(result: "Validation") -> str:
    counts = [*_COUNTS, *(name for name in _OPTIONAL_COUNTS if any(getattr(row, name) for row in result))]
    rows = (
        [
            row.model,
            row.format or "",
            "yes" if row.valid else "no",
            *(str(getattr(row, name)) for name in counts),
        ]
        for row in result
    )
    return writers.columns(["model", "format", "valid", *(name.replace("_", " ") for name in counts)], rows)
