"""Whether plain sampling's intervals hold: on the public models, and under the stopping rule."""

from pathlib import Path

from benchmarks.common import MODELS, command, reference
from treefall.circuit.graph import CircuitBuilder
from treefall.clock import Deadline
from treefall.sampling.monte_carlo import monte_carlo_prepared
from treefall.settings import Settings

SEEDS = 2000
RULES = [
    (0.5, {"rel_error": 0.01}),
    (0.5, {"abs_error": 0.002}),
    (1e-2, {"rel_error": 0.02}),
    (1e-2, {"abs_error": 1e-3}),
    (1e-5, {"rel_error": 0.2}),
    (1e-5, {"abs_error": 5e-6}),
]


def public_models(title: str, truth: dict[tuple[str, str], float], paths: list[Path]) -> None:
    run = command("quantify", *paths, "--each", "--trials", "5e7", "--confidence", "0.9999")
    rows = {(row["model"], row["name"]): row for row in run.document["results"]}
    missed = [key for key, p in truth.items() if not rows[key]["low"] <= p <= rows[key]["high"]]
    print(f"{title}: {len(truth) - len(missed)} of {len(truth)} held, in {run.seconds:.1f} s", *missed)


def coverage(p: float, options: dict[str, float]) -> None:
    builder = CircuitBuilder()
    part = 1 - (1 - p) ** 0.5
    circuit = builder.build([builder.any_of([builder.event(part), builder.event(part)])])
    held = trials = 0
    for seed in range(SEEDS):
        *_, [estimate] = monte_carlo_prepared(
            circuit, Settings(seed=seed, threads=1, **options), Deadline(60)
        )
        held += estimate.converged and estimate.low <= p <= estimate.high
        trials += estimate.trials
    print(
        f"p = {p:g}, {options}: {held / SEEDS:.2%} held, after {trials / SEEDS:.3g} trials on average",
        flush=True,
    )


def main() -> None:
    trees = {
        (f"{row['model']}.xml", row["top"]): float(row["probability"]) for row in reference("aralia.csv")
    }
    public_models("Aralia", trees, sorted((MODELS / "aralia").glob("*.xml")))
    rows = [row for row in reference("sequences.csv") if row["model"].startswith("mhtgr/open-psa")]
    sequences = {(Path(row["model"]).name, row["sequence"]): float(row["probability"]) for row in rows}
    public_models("MHTGR", sequences, sorted({MODELS / row["model"] for row in rows}))
    for p, options in RULES:
        coverage(p, options)


if __name__ == "__main__":
    main()
