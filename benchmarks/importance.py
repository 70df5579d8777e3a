"""Importance: against SCRAM, the coverage of sampled intervals, and the cost of all derivatives.

python -m benchmarks.importance [scram] [coverage] [cost]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import treefall
from benchmarks.common import MODELS, command, reference

TREES = ("chinese", "baobab1", "das9201", "isp9605", "ftr10")
SCRAM_NAMES = {"birnbaum": "MIF", "fussell_vesely": "CIF", "diagnostic": "DIF", "raw": "RAW", "rrw": "RRW"}


def scram(path: Path, *options: object) -> tuple[ElementTree.Element, float]:
    """Its report, and its wall time."""
    with tempfile.TemporaryDirectory() as folder:
        report, began = Path(folder) / "report.xml", time.perf_counter()
        subprocess.run(["scram", "--bdd", *map(str, options), "-o", report, path], check=True)
        return ElementTree.parse(report).getroot(), time.perf_counter() - began


def against_scram() -> None:
    for name in TREES:
        path = MODELS / "aralia" / f"{name}.xml"
        theirs = scram(path, "--importance", "true")[0].findall(".//importance/basic-event")
        ours = treefall.importance(path)
        errors = {
            key: max(
                abs(float(row.attrib[other]) / getattr(ours[row.attrib["name"]], key) - 1) for row in theirs
            )
            for key, other in SCRAM_NAMES.items()
        }
        worst = ", ".join(f"{key} {error:.1e}" for key, error in errors.items())
        print(f"{name}: {len(theirs)} of {len(ours)} events compared; largest relative difference {worst}")
    # SCRAM's own importances are wrong on this non-coherent tree, as quantifying it again shows.
    path = MODELS / "aralia/das9601.xml"
    model, theirs = treefall.load(path), scram(path, "--importance", "true")[0].iter("basic-event")
    mif = {row.attrib["name"]: float(row.attrib["MIF"]) for row in theirs if "MIF" in row.attrib}
    worst_row = min(
        (row for row in treefall.importance(model) if row.name in mif),
        key=lambda row: mif[row.name] / row.birnbaum,
    )
    absent, present = (
        treefall.quantify(model, method="exact", set={worst_row.name: x})[0].probability for x in (0, 1)
    )
    print(
        f"das9601 {worst_row.name}: P1 - P0 {present - absent:.6g},",
        f"Birnbaum {worst_row.birnbaum:.6g}, SCRAM's {mif[worst_row.name]:.6g}",
    )


def coverage() -> None:
    cases = [("das9601", MODELS / "aralia/das9601.xml", None, 20, {"method": "monte-carlo", "trials": 10**6})]
    rare = [
        row
        for row in reference("sequences.csv")
        if "JSInp" in row["model"] and 1e-12 < float(row["probability"]) < 1e-9
    ]
    for row in (rare[0], rare[len(rare) // 2]):
        path = next((MODELS / "pwr").glob(Path(row["model"]).name + "*"))
        options = {"method": "importance-sampling", "rel_error": 0.1}
        cases.append((f"{path.name} {row['sequence']}", path, row["sequence"], 2, options))
    for title, path, target, seeds, options in cases:
        model, held, began, converged = treefall.load(path), [], time.perf_counter(), 0
        exact = treefall.importance(model, target=target, method="exact")
        for seed in range(seeds):
            found = treefall.importance(model, target=target, seed=seed, **options)
            converged += found.converged
            held += [
                [
                    getattr(row, f"{key}_low") <= getattr(exact[row.name], key) <= getattr(row, f"{key}_high")
                    for key in SCRAM_NAMES
                ]
                for row in found
                if row.birnbaum_low < row.birnbaum_high
            ]
        rates = ", ".join(
            f"{key} {rate:.2%}" for key, rate in zip(SCRAM_NAMES, np.mean(held, axis=0), strict=True)
        )
        seconds = (time.perf_counter() - began) / seeds
        print(f"{title}, P = {exact[0].target_value:.3g}: {len(held)} intervals at 99% held: {rates}")
        print(f"  {seconds:.2f} s a run; {converged} of {seeds} converged")


def cost(trials: int = 50_000_000) -> None:
    path = MODELS / "aralia/nus9601.xml"
    options = ("--method", "monte-carlo", "--trials")
    for question in (("quantify", "--all-gates"), ("importance",)):
        command(*question, path, *options, 1000)  # compiles the kernels
    plain = command("quantify", "--all-gates", path, *options, trials)
    traced = command("importance", path, *options, trials)
    solving = [run.document["seconds"]["solve"] for run in (traced, plain)]
    print(f"nus9601, {trials:.0e} trials, {len(traced.document['results'])} derivatives")
    print(f"  solving: {solving[0]:.2f} s against {solving[1]:.3f} s, {solving[0] / solving[1]:.1f} times")
    print(
        f"  commands: {traced.seconds:.2f} s against {plain.seconds:.2f} s,",
        f"{traced.seconds / plain.seconds:.1f} times",
    )


if __name__ == "__main__":
    parts = {"scram": against_scram, "coverage": coverage, "cost": cost}
    for part in sys.argv[1:] or parts:
        parts[part]()
