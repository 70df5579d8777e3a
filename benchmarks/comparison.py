"""Every method on Aralia beside SCRAM and the published sampler, and the PWR beside SAPHIRE's totals.

python -m benchmarks.comparison                      rewrites the end of docs/comparison.md, and its chart
python -m benchmarks.comparison chinese das9205 pwr  prints the tables of a subset, and writes nothing
"""

import argparse
import json
import math
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from matplotlib import rc_context
from matplotlib.figure import Figure

import treefall
from benchmarks.common import MODELS, command, reference
from benchmarks.exact import TREES, error
from benchmarks.rare_events import holds
from benchmarks.sampling_speed import BASELINE
from treefall.report import charts

DOCS = Path(__file__).resolve().parents[1] / "docs"
MARKER = "<!-- The benchmark writes everything below this line. -->"
SAMPLING_SECONDS = 0.3  # about what each run of the dissertation's Table 7.2 took
METHODS = {
    "REA": "rea",
    "MCUB": "mcub",
    "Truth table": "truth-table",
    "Importance sampling": "importance-sampling",
    "Exact": "exact",
}
SAMPLERS = ("Sampling", "Baseline")
TIMED = (*METHODS, "SCRAM")
COLUMNS = ("REA", "MCUB", "Truth table", *SAMPLERS, "Importance sampling", "Exact", "SCRAM")
LOOKS = {
    "REA": ("^", "#8a8a8a"),
    "MCUB": ("v", "#b79a5b"),
    "Truth table": ("s", "#0d7268"),
    "Sampling": ("D", "#6646a3"),
    "Baseline": ("x", "#b7a3dc"),
    "Importance sampling": ("P", "#c2417b"),
    "Exact": ("o", "#1f4e79"),
    "SCRAM": ("+", "#b4480a"),
}


@dataclass(frozen=True)
class Outcome:
    probability: float | None
    seconds: float
    finished: bool = True
    held: bool | None = None  # whether its interval, if it has one, holds the reference value
    rate: float | None = None  # trials a second


def ours(path: Path, **options: object) -> Outcome:
    began = time.perf_counter()
    results = treefall.quantify(path, **options)
    seconds, row = time.perf_counter() - began, results[TREES[path.stem]["top"]]
    has_interval = row.evidence in ("bounds", "estimate") and row.probability is not None
    held = holds(row, float(TREES[path.stem]["probability"])) if has_interval else None
    rate = row.trials and row.trials / results.seconds["solve"]
    return Outcome(row.probability, seconds, row.converged or "trials" in options, held, rate)


def scram(path: Path, limit: float) -> Outcome:
    """With `-l 1` SCRAM spends next to nothing on cut sets, which the other exact run does not list."""
    with tempfile.TemporaryDirectory() as folder:
        report, began = Path(folder) / "report.xml", time.perf_counter()
        try:
            line = ["scram", "--bdd", "--probability", "true", "-l", "1", "-o", report, path]
            subprocess.run(line, check=True, timeout=limit, capture_output=True)
        except subprocess.TimeoutExpired:
            return Outcome(None, limit, False)
        except subprocess.CalledProcessError:
            return Outcome(None, math.nan, False)
        seconds = time.perf_counter() - began
        return Outcome(
            float(ElementTree.parse(report).find(".//sum-of-products").get("probability")), seconds
        )


def baseline(path: Path) -> Outcome:
    found = json.loads(subprocess.check_output([BASELINE, path, str(SAMPLING_SECONDS)]))
    return Outcome(found["probability"], SAMPLING_SECONDS, rate=found["trials_per_second"])


def measure(tree: str, limit: float) -> dict[str, Outcome]:
    path = MODELS / "aralia" / f"{tree}.xml"
    found = {title: ours(path, method=method, time_limit=limit) for title, method in METHODS.items()}
    found["Sampling"] = ours(path, all_gates=True, trials=1e18, time_limit=SAMPLING_SECONDS)
    return found | {"Baseline": baseline(path), "SCRAM": scram(path, limit)}


