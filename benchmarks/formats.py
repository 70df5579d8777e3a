"""Checks every public model against its reference values, and through conversion to Open-PSA and back.

python -m benchmarks.formats [pwr] [cafta] [conversion]
"""

import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from scipy import stats

from benchmarks.common import MODELS, reference
from treefall import ModelError, load, quantify
from treefall.circuit.lowering import lower
from treefall.formats import save

ROOT = Path(__file__).resolve().parents[1]
TRIALS = 10**7
FALSE_ALARM = 0.01  # the chance that a correct program fails one of a table's comparisons


def by_model(table: str, folder: str) -> dict[str, list[dict[str, str]]]:
    rows = defaultdict(list)
    for row in reference(table):
        if row["model"].startswith(folder):
            rows[row["model"]].append(row)
    return rows


def hits(result) -> int:
    return round(result.probability * TRIALS)


def verdict(what: str, p_values: list[float]) -> bool:
    rejected = sum(p < FALSE_ALARM / len(p_values) for p in p_values)
    print(f"{what}: {len(p_values) - rejected} of {len(p_values)} agree; least p-value {min(p_values):.2g}")
    return not rejected


def pwr() -> bool:
    table, p_values, seconds, frequencies = by_model("sequences.csv", "pwr/"), [], 0.0, True
    for name, rows in table.items():
        began = time.process_time()
        model = load(MODELS / name)
        targets = lower(model).targets
        seconds += time.process_time() - began
        assert {target.name for target in targets} == {row["sequence"] for row in rows}
        frequencies &= {x.frequency[0].weight for x in targets} == {float(rows[0]["initiator_frequency"])}
        results = quantify(model, method="monte-carlo", trials=TRIALS)
        for row in rows:
            count, law = hits(results[row["sequence"]]), (TRIALS, min(1.0, float(row["probability"])))
            p_values.append(2 * min(stats.binom.cdf(count, *law), stats.binom.sf(count - 1, *law)))
    print(f"{len(table)} PWR files load and lower in {seconds:.1f} CPU s; frequencies agree: {frequencies}")
    return verdict("PWR sequences", p_values) and frequencies


def cafta() -> bool:
    p_values = []
    for name, rows in by_model("cafta-sampled.csv", "mhtgr/cafta/").items():
        results = quantify(load(MODELS / name), method="monte-carlo", trials=TRIALS)
        for row in rows:
            # Given the hits of both runs together, ours are binomial; conservative for likely targets.
            ours, share = hits(results[row["target"]]), TRIALS / (TRIALS + int(row["trials"]))
            law = (ours + int(row["hits"]), share)
            p_values.append(2 * min(stats.binom.cdf(ours, *law), stats.binom.sf(ours - 1, *law)))
    return verdict("CAFTA targets", p_values)


def conversion() -> bool:
    sys.path.insert(0, str(ROOT / "tests"))
    from modelling import assert_same_logic

    patterns = ("*.xml", "*.gz", "*.ftp", "*.MARD")
    files = sorted(file for pattern in patterns for file in MODELS.rglob(pattern))
    refused = []
    with tempfile.TemporaryDirectory() as folder:
        for file in files:
            try:
                model = load(file)
            except ModelError:
                refused.append(file.name)
                continue
            save(model, Path(folder) / "copy.xml")
            assert_same_logic(lower(model), lower(load(Path(folder) / "copy.xml")))
    print(f"{len(files) - len(refused)} models survive conversion; refused as broken: {', '.join(refused)}")
    return len(refused) == 3


if __name__ == "__main__":
    checks = {check.__name__: check for check in (pwr, cafta, conversion)}
    passed = [checks[name]() for name in sys.argv[1:] or checks]
    raise SystemExit(0 if all(passed) else 1)
