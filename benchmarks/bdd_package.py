"""Our BDD builder against OxiDD, on the same gates and order: python -m benchmarks.bdd_package

Needs `pip install oxidd`. Times are the best of three, on one thread.
"""

import functools
import math
import operator
import time

from oxidd.bcdd import BCDDManager

from benchmarks.common import MODELS
from treefall.analysis.question import lowered
from treefall.circuit.graph import Circuit, Indices
from treefall.circuit.simplify import merge_events, simplify
from treefall.clock import Deadline
from treefall.exact.bdd import Build
from treefall.exact.budget import UNLIMITED, Budget
from treefall.exact.conjunctions import conjunctions
from treefall.exact.race import Race


def budget() -> Budget:
    return Budget(UNLIMITED, 2**31, Deadline(math.inf))


def ours(circuit: Circuit, order: Indices) -> float:
    began = time.perf_counter()
    budget().finish(Build(circuit, order))
    return time.perf_counter() - began


def oxidd(circuit: Circuit, order: Indices) -> float:
    """Setting up its tables is not counted, and no garbage is collected."""
    gates = conjunctions(circuit, order)
    manager = BCDDManager(2**24, 2**18, 1)
    began = time.perf_counter()
    manager.add_vars(gates.event_count)
    values = [manager.false(), *map(manager.var, range(gates.event_count))]
    for gate in range(gates.gate_count):
        inputs = (~values[x >> 1] if x & 1 else values[x >> 1] for x in gates.gate_inputs(gate).tolist())
        values.append(functools.reduce(operator.and_, inputs))
    return time.perf_counter() - began


if __name__ == "__main__":
    for name in ("cea9601", "edf9203", "edf9204", "edfpa14q"):
        model = lowered(MODELS / f"aralia/{name}.xml")
        circuit = merge_events(simplify(model.circuit, model.gates[model.targets[0].name]))
        winner = budget().finish(Race(circuit)).result().variables
        order = circuit.origin.searchsorted(winner).astype("int32")
        mine, theirs = (min(build(circuit, order) for _ in range(3)) for build in (ours, oxidd))
        print(f"{name}: {1000 * mine:.0f} ms; OxiDD {1000 * theirs:.0f} ms; ratio {theirs / mine:.1f}")
