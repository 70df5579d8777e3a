"""`treefall devices`"""

import argparse
import json
from typing import Any

from treefall.cli import options as shared
from treefall.cli import writers
from treefall.cli.status import DONE, say
from treefall.errors import TreefallError, UsageError
from treefall.files import write_atomically
from treefall.settings import Settings
from treefall.version import __version__


def register(commands: Any) -> None:
    about = "what --device can name"
    parser = commands.add_parser("devices", help=about, description=f"List {about}.")
    shared.add_output_options(parser)
    ahead = parser.add_argument_group("kernels built ahead of time, for TREEFALL_OPENCL_BINARY")
    ahead.add_argument("--write-source", metavar="FILE", help="the OpenCL source, for an offline compiler")
    ahead.add_argument("--write-binary", metavar="FILE", help="the program as the device's driver builds it")
    ahead.add_argument("--device", default="opencl", help="the device for --write-binary (default: opencl)")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    if options.write_source or options.write_binary:
        _write_kernels(options)
        return DONE
    rows, warnings = _list_devices()
    for warning in warnings:
        say(warning)
    if options.format == "json":
        text = json.dumps({"format": 1, "version": __version__, "warnings": warnings, "results": rows}) + "\n"
    elif options.format == "csv":
        text = writers.csv_text(rows)
    else:
        cells = (["" if value is None else str(value) for value in row.values()] for row in rows)
        text = writers.columns(["device", "kind", "name", "driver", "units", "memory (MiB)"], cells)
    if options.output:
        write_atomically(options.output, text)
    else:
        writers.print_text(text, for_people=options.format == "table")
    return DONE


def _list_devices() -> tuple[list[dict[str, Any]], list[str]]:
    import platform

    from treefall.sampling.backends.devices import find_devices

    found: list[tuple[Any, ...]] = [
        ("cpu", "CPU", platform.machine(), "Numba", Settings().thread_count, None)
    ]
    warnings = []
    try:
        found += [
            (one.name, one.kind, one.model, one.platform, one.compute_units, one.memory // 2**20)
            for one in find_devices()
        ]
    except TreefallError as error:
        warnings.append(str(error))
    fields = "device", "kind", "name", "driver", "compute_units", "memory_mib"
    return [dict(zip(fields, row, strict=True)) for row in found], warnings


def _write_kernels(options: argparse.Namespace) -> None:
    from treefall.sampling.backends.devices import chosen_devices
    from treefall.sampling.backends.opencl_source import group_size, sampler_source

    if options.write_source:
        write_atomically(options.write_source, sampler_source(group_size(None)))
    if options.write_binary:
        if not options.device.startswith("opencl"):
            raise UsageError(f"--write-binary needs --device opencl or opencl:N, not {options.device}")
        [device] = chosen_devices(options.device)
        from treefall.sampling.backends.opencl import sampler_binary

        write_atomically(options.write_binary, sampler_binary(device))
