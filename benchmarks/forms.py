"""The size of each normal form on some Aralia trees, as a table: python -m benchmarks.forms [TREE...]"""

import sys
import time

import treefall
from benchmarks.common import MODELS
from treefall.analysis.form_catalogue import DEFAULT_MAX_SIZE, FORMS
from treefall.analysis.forms import size_of, to_form
from treefall.analysis.question import lowered
from treefall.circuit.simplify import cone

_TREES = ("chinese", "baobab2", "isp9603", "das9601")


def main(trees: list[str]) -> None:
    circuits = []
    for tree in trees:
        compiled = lowered(next((MODELS / "aralia").glob(f"{tree}.*")))
        circuits.append(cone(compiled.circuit, compiled.targets[0].probability[0].literal))
    print("| form |", " | ".join(trees), "| slowest |")
    print("| as written |", " | ".join(f"{size_of(circuit):,}" for circuit in circuits), "| |")
    for form in FORMS:
        cells, slowest = [], 0.0
        for circuit in circuits:
            began = time.process_time()
            try:
                cells.append(
                    f"{size_of(to_form(circuit, form, treefall.Settings(threads=1), DEFAULT_MAX_SIZE)):,}"
                )
            except treefall.UsageError as error:
                cells.append("time" if "--time-limit" in str(error) else "over")
            slowest = max(slowest, time.process_time() - began)
        print(f"| {form} |", " | ".join(cells), f"| {slowest:.1f} s |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(_TREES))
