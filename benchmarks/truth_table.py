"""The truth table's bounds on every Aralia tree, at 5 s a tree: python -m benchmarks.truth_table"""

from pathlib import Path

from benchmarks.common import MODELS, command, reference

if __name__ == "__main__":
    exact = {row["model"]: float(row["probability"]) for row in reference("aralia.csv")}
    options = ("--each", "--method", "truth-table", "--time-limit", 5)
    command("quantify", MODELS / "aralia/edf9203.xml", *options)
    run = command("quantify", *(MODELS / f"aralia/{name}.xml" for name in exact), *options)
    held = narrow = 0
    for row in run.document["results"]:
        name = Path(row["model"]).stem
        held += row["low"] <= exact[name] <= row["high"]
        narrow += row["high"] <= 1.01 * row["low"]
        if not row["converged"]:
            print(f"{name}: [{row['low']:.4e}, {row['high']:.4e}] around {exact[name]:.4e}")
    print(
        f"{len(exact)} trees in {run.seconds:.1f} s: the bounds hold on {held}, and are within 1% on {narrow}"
    )
    run = command("quantify", *sorted((MODELS / "mhtgr/cafta").glob("*-MFT.ftp")), *options)
    rows = run.document["results"]
    print(f"CAFTA: {sum(row['converged'] for row in rows)} of {len(rows)} within 1%, in {run.seconds:.1f} s")
