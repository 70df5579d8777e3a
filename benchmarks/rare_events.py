"""Importance sampling and `auto` against exact answers.

python -m benchmarks.rare_events [PART...] [--seed N]

The parts are aralia, sequences, redrawn, traps, auto, cafta, synthetic and devices.
"""

import argparse
import math
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import treefall
from benchmarks.common import MODELS, command, reference
from benchmarks.traps import TRAPS
from treefall.circuit.lowering import lower
from treefall.results.intervals import binomial_interval, normal_quantile
from treefall.sampling.backends.devices import find_devices

ARALIA = sorted((MODELS / "aralia").glob("*.xml"))
PWR = sorted((MODELS / "pwr").iterdir())
MHTGR = sorted((MODELS / "mhtgr" / "open-psa").iterdir())
FORCED = "importance-sampling"


def score(title, pairs, seconds):
    """Pairs of a row and its true value."""
    possible = [(row, truth) for row, truth in pairs if truth]
    converged = [(row, truth) for row, truth in possible if row.converged]
    missed = [(row, truth) for row, truth in possible if not holds(row, truth)]
    worst = max(abs(row.probability / truth - 1) for row, truth in converged)
    sampled = sum(row.evidence == "estimate" for row, _ in possible)
    impossible = [row for row, truth in pairs if not truth]
    bias = np.mean([row.probability / truth - 1 for row, truth in converged])
    print(
        f"{title}: {len(possible)} possible ({sampled} sampled), {len(converged)} converged, "
        f"{len(possible) - len(missed)} held, worst error {worst:.2%}, mean {bias:+.3%}; "
        f"{len(impossible)} impossible, "
        f"{sum(row.high == 0 for row in impossible)} proved so; {seconds:.1f} s"
    )
    for row, truth in missed:
        print(f"  missed {row.model} {row.name} by {row.probability / truth - 1:+.2%}")


def holds(row, truth):
    slack = 1e-5 if row.model == "das9701.xml" else 1e-8  # the digits of the reference
    return row.low * (1 - slack) <= truth <= row.high * (1 + slack)


def aralia(seed):
    truths = {f"{row['model']}.xml": float(row["probability"]) for row in reference("aralia.csv")}
    pairs, total = [], 0.0
    for path in ARALIA:
        results = treefall.quantify(path, method=FORCED, seed=seed)
        truth, seconds = truths[path.name], results.seconds["solve"]
        pairs.append((results[0], truth))
        total += seconds
        if truth < 1e-4 or seconds > 1:
            plain = treefall.quantify(path, method="monte-carlo", trials=2e8)
            needed = (normal_quantile(0.99) / 0.01) ** 2 / truth * plain.seconds["solve"] / 2e8
            print(f"  {path.stem:9} {truth:.2e}  {seconds:5.2f} s; plain sampling would need {needed:.2g} s")
    score("Aralia", pairs, total)


def sequences(seed):
    truths = {
        (Path(row["model"]).name, row["sequence"]): float(row["probability"])
        for row in reference("sequences.csv")
    }
    began, pairs, seconds = time.perf_counter(), [], {}
    for path in PWR + MHTGR:
        results = treefall.quantify(path, method=FORCED, seed=seed)
        pairs += [(row, truths[row.model, row.name]) for row in results if row.kind == "sequence"]
        seconds[path] = results.seconds["solve"]
    score("PWR and MHTGR", pairs, time.perf_counter() - began)
    # No sequence took longer than its file, so only the slow files can hold a slow one.
    slowest = 0.0
    for path in sorted(seconds, key=seconds.get, reverse=True):
        if seconds[path] > max(slowest, 1.5):
            model = lower(treefall.load(path))
            for target in (target for target in model.targets if target.kind == "sequence"):
                alone = treefall.quantify(model, target=target.name, method=FORCED, seed=seed, threads=1)
                slowest = max(slowest, alone.seconds["solve"])
    print(f"  slowest sequence of the files that took over 1.5 s, alone on one thread: {slowest:.2f} s")


def redrawn(seed):
    rng = np.random.default_rng(seed)
    for title, paths in (
        ("PWR and MHTGR", PWR + MHTGR),
        ("Aralia", [p for p in ARALIA if p.stem != "nus9601"]),
    ):
        pairs, seconds = [], 0.0
        for path in paths:
            model = lower(treefall.load(path))
            p = model.circuit.p
            drawn = np.where((p > 0) & (p < 1), 10 ** rng.uniform(-6, -2, len(p)), p)
            model = replace(model, circuit=model.circuit.with_probabilities(drawn))
            exact = treefall.quantify(model, method="exact")
            sampled = treefall.quantify(model, method=FORCED, seed=seed)
            seconds += sampled.seconds["solve"]
            both = zip(sampled, exact, strict=True)
            pairs += [(row, truth.probability) for row, truth in both if row.kind != "end-state"]
        score(f"{title}, redrawn", pairs, seconds)


