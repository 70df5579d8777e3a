"""What every solving command does: load the models, ask each one, print, and choose the exit status."""

import argparse
import glob
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from treefall.cli import writers
from treefall.cli.status import DONE, INTERRUPTED, LIMIT_REACHED, say
from treefall.cli.xml_format import as_xml
from treefall.errors import Interrupted, UsageError
from treefall.files import check_output, write_atomically
from treefall.results.table import Table

if TYPE_CHECKING:
    from treefall.model import Model

Answer = TypeVar("Answer", bound=Table[Any])

Each = Callable[[Callable[["Model"], Any], Sequence["Model"]], Iterable[Any]]

_MOST_NOTES = 5


def answer(
    options: argparse.Namespace,
    ask: Callable[..., Answer],
    renderers: Mapping[str, Callable[[Answer], str]],
    each: Each = map,
) -> int:
    """`renderers` gives the text for each `--format`; JSON, CSV and XML have defaults.

    `each` maps over the models, in order; by default one at a time. If a model lacks one `--target`, `ask`
    is called again with the others as its `target`.
    """
    from treefall.model.spelling import listed

    began = time.perf_counter()
    models = load(options)
    loading = time.perf_counter() - began
    if getattr(options, "checkpoint", None) and len(models) > 1:
        raise UsageError(f"--checkpoint holds one model's run, and {len(models)} models are named")
    mishaps: list[str] = []

    def report(message: Warning | str, *_: object, **__: object) -> None:
        """A device that fails or a checkpoint that cannot be saved is news at once, and for the record."""
        mishaps.append(str(message))
        say(f"warning: {message}")

    fixed = [model.name for model in models if model.format != "open-psa"]
    if fixed and getattr(options, "mission_time", None) is not None:
        report(f"--mission-time has no effect on {listed(fixed)}: only evaluated numbers are stored there")
    with warnings.catch_warnings():
        warnings.showwarning = report
        tables, interrupted = _ask_each(models, ask, each, getattr(options, "target", None) or ())
    results = type(tables[0]).join(tables)
    if interrupted and len(models) > 1:
        answered = {row.model for row in results}
        if missing := [model.name for model in models if model.name not in answered]:
            report(f"interrupted with no results for {listed(missing)}")
    for warning in results.warnings:
        say(f"warning: {warning}")
    seconds = {**results.seconds, "load": loading}
    results = replace(results, seconds=seconds, warnings=(*results.warnings, *mishaps))
    xml: Callable[[Answer], str] = partial(as_xml, models=models, options=options, interrupted=interrupted)
    render = {"json": writers.as_json, "csv": writers.as_csv, "xml": xml, **renderers}[options.format]
    if options.output:
        write_atomically(options.output, render(results))
    else:
        writers.print_text(render(results), for_people=options.format == "table")
    if interrupted:
        say("interrupted; these are the results so far")
        return INTERRUPTED
    _explain_unconverged(results)
    return DONE if results.converged else LIMIT_REACHED


def load(options: argparse.Namespace) -> list["Model"]:
    """The models named, once it is clear that no output would overwrite any file of theirs."""
    from treefall.formats import load_models

    paths = [path for pattern in options.models for path in expand(pattern)]
    models = load_models(paths, each=options.each)
    inputs = [*paths, *(source.path for model in models for source in model.sources)]
    for output in (getattr(options, name, None) for name in ("checkpoint", "output", "write")):
        if output:
            check_output(output, inputs)
            inputs.append(output)
    return models


def expand(pattern: str) -> list[str]:
    """Windows shells leave wildcards to the program."""
    if any(mark in pattern for mark in "*?") and not Path(pattern).exists():
        return sorted(glob.glob(pattern)) or [pattern]  # noqa: PTH207 - the pattern may be absolute
    return [pattern]


def _ask_each(
    models: Sequence["Model"],
    ask: Callable[..., Answer],
    each: Each,
    wanted: Sequence[str],
) -> tuple[list[Answer], bool]:
    from treefall.analysis.question import UnknownTarget

    found: set[str] = set()

    def attempt(model: "Model") -> Answer | UnknownTarget:
        try:
            table = ask(model)
        except UnknownTarget as error:
            if not wanted or not error.others or len(models) == 1:
                return error
            found.update(error.others)
            table = ask(model, target=error.others)
            return replace(table, warnings=(*table.warnings, f"{error}; its other targets are answered"))
        found.update(wanted)
        return table

    tables: list[Answer] = []
    lacking: list[UnknownTarget] = []
    try:
        for outcome in each(attempt, models):
            if isinstance(outcome, UnknownTarget):
                lacking.append(outcome)
            else:
                tables.append(outcome)
    except Interrupted as stop:
        return [*tables, stop.results], True
    except KeyboardInterrupt:
        if not tables:
            raise
        return tables, True
    if not tables:
        raise lacking[0]
    if nowhere := [name for name in wanted if name not in found]:
        raise UsageError(f"no model has a gate, sequence or end state named {nowhere[0]!r}")
    skipped = tuple(f"{error}; this model is left out" for error in lacking)
    return [replace(tables[0], warnings=(*skipped, *tables[0].warnings)), *tables[1:]], False


def _explain_unconverged(results: Table[Any]) -> None:
    by_note: dict[str, list[str]] = {}
    for row in results:
        if not getattr(row, "converged", True):
            note = (
                getattr(row, "note", None)
                or "a limit came first; raise --time-limit, or ask for less precision"
            )
            by_note.setdefault(note, []).append(row.name)
    for note, names in list(by_note.items())[:_MOST_NOTES]:
        others = f" and {len(names) - 1} more" if len(names) > 1 else ""
        say(f"not converged: {names[0]}{others}: {note}")
