"""The `treefall` command."""

import argparse
import gc
import importlib
import io
import pkgutil
import sys
from collections.abc import Sequence

from treefall import clock
from treefall.cli import commands
from treefall.cli.status import BAD_INPUT, DONE, INTERRUPTED, say
from treefall.cli.writers import discard_output
from treefall.errors import TreefallError
from treefall.version import __version__

# The order of an analysis, for the help text.
_ORDER = "quantify cut_sets importance uncertainty sweep report validate convert fit update duplicates"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="treefall",
        description="Quantify fault trees and event trees.",
        epilog="Exit status: 0 done; 2 bad input; 3 a limit came before the precision; 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"treefall {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    found = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    order = _ORDER.split()
    for name in sorted(found, key=lambda name: order.index(name) if name in order else len(order)):
        importlib.import_module(f"{commands.__name__}.{name}").register(subparsers)
    return parser


def process() -> int:
    """`main`, for a process that does nothing else."""
    # Imports and models make many objects and little garbage, and what is left at the end needs no sweeping.
    gc.set_threshold(200_000, 20, 20)
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A console's code page may lack the letters of a name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    clock.on_compile = lambda: say("compiling kernels; this happens once, and later runs start quickly")
    try:
        parser = build_parser()
        given = sys.argv[1:] if arguments is None else list(arguments)
        options = parser.parse_args(given or ["--help"])
        status: int = options.run(options)
        sys.stdout.flush()
        return status
    except TreefallError as error:
        for line in str(error).splitlines():
            say(f"error: {line}")
        return BAD_INPUT
    except MemoryError:
        say("error: out of memory; try a lower --memory-limit, fewer --threads or fewer targets")
        return BAD_INPUT
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        discard_output()  # the reader, `head` say, has all that it wants
        return DONE
    finally:
        clock.on_compile = None
