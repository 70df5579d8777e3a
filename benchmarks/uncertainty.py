"""Uncertainty against SCRAM, on public trees made lognormal: python -m benchmarks.uncertainty"""

import tempfile
from pathlib import Path

import treefall
from benchmarks.common import MODELS, SHARED, command
from benchmarks.importance import scram

SAMPLES = 100_000


def main() -> None:
    (row,) = command(
        "uncertainty", SHARED / "cases/lognormal_means.xml", "--target", "SharedPair", "--samples", 10**6
    ).document["results"]
    print(
        f"SharedPair: point {row['point']:.3g}, mean {row['mean']:.4g}",
        f"[{row['mean_low']:.4g}, {row['mean_high']:.4g}]",
    )
    for name in ("baobab1", "edf9205"):
        model = treefall.load(MODELS / "aralia" / f"{name}.xml")
        for event in model.basic_events.values():
            event.probability = treefall.lognormal(0.01, 3)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"{name}.xml"
            treefall.save(model, path)
            # Cut sets play no part in the answer, so SCRAM is spared them.
            report, seconds = scram(
                path, "--uncertainty", "true", "--num-trials", SAMPLES, "--limit-order", 1
            )
            run = command("uncertainty", path, "--samples", SAMPLES)
        (row,) = run.document["results"]
        mean, deviation = (
            float(next(report.iter(tag)).attrib["value"]) for tag in ("mean", "standard-deviation")
        )
        quantiles = [float(one.attrib["upper-bound"]) for one in report.iter("quantile")]
        print(
            f"{name}, {len(model.basic_events)} events, {SAMPLES:,} samples:",
            "mean, deviation, 5%, median, 95%, seconds",
        )
        ours = [row[key] for key in ("mean", "std_dev", "p05", "median", "p95")]
        print("  treefall", *(f"{value:.4g}" for value in (*ours, run.seconds)))
        theirs = (mean, deviation, quantiles[0], quantiles[9], quantiles[18], seconds)
        print("  SCRAM   ", *(f"{value:.4g}" for value in theirs))


if __name__ == "__main__":
    main()
