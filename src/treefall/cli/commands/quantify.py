"""`treefall quantify`"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from treefall.cli import options as shared
from treefall.cli.answering import answer
from treefall.cli.progress import ProgressBar
from treefall.cli.status import printable
from treefall.cli.writers import columns
from treefall.cli.xml_format import FORMATS
from treefall.results.probabilities import Result, Results
from treefall.results.wording import figure, interval, percent
from treefall.settings import Settings

if TYPE_CHECKING:
    from treefall.analysis.progress import Progress
    from treefall.model import Model


def register(commands: Any) -> None:
    about = "the probability of each top gate, or of each sequence and end state"
    parser = commands.add_parser("quantify", help=about, description=f"Find {about}.")
    parser.add_argument("--all-gates", action="store_true", help="every named gate too")
    parser.add_argument(
        "--given",
        action="append",
        type=shared.assignment,
        metavar="NAME=true|false",
        help="condition on an event or a gate; repeats",
    )
    parser.add_argument(
        "--oracle-p", type=shared.number, metavar="Q", help="compare each result with a known answer"
    )
    parser.add_argument(
        "--convention", choices=["saphire"], help="with rea or mcub: treat sequences as SAPHIRE does"
    )
    shared.add_model_options(parser)
    shared.add_solver_options(parser)
    shared.add_output_options(parser, FORMATS)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from treefall.analysis.quantify import quantify
    from treefall.analysis.spreading import SideBySide

    arguments = shared.shared_arguments(options)
    arguments.pop("target", None)
    given = shared.assignments("--given", options.given) or None

    settings = Settings(**{name: arguments[name] for name in arguments.keys() & Settings.__annotations__})
    side_by_side = SideBySide(settings)
    own = {name: getattr(options, name) for name in ("all_gates", "oracle_p", "convention")}

    def each(function: Callable[["Model"], Results], models: Sequence["Model"]) -> Iterator[Results]:
        with side_by_side.options(len(models)) as overrides, bar:
            arguments.update(overrides)
            yield from side_by_side(function, models)

    def progress(progress: "Progress", row: Result) -> None:
        side_by_side.check()
        bar.show(progress, row)

    def ask(model: "Model", target: Sequence[str] | None = options.target) -> Results:
        return quantify(model, target=target, given=given, progress=progress, **own, **arguments)

    bar = ProgressBar()
    return answer(options, ask, {"table": as_table}, each)


def as_table(results: Results) -> str:
    heading = [
        "name",
        "kind",
        "probability",
        "interval",
        "frequency",
        "frequency interval",
        "evidence",
        "method",
    ]
    totals = {model: list(rows) for model, rows in groupby(results.totals, lambda row: row.model)}
    parts = []
    for model, group in groupby(results, lambda row: row.model):
        rows = [*group, *totals.pop(model, ())]
        parts.append(f"{printable(model)}\n" + columns(heading, map(_cells, rows)))
        if any(row.oracle for row in rows):
            parts.append(_oracle_table(rows))
    if any(row.evidence == "estimate" for row in results):
        parts.append(f"Estimates have {percent(results.settings['confidence'])} confidence intervals.\n")
    return "\n".join(parts)


def _cells(row: Result) -> list[str]:
    # A zero with room above it is no figure to quote, whether the row is one count or a weighted sum.
    probability = None if row.probability == 0 and row.high else row.probability
    frequency = None if row.frequency == 0 and row.frequency_high else row.frequency
    unseen = "no hits" if row.evidence == "estimate" and 0 in (row.probability, row.frequency) else ""
    has_probability = row.probability is not None or row.high is not None
    return [
        row.name,
        row.kind,
        figure(probability, row.low, row.high) or (unseen if row.probability == 0 else ""),
        interval(row.low, row.high),
        figure(frequency, row.frequency_low, row.frequency_high) or ("" if has_probability else unseen),
        interval(row.frequency_low, row.frequency_high)
        if frequency is None or not has_probability or row.kind == "total"
        else "",
        row.evidence if row.converged else f"{row.evidence}, not converged",
        row.method,
    ]


def _oracle_table(rows: list[Result]) -> str:
    names = ["abs_error", "rel_error", "z", "p_value", "covered", "required_trials", "sampling_ratio"]

    def cell(value: float | bool | None) -> str:
        return (
            "" if value is None else ("yes" if value else "no") if isinstance(value, bool) else f"{value:.3g}"
        )

    lines = ([row.name, *(cell(getattr(row.oracle, name)) for name in names)] for row in rows if row.oracle)
    return columns(["against the oracle", *(name.replace("_", " ") for name in names)], lines)
