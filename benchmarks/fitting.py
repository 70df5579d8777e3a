"""Fits judged by fresh runs on the written model: python -m benchmarks.fitting [ebr2] [pwr] [nus9601]"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

import treefall
from benchmarks.common import MODELS, command, reference

_STATISTICS = ("p05", "mean", "p95")
_PWR_TREES = ("LOOPSC_Grp-1", "SLOCA_Grp-1", "EQK-BIN4_Grp-1", "FLI-4160VACA_Grp-1")


def ebr2(folder: Path) -> None:
    model, targets = (treefall.examples.path(name) for name in ("ebr2-fire", "ebr2-targets"))
    with targets.open(encoding="utf-8") as file:
        wanted = list(csv.DictReader(file))
    for loss in ("squares", "nrle"):
        options = ("--start", 0.05, "--loss", loss, "--write", folder / "ebr2.xml")
        run = command("fit", model, "--targets", targets, *options)
        print(
            f"EBR-II, {loss}: {run.seconds:.1f} s, of which solving {run.document['seconds']['solve']:.2f} s"
        )
        for samples in ((), ("--samples", 2**20)):
            rows = command("uncertainty", folder / "ebr2.xml", *samples).document["results"]
            found = {row["name"]: row for row in rows}
            errors = [[found[x["name"]][key] / float(x[key]) - 1 for key in _STATISTICS] for x in wanted]
            shown = (
                f"{key} {error:.2%}"
                for key, error in zip(_STATISTICS, np.abs(errors).mean(axis=0), strict=True)
            )
            print(f"  mean errors by uncertainty {' '.join(map(str, samples))}: {', '.join(shown)}")


def pwr(folder: Path) -> None:
    """The odds of every event are multiplied by a random factor from a tenth to ten."""
    for tree in _PWR_TREES:
        model = treefall.load(MODELS / "pwr" / f"{tree}.JSInp.gz")
        rows = treefall.quantify(model, method="exact")
        wanted = {row.name: row.probability for row in rows if row.kind == "sequence" and row.probability}
        rng, moved = np.random.default_rng(1), {}
        for name, event in model.basic_events.items():
            if isinstance(p := event.probability, float) and 0 < p < 1:
                odds = p / (1 - p) * 10 ** rng.uniform(-1, 1)
                moved[name] = odds / (1 + odds)
        treefall.save(model, folder / "moved.xml", set=moved)
        run = _fit(folder / "moved.xml", wanted, folder)
        before, after = (_worst(folder / name, wanted) for name in ("moved.xml", "fitted.xml"))
        print(
            f"{tree}: {len(wanted)} sequences, {len(moved)} events moved; worst error {before:.0%} before, "
            f"{after:.1e} after; {run.seconds:.1f} s"
        )


def nus9601(folder: Path) -> None:
    (model,) = (MODELS / "aralia").glob("nus9601.*")
    present = next(float(row["probability"]) for row in reference("aralia.csv") if "nus9601" in str(row))
    run = _fit(model, {treefall.load(model).top_gates()[0]: present / 10}, folder)
    options = ("--method", "importance-sampling", "--rel-error", 0.004, "--seed", 2025)
    (row,) = command("quantify", folder / "fitted.xml", *options).document["results"]
    low, middle, high = (10 * row[key] / present - 1 for key in ("low", "probability", "high"))
    print(
        f"nus9601: target {present / 10:.4e}; a fresh run gives {row['probability']:.4e}, {middle:+.2%} "
        f"[{low:+.2%}, {high:+.2%}]; status {run.status}, {run.seconds:.1f} s"
    )


def _fit(model: Path, wanted: dict[str, float], folder: Path):
    lines = "".join(f"{name},{value!r}\n" for name, value in wanted.items())
    (folder / "targets.csv").write_text(f"name,mean\n{lines}", encoding="utf-8")
    options = ("--quantity", "probability", "--write", folder / "fitted.xml")
    return command("fit", model, "--targets", folder / "targets.csv", *options)


def _worst(model: Path, wanted: dict[str, float]) -> float:
    rows = treefall.quantify(model, method="exact")
    return max(abs(rows[name].probability / value - 1) for name, value in wanted.items())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for case in (ebr2, pwr, nus9601):
            if case.__name__ in sys.argv[1:] or not sys.argv[1:]:
                case(Path(scratch))