def log_error(tree: str, outcome: Outcome) -> float | None:
    if not outcome.probability:
        return None
    return abs(math.log10(outcome.probability / float(TREES[tree]["probability"])))


def markdown(heading: list[str], rows: list[list[str]]) -> str:
    rule = ["---", *["--:"] * (len(heading) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, rule, *rows))


def small(value: float) -> str:
    """The references have six digits or more, so smaller errors cannot all be told from none."""
    return "< 1e-06" if value < 1e-6 else f"{value:.1e}"


def summary(found: dict[str, dict[str, Outcome]]) -> str:
    common = [tree for tree, outcomes in found.items() if all(outcomes[title].finished for title in TIMED)]
    rows = []
    for title in COLUMNS:
        outcomes = {tree: found[tree][title] for tree in found}
        errors = [log_error(tree, one) for tree, one in outcomes.items() if one.finished and one.probability]
        held = [one.held for one in outcomes.values() if one.held is not None]
        seconds = sum(outcomes[tree].seconds for tree in common)
        rows.append(
            [
                title,
                f"{len(errors)} of {len(found)}",
                *([small(statistics.median(errors)), small(max(errors))] if errors else ["", ""]),
                f"{sum(held)} of {len(held)}" if held else "",
                f"{SAMPLING_SECONDS} s a tree" if title in SAMPLERS else f"{seconds:.1f} s",
            ]
        )
    time_heading = f"Time for the {len(common)} trees that all finish"
    heading = ["Method", "Answered", "Median error", "Worst error", "Intervals that held", time_heading]
    return markdown(heading, rows)


def accuracy(found: dict[str, dict[str, Outcome]]) -> str:
    def cell(tree: str, outcome: Outcome) -> str:
        value = log_error(tree, outcome)
        if value is None:
            return "no hits" if outcome.rate else "–"  # noqa: RUF001
        return small(value) + ("" if outcome.finished else " †")

    rows = [
        [
            tree,
            f"{float(TREES[tree]['probability']):.3e}",
            *(cell(tree, outcomes[title]) for title in COLUMNS),
        ]
        for tree, outcomes in found.items()
    ]
    return markdown(["Tree", "Probability", *COLUMNS], rows)


def times(found: dict[str, dict[str, Outcome]]) -> str:
    def cell(outcome: Outcome) -> str:
        return (
            "failed"
            if math.isnan(outcome.seconds)
            else f"{outcome.seconds:.3f}" + " †" * (not outcome.finished)
        )

    rows = []
    for tree, outcomes in found.items():
        quoted = TREES[tree]["published_gpu_trials_per_second"]
        rates = [*(outcomes[title].rate for title in SAMPLERS), quoted and float(quoted)]
        rows.append(
            [tree, *(cell(outcomes[title]) for title in TIMED), *(f"{x:.1e}" if x else "" for x in rates)]
        )
    return markdown(
        ["Tree", *TIMED, "Sampling, trials/s", "Baseline, trials/s", "GPU, trials/s (quoted)"], rows
    )