def traps(seed):
    for build in TRAPS:
        model, began = build(), time.perf_counter()
        truth = treefall.quantify(model, method="exact")[0].probability
        rows = [treefall.quantify(model, method=FORCED, seed=100 * seed + run)[0] for run in range(20)]
        score(f"{model.name}, 20 seeds", [(row, truth) for row in rows], time.perf_counter() - began)


def auto(seed):
    run = command("quantify", "--each", *ARALIA, "--seed", seed)
    print(f"auto on Aralia: {methods(run)}, exit {run.status}, {run.seconds:.1f} s")
    truth = next(float(row["probability"]) for row in reference("aralia.csv") if row["model"] == "nus9601")
    for other in range(seed, seed + 5):
        run = command("quantify", MODELS / "aralia" / "nus9601.xml", "--seed", other)
        row = run.document["results"][0]
        held = row["low"] <= truth <= row["high"]
        print(f"  nus9601, seed {other}: {describe(row)}, held {held}, {run.seconds:.1f} s")
    exact, default = command("quantify", *PWR, "--method", "exact"), command("quantify", *PWR)
    print(f"PWR: auto {default.seconds:.1f} s {methods(default)}, exact {exact.seconds:.1f} s")


def cafta(seed):
    counts = {(Path(row["model"]).name, row["target"]): row for row in reference("cafta-sampled.csv")}
    for path in sorted((MODELS / "mhtgr" / "cafta").glob("*.ftp")):
        if path.name == "LOOP.ftp":  # it has no event data
            continue
        run, forced = (
            command("quantify", path, "--time-limit", 120, "--seed", seed, *more)
            for more in ((), ("--method", FORCED))
        )
        rows, compared, agreeing = run.document["results"], 0, 0
        for row in rows:
            if sampled := counts.get((path.name, row["name"])):
                low, high = binomial_interval(int(sampled["hits"]), int(sampled["trials"]), 0.9999)
                compared += 1
                agreeing += bool(low <= row["high"] and row["low"] <= high)
        apart = sum(not overlap(a, b) for a, b in zip(rows, forced.document["results"], strict=True))
        print(
            f"{path.name}: auto {methods(run)}, {run.seconds:.1f} s; "
            f"{agreeing} of {compared} agree with the reference"
        )
        print(f"  forced {methods(forced)}, {forced.seconds:.1f} s; {apart} intervals miss auto's")


def synthetic(seed):
    for path in sorted((MODELS / "synthetic").iterdir()):
        run = command("quantify", path, "--seed", seed)
        best = run.document["results"][0]
        print(f"{path.name}: auto {describe(best)}, {run.seconds:.1f} s, {run.peak_mib:.0f} MiB")
        runs = [
            command("quantify", path, "--method", FORCED, "--seed", other)
            for other in range(seed + 1, seed + 4)
        ]
        rows = [best, *(other.document["results"][0] for other in runs)]
        spread = max(row["probability"] for row in rows) / min(row["probability"] for row in rows) - 1
        agree = all(overlap(a, b) for a in rows for b in rows)
        print(
            f"  three forced seeds: {max(r.seconds for r in runs):.1f} s at most, "
            f"spread {spread:.2%}, all overlap {agree}"
        )


def devices(seed):
    """At 0.2%, where drawing trials outweighs training."""
    names = [device.name for device in find_devices()]
    trees = [MODELS / "aralia" / f"{name}.xml" for name in ("das9209", "edf9206", "isp9607", "nus9601")]
    for path in (
        *trees,
        MODELS / "pwr" / "LLOCA_Grp-1.JSInp.gz",
        MODELS / "mhtgr" / "open-psa" / "ATRS.xml.gz",
    ):
        options = {"method": FORCED, "seed": seed, "rel_error": 0.002, "time_limit": 600}
        on_cpu = treefall.quantify(path, **options)
        print(f"{path.name}: cpu {on_cpu.seconds['solve']:.2f} s", end="")
        for name in (*names, "all"):
            results = treefall.quantify(path, device=name, **options)
            ratio = results.seconds["solve"] / on_cpu.seconds["solve"]
            print(f"; {name} {ratio:.1f} times as long, identical {list(results) == list(on_cpu)}", end="")
        print(flush=True)


def overlap(one, other):
    return one["low"] <= other["high"] * (1 + 1e-9) and other["low"] <= one["high"] * (1 + 1e-9)


def describe(row):
    half_width = (row["high"] - row["low"]) / 2 / row["probability"] if row["probability"] else math.inf
    return f"{row['probability']:.4e} +-{half_width:.2%} by {row['method']}"


def methods(run):
    return dict(
        Counter(row["method"] if row["converged"] else "not converged" for row in run.document["results"])
    )


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (aralia, sequences, redrawn, traps, auto, cafta, synthetic, devices)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--seed", type=int, default=372)
    options = parser.parse_args()
    for name in options.parts or parts:
        parts[name](options.seed)
