"""Cut sets against SCRAM's and SAPHIRE's results: python -m benchmarks.cut_sets"""

from collections import Counter, defaultdict
from pathlib import Path

from benchmarks.common import MODELS, command, reference


def aralia() -> None:
    trees = {
        row["model"]: row for row in reference("aralia.csv") if row["model"] not in ("das9701", "nus9601")
    }
    run = command("cut-sets", *(MODELS / f"aralia/{name}.xml" for name in trees), "--each")
    pairs = [(row, trees[Path(row["model"]).stem]) for row in run.document["results"]]
    equal = sum(row["count"] == int(expected["cut_sets"]) for row, expected in pairs)
    print(f"Aralia: {equal} of {len(pairs)} counts equal, in {run.seconds:.1f} s")
    for column in ("rare_event", "mcub"):
        given = [(row[column], float(expected[column])) for row, expected in pairs if expected[column]]
        equal = sum(f"{found:.5e}" == f"{expected:.5e}" for found, expected in given)
        print(f"{column}: {equal} of {len(given)} equal to six digits")


def hard() -> None:
    for name, *options in (("das9701",), ("nus9601", "--cutoff", "1e-10")):
        run = command("cut-sets", MODELS / f"aralia/{name}.xml", *options)
        print(name, *options, f"{run.document['results'][0]['count']} cut sets in {run.seconds:.1f} s")


def saphire() -> None:
    run = command("cut-sets", *sorted((MODELS / "pwr").iterdir()), "--convention", "saphire", "--top", 0)
    counts: Counter[str] = Counter()
    frequencies: defaultdict[str, float] = defaultdict(float)
    for row in run.document["results"]:
        tree = row["model"].partition("_Grp")[0]
        counts[tree] += row["count"]
        frequencies[tree] += row["mcub_frequency"]
    published = reference("pwr-totals.csv")
    print(f"PWR: {counts.total():,} cut sets in {run.seconds:.1f} s")
    for found, column in ((frequencies, "saphire_frequency"), (counts, "saphire_cut_sets")):
        errors = sorted(
            (abs(found[row["event_tree"]] / float(row[column]) - 1), row["event_tree"]) for row in published
        )
        print(
            f"{column}: {sum(error < 1e-3 for error, _ in errors)} of {len(errors)} within 0.1%; worst",
            end="",
        )
        print(*(f" {tree} {error:.2%}" for error, tree in errors[-3:]), sep=",")


if __name__ == "__main__":
    command("cut-sets", MODELS / "aralia/baobab1.xml", "--cutoff", "1e-9")
    aralia()
    hard()
    saphire()
