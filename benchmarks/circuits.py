"""Sum-product queries, and duplicated logic in the MHTGR model: python -m benchmarks.circuits"""

import time
from collections import Counter

import treefall
from benchmarks.common import MODELS


def timed(action, *arguments):
    began = time.process_time()
    return action(*arguments), time.process_time() - began


def queries() -> None:
    files = [next((MODELS / "aralia").glob(f"{tree}.*")) for tree in ("chinese", "baobab1", "das9601")]
    files += [treefall.examples.path("plant"), MODELS / "pwr" / "SLOCA_Grp-1.JSInp.gz"]
    warm = treefall.sum_product(files[0])
    warm.marginals(), warm.sample(1)
    print("| model | variables | edges | compile | marginals | per edge | 1,000 scenarios |")
    for file in files:
        circuit, compiling = timed(treefall.sum_product, file)
        given = circuit.variables[-1]
        circuit.sample(1)
        _, marginals = timed(circuit.marginals, {given: [True] * 20})
        _, sampling = timed(circuit.sample, 1000, given)
        print(
            f"| {file.name} | {len(circuit.variables):,} | {circuit.size:,} | {compiling:.2f} s | "
            f"{50 * marginals:.2f} ms | {5e7 * marginals / circuit.size:.0f} ns | {1000 * sampling:.0f} ms |"
        )


def duplicates() -> None:
    mhtgr = MODELS / "mhtgr"
    for file in (
        mhtgr / "mar-d" / "MHTGR.MARD",
        mhtgr / "cafta" / "MHTGR.ftp",
        *sorted((mhtgr / "open-psa").iterdir()),
    ):
        model = treefall.load(file)
        found, seconds = timed(treefall.duplicates, model)
        groups = Counter(row.relation for row in found)
        gates = {
            relation: sum(len(x.members) for x in found if x.relation == relation) for relation in groups
        }
        counts = ", ".join(
            f"{relation} {groups[relation]} ({gates[relation]} members)" for relation in groups
        )
        print(f"{file.name}: {len(model.gates):,} gates, {seconds:.1f} s; groups: {counts or 'none'}")
        for row in [row for row in found if row.relation != "identical"][:4]:
            print(f"    {row.relation}: {', '.join(row.members[:6])}")


if __name__ == "__main__":
    queries()
    duplicates()
