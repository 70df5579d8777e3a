"""The options that commands share, and their translation to Python arguments of the same names."""

import argparse
from collections.abc import Sequence
from dataclasses import fields
from decimal import Decimal, InvalidOperation
from typing import Any

from treefall.errors import UsageError
from treefall.settings import METHODS, Settings

_STATES = {"true": True, "false": False}


def add_model_options(parser: argparse.ArgumentParser, *, targets: bool = True) -> None:
    parser.add_argument(
        "models", nargs="+", metavar="MODEL", help="Open-PSA, SAPHSOLVE, CAFTA or MAR-D files"
    )
    group = parser.add_argument_group("model")
    group.add_argument("--each", action="store_true", help="treat each Open-PSA file as a model of its own")
    if targets:
        group.add_argument(
            "--target", action="append", metavar="NAME", help="a gate, sequence or end state; repeats"
        )
    group.add_argument("--mission-time", type=number, metavar="H", help="hours (default 8760)")
    group.add_argument(
        "--set",
        action="append",
        type=assignment,
        metavar="NAME=VALUE",
        help="what-if value for an event, house event or parameter; repeats",
    )


def add_solver_options(parser: argparse.ArgumentParser, methods: Sequence[str] = METHODS) -> None:
    """With no `methods`, only the limits: for a command that has one way to its answer."""
    group = parser.add_argument_group("solving")
    add = group.add_argument
    if methods:
        add("--method", choices=methods, metavar="M", help=f"{', '.join(methods)} (default {methods[0]})")
        add(
            "--rel-error",
            type=number,
            metavar="D",
            help="stop at a half-width of D times the estimate (default 0.01)",
        )
        add("--abs-error", type=number, metavar="E", help="stop at a half-width of E")
        add("--confidence", type=number, metavar="C", help="level of every interval (default 0.99)")
        add(
            "--trials",
            type=whole_number,
            metavar="N",
            help="exactly N trials, such as 1e9, and no stopping rule",
        )
        add(
            "--seed", type=whole_number, metavar="N", help="the same seed gives the same counts (default 372)"
        )
    add("--cutoff", type=number, metavar="P", help="truncation for cut sets and the truth table")
    add("--time-limit", type=number, metavar="S", help="seconds of solving for each model (default 60)")
    add("--memory-limit", type=number, metavar="GIB", help="for diagrams and tables (default 3)")
    add("--threads", type=whole_number, metavar="N", help="cores to use (default all)")
    if methods:
        add("--device", metavar="NAME", help="cpu, opencl, opencl:N or all (default cpu)")
        add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to spread the work over")
        add("--checkpoint", metavar="FILE", help="save the counts here, and resume from them")


def add_output_options(
    parser: argparse.ArgumentParser, formats: Sequence[str] = ("table", "json", "csv")
) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=formats, default=formats[0], help=f"default {formats[0]}")
    group.add_argument("-o", "--output", metavar="FILE", help="write here instead of to standard output")


def shared_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The shared options that were given, as keywords for the Python function of the command."""
    names = ["target", "mission_time", *(part.name for part in fields(Settings))]
    given = {name: value for name in names if (value := getattr(options, name, None)) is not None}
    if getattr(options, "set", None):
        given["set"] = assignments("--set", options.set)
    return given


def assignments(option: str, pairs: Sequence[tuple[str, Any]] | None) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs or ():
        if name in values and values[name] != value:
            raise UsageError(f"{option} gives {name} two values, {values[name]} and {value}")
        values[name] = value
    return values


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        hint = "; write a decimal point, not a comma" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}") from None


def whole_number(text: str) -> int:
    try:
        value = Decimal(text)
        if value.is_finite() and value.adjusted() < 30 and value == int(value):
            return int(value)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, such as 1000 or 1e9")


def assignment(text: str) -> tuple[str, float | bool]:
    name, _, value = (part.strip() for part in text.rpartition("="))
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, _STATES[value.lower()] if value.lower() in _STATES else number(value)
