"""Solving the modules of a circuit that are cheap, and leaving the rest to another method."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from treefall.circuit.graph import Circuit
from treefall.circuit.simplify import simplify
from treefall.clock import Deadline
from treefall.exact.budget import Budget, Exhausted
from treefall.exact.compiler import Compilation
from treefall.exact.forest import plant
from treefall.settings import Settings


def collapse_modules(
    circuit: Circuit, effort: int, deadline: Deadline, memory_limit: float = Settings.memory_limit
) -> Circuit:
    """The same roots, simplified, with one event for each module that takes at most about `effort` steps.

    Events of probability 0 or 1 are folded. The event of a module is false when all those in it are, and
    has the `origin` of one of them.
    """
    forest = plant(circuit, fold_certain=True, jointly=True)
    logic, real, modules = forest.circuit, len(forest.events), forest.module_count
    compilation = Compilation(forest)
    compilation.solved[modules:] = True
    memory = memory_limit * 2**30
    compilation.sweep(Budget(effort + 8 * len(logic.inputs), memory, deadline))
    for module in compilation.unsolved():
        # A module that holds an unsolved one stays as gates, so its own diagram would go unused.
        hoped = compilation.solved.copy()
        hoped[module] = True
        if forest.complete(hoped)[module[0]]:
            with suppress(Exhausted):
                compilation.solve(module, Budget(effort, memory, deadline))
    hard = ~forest.complete(compilation.solved)[:modules]

    diagram = compilation.diagram(circuit.event_count, with_modules=True)
    values, solved = diagram.values(circuit.p, circuit.q), diagram.roots[:modules]
    origin = np.append(circuit.origin[forest.events], np.zeros(modules + 1, np.int32))
    for event, owner in enumerate(forest.owner.tolist()):
        origin[real + owner] = origin[event]
    image = np.arange(0, 2 * logic.node_count, 2, dtype=np.int32)
    image[1 + real : logic.first_gate][hard] = logic.roots[:modules][hard]
    inputs, roots = (image[old >> 1] ^ (old & 1) for old in (logic.inputs, logic.roots[modules:]))
    p, q = np.append(logic.p[:real], values[solved]), np.append(logic.q[:real], values[solved ^ 1])
    return simplify(
        replace(logic, p=p, q=q, origin=origin[:-1], inputs=inputs, roots=roots), fold_certain=True
    )
