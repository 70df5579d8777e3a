"""Time and memory to load and lower a generated model in each format, at one size and at ten times that.

    python -m benchmarks.loading [--deep]

Each measurement has a process of its own. Memory is the growth of its peak, so this needs Unix.
"""

import argparse
import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from treefall.circuit.lowering import lower
from treefall.formats import load

DEEP_GATES = 500_000


def chain(gates: int) -> Iterator[tuple[int, str, float]]:
    """Gate n joins event n and gate n + 1, so the model is as deep as it has gates."""
    return ((n, "and" if n % 2 else "or", (n + 1) / (gates + 1)) for n in range(gates))


def open_psa(folder: Path, gates: int) -> Path:
    with (folder / "model.xml").open("w", encoding="utf-8") as file:
        file.write('<opsa-mef><define-fault-tree name="chain">\n')
        for n, operator, p in chain(gates):
            inputs = f'<basic-event name="e{n}"/>' + (f'<gate name="g{n + 1}"/>' if n + 1 < gates else "")
            file.write(f'<define-gate name="g{n}"><{operator}>{inputs}</{operator}></define-gate>\n')
            file.write(f'<define-basic-event name="e{n}"><float value="{p}"/></define-basic-event>\n')
        file.write("</define-fault-tree></opsa-mef>\n")
    return folder / "model.xml"


def saphsolve(folder: Path, gates: int) -> Path:
    logic = [
        {"gateid": n, "gatetype": operator, "eventinput": [n], "gateinput": [n + 1] if n + 1 < gates else []}
        for n, operator, _ in chain(gates)
    ]
    content = {
        "faulttreelist": [{"ftheader": {"ftid": 1, "gtid": 0}, "gatelist": logic}],
        "eventlist": [
            {"id": str(n), "name": f"e{n}", "value": p, "calctype": "1"} for n, _, p in chain(gates)
        ],
    }
    (folder / "model.JSInp").write_text(
        json.dumps({"saphiresolveinput": content}, indent=2), encoding="utf-8"
    )
    return folder / "model.JSInp"


def gate_lines(gates: int, words: dict[str, str]) -> str:
    return "".join(
        f"g{n} {words[x]} e{n} {f'g{n + 1}' if n + 1 < gates else ''}\n" for n, x, _ in chain(gates)
    )


def cafta(folder: Path, gates: int) -> Path:
    values = "".join(f"  {p:E} e{n}\n" for n, _, p in chain(gates))
    logic = gate_lines(gates, {"and": "*", "or": "+"})
    (folder / "model.ftp").write_text(f"{logic}ENDTREE\nPROCESS g0\nIMPORT\n{values}", encoding="utf-8")
    return folder / "model.ftp"


def mar_d(folder: Path, gates: int) -> Path:
    rows = "".join(
        f"e{n}, 1, , , 0, {p:E}, 0, 0, 0, , , 0, {p:E}, Y, RANDOM, CD, P\n" for n, _, p in chain(gates)
    )
    logic = gate_lines(gates, {"and": "AND", "or": "OR"})
    for suffix, text in (("BEI", f"P =\n{rows}"), ("FTL", f"P, g0 =\n{logic}^EOS"), ("MARD", "P.BEI\nP.FTL")):
        (folder / f"P.{suffix}").write_text(text, encoding="utf-8")
    return folder / "P.MARD"


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def cost(path: Path) -> tuple[float, float, float]:
    """CPU seconds to load and to lower, and the memory for both."""
    before, began = peak_mib(), time.process_time()
    model = load(path)
    loaded = time.process_time()
    lower(model)
    return loaded - began, time.process_time() - loaded, peak_mib() - before


def measure(write: Callable[[Path, int], Path], gates: int) -> tuple[float, float, float]:
    # A child inherits its parent's peak, so even the writing is kept out of this process.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        return pool.submit(cost, pool.submit(write, Path(folder), gates).result()).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deep", action="store_true", help="only Open-PSA, up to a million nodes")
    deep = parser.parse_args().deep
    gates = DEEP_GATES // 10 if deep else 10_000
    print(f"{'format':10} {'nodes':>9} {'load s':>7} {'lower s':>7} {'MiB':>6}")
    for write in (open_psa,) if deep else (open_psa, saphsolve, cafta, mar_d):
        small, large = measure(write, gates), measure(write, 10 * gates)
        for size, (loading, lowering, memory) in ((gates, small), (10 * gates, large)):
            print(f"{write.__name__:10} {2 * size:9,} {loading:7.2f} {lowering:7.2f} {memory:6.0f}")
        ratios = [after / max(before, 1e-9) for before, after in zip(small, large, strict=True)]
        print(f"{'':10} {'ratio':>9} {ratios[0]:7.1f} {ratios[1]:7.1f} {ratios[2]:6.1f}")


if __name__ == "__main__":
    main()
