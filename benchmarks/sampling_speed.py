"""Trials a second with every gate tallied, beside the published layered method and on each OpenCL device.

    python -m benchmarks.sampling_speed [MODEL...] [--seconds S] [--rounds N]

Without models it takes six Aralia trees or, where the public models are absent, the example plant. The
contenders take turns, and each figure is the median of the rounds.
"""

import argparse
import json
import statistics
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import treefall
from benchmarks.common import MODELS, SHARED
from treefall import examples
from treefall.errors import TreefallError
from treefall.sampling.backends.devices import find_devices

TREES = [
    MODELS / "aralia" / f"{name}.xml"
    for name in ("chinese", "das9201", "baobab1", "edf9203", "das9701", "nus9601")
]
BASELINE = SHARED / "baseline" / "layered"


def baseline(path: Path, seconds: float) -> float:
    return json.loads(subprocess.check_output([BASELINE, path, str(seconds)]))["trials_per_second"]


def sampling(path: Path, seconds: float, **options: object) -> float:
    results = treefall.quantify(
        treefall.load(path), all_gates=True, trials=1e18, time_limit=seconds, **options
    )
    return max(row.trials or 0 for row in results) / results.seconds["solve"]


def evaluation(path: Path, seconds: float) -> float:
    """Packed cases a second through the Eval query, with 64 MiB of states and values a call."""
    compiled = treefall.compile(treefall.load(path))
    words = 2**23 // (len(compiled.events) + len(compiled.gates))
    states = np.random.default_rng(0).integers(0, 2**64, (len(compiled.events), words), np.uint64)
    compiled.evaluate(states)
    calls, began = 0, time.perf_counter()
    while time.perf_counter() - began < seconds / 4:
        compiled.evaluate(states)
        calls += 1
    return 64 * words * calls / (time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=0.5)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    contenders: dict[str, Callable[[Path, float], float]] = {}
    if not options.models and BASELINE.exists():
        contenders["baseline"] = baseline
    contenders |= {"all threads": sampling, "one thread": partial(sampling, threads=1), "Eval": evaluation}
    try:
        for device in find_devices():
            print(device)
            contenders[device.name] = partial(sampling, device=device.name)
    except TreefallError as error:
        print(error)

    print(f"{'':10}", *(f"{name:>18}" for name in contenders))
    ratios = []
    for path in options.models or (TREES if BASELINE.exists() else [examples.path("plant")]):
        rounds = [[run(path, options.seconds) for run in contenders.values()] for _ in range(options.rounds)]
        rates = np.median(rounds, axis=0)
        ratios.append(rates / rates[0])
        print(f"{path.stem:10}", *(f"{rate:10.2e} {rate / rates[0]:6.1f}x" for rate in rates), flush=True)
    print(
        f"{'geo. mean':10}",
        *(f"{statistics.geometric_mean(column):17.1f}x" for column in np.transpose(ratios)),
    )


if __name__ == "__main__":
    main()
