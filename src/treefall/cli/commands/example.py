"""`treefall example`"""

import argparse
from pathlib import Path
from typing import Any

from treefall import examples
from treefall.cli.status import DONE, say
from treefall.errors import UsageError
from treefall.files import write_atomically


def register(commands: Any) -> None:
    about = "a copy of an example, to try the other commands on"
    parser = commands.add_parser("example", help=about, description=f"Write {about}.")
    parser.add_argument("name", nargs="?", default="plant", help="plant (default), ebr2-fire or ebr2-targets")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: its own name, in this folder")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    source = examples.path(options.name)
    output, content = Path(options.output or source.name), source.read_bytes()
    if not options.output and output.is_file() and output.read_bytes() != content:
        raise UsageError(f"{output}: exists and differs from the example; name another file with -o")
    write_atomically(output, content, [source])
    say(f"wrote {output}")
    return DONE
