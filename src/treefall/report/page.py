"""One HTML file that holds all that is known about a model."""

import base64
import hashlib
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from html import escape
from pathlib import PurePath
from typing import Any

from treefall.analysis.question import Names, Values, as_model, describe
from treefall.analysis.survey import Findings, Survey, gather
from treefall.errors import Interrupted
from treefall.files import PathLike, write_atomically
from treefall.model.model import Model
from treefall.model.what_if import checked_mission_time
from treefall.report import drawings, extra, fault_trees
from treefall.report.grid import Cell, grid
from treefall.report.parts import Block, counted
from treefall.report.summary import summarize
from treefall.report.svg import asset, legible, shortened
from treefall.results.probabilities import Results
from treefall.version import __version__

_MOST_WARNINGS = 200
_MOST_FILES = 1_000
_LONGEST_TEXT = 2_000


@dataclass(frozen=True, repr=False)
class Report:
    """The page as `html`, and the `results` that it shows. It is `converged` if no limit cut it short."""

    html: str
    results: Results
    warnings: tuple[str, ...]
    unsettled: tuple[str, ...]  # what the summary says is missing or not converged
    converged: bool
    inputs: tuple[str, ...]

    def save(self, path: PathLike) -> None:
        write_atomically(path, self.html, self.inputs)

    def _repr_html_(self) -> str:
        """In a frame, so that the page's style and the notebook's leave each other alone."""
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 720px; border: 0"'
        return f'<iframe title="Risk report" {frame} srcdoc="{escape(self.html)}"></iframe>'

    def __repr__(self) -> str:
        return f"<Report of {counted(len(self.results), 'result')}: {len(self.html):,} characters of HTML>"


def build_report(
    model: Model | PathLike | Iterable[Model | PathLike],
    *,
    target: Names = None,
    set: Values | None = None,
    mission_time: float | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Report:
    """Solve a model, or each of several, and lay out the page; `save` writes it.

    Every argument is the command's option of the same name; `options` are the fields of `Settings`. All the
    sections of one model share its `time_limit`. `progress` is told of each step. Ctrl-C raises
    `Interrupted`, which holds a report of what was known by then.
    """
    extra.require()
    several = isinstance(model, Iterable) and not isinstance(model, str | os.PathLike)
    models = [as_model(one) for one in (model if several else [model])]  # type: ignore[union-attr, arg-type]
    with warnings.catch_warnings(record=True) as mishaps:
        findings = gather(models, target, set, mission_time, options, progress or (lambda _: None))
    results = Results.join([one.results for one in findings.surveys])
    answers = (table for one in findings.surveys for study in one.studies for table in study.answers.values())
    said = [*findings.warnings, *results.warnings, *(text for table in answers for text in table.warnings)]
    said = list(dict.fromkeys([*said, *(str(mishap.message) for mishap in mishaps)]))
    summary = summarize(findings)
    html = _render(findings, summary=summary, **_warnings(said), run=_run(findings.surveys, mission_time))
    inputs = tuple(source.path for one in models for source in one.sources)
    report = Report(html, results, tuple(said), tuple(summary.alerts), findings.converged, inputs)
    if findings.interrupted:
        raise Interrupted(report)
    return report


def _render(findings: Findings, **context: Any) -> str:
    import jinja2

    from treefall.report import drivers, sections

    surveys, several = findings.surveys, len(findings.surveys) > 1
    detailed = [one for one in surveys if one.is_detailed] or surveys[:1]
    script = asset("page.js")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined, finalize=_tidied
    )
    return (
        environment.from_string(asset("page.html"))
        .render(
            title=counted(len(surveys), "model") if several else surveys[0].model.name,
            label="" if several else surveys[0].model.label,
            sizes=_sizes([one.model for one in surveys]),
            results=sections.results(surveys),
            event_trees=drawings.event_tree_folds(detailed, several),
            fault_trees=drawings.fault_tree_folds(detailed, several),
            has_phases=any(one.model.alignments for one in detailed),
            key=fault_trees.key(),
            importance=drivers.blocks(surveys, "importance"),
            cut_sets=drivers.blocks(surveys, "cut sets"),
            uncertainty=drivers.blocks(surveys, "uncertainty"),
            convergence=sections.convergence(surveys),
            version=__version__,
            date=datetime.now().astimezone().strftime("%Y-%m-%d at %H:%M %z"),
            style=asset("page.css") + asset("drawing.css"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            **context,
        )
        .lstrip()
    )


def _tidied(value: Any) -> Any:
    """Plain text, as against markup, may come from a model and be of any length."""
    return (
        shortened(legible(value), _LONGEST_TEXT)
        if isinstance(value, str) and not hasattr(value, "__html__")
        else value
    )


def _warnings(said: list[str]) -> dict[str, Any]:
    more = [f"… and {len(said) - _MOST_WARNINGS:,} more; treefall validate lists them."]
    return {
        "warnings": said[:_MOST_WARNINGS] + more * (len(said) > _MOST_WARNINGS),
        "warning_count": len(said),
    }


def _sizes(models: Sequence[Model]) -> str:
    sizes: Counter[str] = Counter()
    for model in models:
        sizes.update({"event tree": len(model.event_trees), "gate": len(model.gates)})
        sizes.update({"basic event": len(model.basic_events), "house event": len(model.house_events)})
        sizes.update({"common-cause group": len(model.common_cause_groups)})
    return " · ".join(counted(count, noun) for noun, count in sizes.items() if count)


def _run(surveys: Sequence[Survey], mission_time: float | None) -> list[Block]:
    """What it takes to repeat the run. Folders are left out, as a report travels."""
    sources = list(dict.fromkeys(source for one in surveys for source in one.model.sources))
    lines = ({"file": Cell(PurePath(one.path).name), "SHA-256": Cell(one.sha256, "hash")} for one in sources)
    files = Block("Files", tables=[grid(lines, len(sources), _MOST_FILES)])
    if not all(one.model.sources for one in surveys):
        files.paragraphs.append("A model that was built in Python has no file to name.")
    first = surveys[0]
    settings = describe(first.settings, mission_time=checked_mission_time(mission_time))
    given = [(name, value) for name, value in settings.items() if value is not None]
    given += (("target", name) for name in dict.fromkeys(x for one in surveys for x in one.names))
    given += (("set", f"{name}={str(value).lower()}") for name, value in first.values.items())
    options = ({"option": f"--{name.replace('_', '-')}", "value": str(value)} for name, value in given)
    return [files, Block("Settings", tables=[grid(options, len(given), len(given))])]
