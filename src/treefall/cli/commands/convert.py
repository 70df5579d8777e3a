"""`treefall convert`"""

import argparse
from typing import Any

from treefall.analysis.form_catalogue import DEFAULT_MAX_SIZE, FILES, FORMS
from treefall.cli import options as shared
from treefall.cli.answering import load
from treefall.cli.status import DONE, say
from treefall.errors import UsageError


def register(commands: Any) -> None:
    about = "the model in another format or normal form"
    parser = commands.add_parser("convert", help=about, description=f"Write {about}.")
    add = parser.add_argument
    suffixes = ", ".join(f"{suffix} for {name}" for name, (suffix, _) in FILES.items())
    add("-o", "--output", metavar="FILE", required=True, help=f"{suffixes}; add .gz to zip it")
    add("--form", metavar="NAME", help=", ".join(FORMS))
    add("--to", choices=FILES, metavar="FORMAT", help="the format, whatever the suffix")
    add(
        "--max-size",
        type=shared.whole_number,
        default=DEFAULT_MAX_SIZE,
        metavar="N",
        help=f"give up on a form with more literals or edges than this (default {DEFAULT_MAX_SIZE:,})",
    )
    add(
        "--negate",
        action="append",
        metavar="NAME",
        help="an event that fprm negates; repeats (default: search)",
    )
    add("--time-limit", type=shared.number, metavar="S", help="seconds to build the form (default 60)")
    add("--memory-limit", type=shared.number, metavar="GIB", help="for diagrams (default 3)")
    shared.add_model_options(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.convert import convert

    model, *others = load(options)
    if others:
        raise UsageError(f"convert writes one model, and these files are {1 + len(others)}")
    own = {name: getattr(options, name) for name in ("form", "to", "max_size", "negate")}
    written = convert(model, options.output, **own, **shared.shared_arguments(options))
    for warning in written.warnings:
        say(f"warning: {warning}")
    if written.form is not None:
        files = ", ".join(map(str, written.files))
        say(f"wrote the {written.form} form, of size {written.size:,}, to {files}")
    return DONE
