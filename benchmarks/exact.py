"""`--method exact` against the references, and against SCRAM: python -m benchmarks.exact [PART...]"""

import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from benchmarks.common import MODELS, command, reference

TREES = {row["model"]: row for row in reference("aralia.csv")}
BEYOND_SCRAM = ("das9701", "nus9601")
FILES = [MODELS / f"aralia/{name}.xml" for name in TREES if name not in BEYOND_SCRAM]


def error(found: float, expected: str) -> float:
    return abs(found / float(expected) - 1) if float(expected) else float(found != 0)


def aralia() -> None:
    run = command("quantify", *FILES, "--each", "--method", "exact")
    rows = run.document["results"]
    worst = max(error(row["probability"], TREES[Path(row["model"]).stem]["probability"]) for row in rows)
    print(f"{len(rows)} trees in {run.seconds:.2f} s, {run.peak_mib:.0f} MiB; worst error {worst:.1e}")
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        for file in FILES:
            report = Path(folder) / "report.xml"
            subprocess.run(
                ["scram", "--bdd", "--probability", "true", "-l", "1", "-o", report, file], check=True
            )
    seconds = time.perf_counter() - began
    print(f"SCRAM: {seconds:.1f} s; ours is {run.seconds / seconds:.3f} of that")


def hard() -> None:
    for name, limit in (("das9701", 60), ("nus9601", 5)):
        run = command("quantify", MODELS / f"aralia/{name}.xml", "--method", "exact", "--time-limit", limit)
        found, expected = run.document["results"][0]["probability"], TREES[name]["probability"]
        print(
            f"{name}: {found} ({expected}) in {run.seconds:.1f} s, {run.peak_mib:.0f} MiB; exit {run.status}"
        )
        print(run.messages, end="")


def sequences() -> None:
    expected = {
        (Path(row["model"]).name, row["sequence"]): row["probability"] for row in reference("sequences.csv")
    }
    frequencies: defaultdict[str, float] = defaultdict(float)
    for folder in ("pwr", "mhtgr/open-psa"):
        run = command("quantify", *sorted((MODELS / folder).iterdir()), "--each", "--method", "exact")
        rows = [row for row in run.document["results"] if (row["model"], row["name"]) in expected]
        worst = max(error(row["probability"], expected[row["model"], row["name"]]) for row in rows)
        print(f"{folder}: {len(rows)} sequences in {run.seconds:.1f} s; worst error {worst:.1e}")
        print({step: round(seconds, 2) for step, seconds in run.document["seconds"].items()})
        for row in rows:
            frequencies[row["model"].partition("_Grp")[0]] += row["frequency"] or 0.0
    errors = [
        error(frequencies[row["event_tree"]], row["exact_frequency"]) for row in reference("pwr-totals.csv")
    ]
    print(f"{len(errors)} PWR totals; worst error {max(errors):.1e}")


def cafta() -> None:
    for file in sorted((MODELS / "mhtgr/cafta").glob("*-MFT.ftp")):
        run = command("quantify", file, "--method", "exact", "--time-limit", 5)
        rows = run.document["results"]
        print(f"{file.name}: {sum(row['converged'] for row in rows)} of {len(rows)} in {run.seconds:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (aralia, hard, sequences, cafta)}
    command("quantify", MODELS / "aralia/edf9203.xml", "--method", "exact", "--all-gates", "--time-limit", 1)
    for name in sys.argv[1:] or parts:
        parts[name]()