def chart(found: dict[str, dict[str, Outcome]], path: Path) -> None:
    with rc_context(charts.STYLE):
        figure = Figure(figsize=(10, 4.4), layout="constrained")
        left, right = figure.subplots(1, 2)
        for title in COLUMNS:
            marker, color = LOOKS[title]
            look = {"marker": marker, "color": color, "markersize": 4.5}
            errors = {tree: log_error(tree, outcomes[title]) for tree, outcomes in found.items()}
            points = [
                (float(TREES[tree]["probability"]), max(y, 1e-6))
                for tree, y in errors.items()
                if y is not None
            ]
            left.plot(*zip(*points, strict=True), linestyle="", label=title, alpha=0.8, **look)
            if title in TIMED:
                seconds = sorted(one[title].seconds for one in found.values() if one[title].finished)
                right.plot(range(1, len(seconds) + 1), seconds, linewidth=1, **look)
        left.set(xlabel="probability of the top event", ylabel="error in log10 (1e-6: that or less)")
        right.set(xlabel="trees finished, quickest first", ylabel="seconds for one tree")
        for axes, name in ((left, "x"), (left, "y"), (right, "y")):
            charts.log_scale(axes, name)
        figure.legend(loc="outside upper center", ncols=len(COLUMNS), columnspacing=1, handletextpad=0.2)
        path.parent.mkdir(exist_ok=True)
        figure.savefig(path, metadata=charts.NO_METADATA)


def pwr() -> str:
    files = sorted((MODELS / "pwr").iterdir())
    totals, seconds = [], []
    for options in (("exact",), ("mcub", "--convention", "saphire")):
        run = command("quantify", *files, "--method", *options)
        if run.status:
            raise RuntimeError(run.messages)
        totals.append(defaultdict(float))
        seconds.append(run.seconds)
        for row in run.document["results"]:
            totals[-1][row["model"].partition("_Grp")[0]] += (
                row["frequency"] if row["kind"] == "sequence" else 0
            )
    rows, gaps, ratios = [], [], []
    for row in reference("pwr-totals.csv"):
        name, quoted = row["event_tree"], float(row["saphire_frequency"])
        exact, convention = (found[name] for found in totals)
        gaps.append(error(convention, row["saphire_frequency"]))
        ratios.append(quoted / exact)
        rows.append([name, f"{exact:.3e}", f"{convention:.3e}", f"{quoted:.3e}", f"{ratios[-1]:.2f}"])
    heading = ["Event tree", "Exact", "MCUB by SAPHIRE's convention", "SAPHIRE (quoted)", "Quoted ÷ exact"]
    return (
        f"All {len(files)} files in one command, start-up included: {seconds[0]:.1f} s exactly, and "
        f"{seconds[1]:.1f} s by SAPHIRE's convention.\n"
        f"The convention is within {max(gaps):.2%} of every quoted total. The quoted totals are from "
        f"{min(ratios):.2f} to {max(ratios):.2f} times the\n"
        f"exact ones, with a median of {statistics.median(ratios):.2f}.\n\n{markdown(heading, rows)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("subset", nargs="*", metavar="NAME", help="an Aralia tree, or pwr")
    parser.add_argument("--limit", type=float, default=8, metavar="S", help="for one method on one tree")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="draw the chart of a subset here")
    options = parser.parse_args()
    if unknown := set(options.subset) - {*TREES, "pwr"}:
        parser.error(f"no such tree: {', '.join(sorted(unknown))}")
    trees = [name for name in options.subset or TREES if name != "pwr"]
    sections = {}
    if trees:
        measure("baobab3", options.limit)  # loads the kernels
        found = {tree: measure(tree, options.limit) for tree in trees}
        sections["Aralia"] = (
            f"{summary(found)}\n![Errors and times of each method](images/comparison.svg)\n\n"
            f"† marks a run that reached its limit of {options.limit:g} s, and a dash no answer.\n"
        )
        sections |= {"Error on each tree": accuracy(found), "Seconds and speed on each tree": times(found)}
        if options.chart or not options.subset:
            chart(found, options.chart or DOCS / "images" / "comparison.svg")
    if "pwr" in options.subset or not options.subset:
        sections["The generic PWR"] = pwr()
    text = "\n".join(f"### {title}\n\n{body}" for title, body in sections.items())
    print(text)
    if not options.subset:
        page = DOCS / "comparison.md"
        prose = page.read_text(encoding="utf-8").partition(MARKER)[0]
        page.write_text(f"{prose}{MARKER}\n\n{text}", encoding="utf-8")


if __name__ == "__main__":
    main()
