"""Exact derivatives: of a whole root, or of the easy modules of one that must be sampled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from treefall.circuit.cofactors import Switch
from treefall.circuit.graph import Circuit
from treefall.circuit.simplify import simplify
from treefall.clock import Deadline
from treefall.exact.budget import Budget
from treefall.exact.compiler import Compilation
from treefall.exact.conditionals import SLOPE, TRUE_IF_ABSENT, TRUE_IF_PRESENT, Conditionals
from treefall.exact.each import RootDiagram
from treefall.exact.forest import plant
from treefall.results.slopes import Slopes, point, scaled
from treefall.settings import Settings

_MODULE_EFFORT = 1_000_000


def exact_slopes(root: RootDiagram, circuit: Circuit, switches: Sequence[Switch] = ()) -> Slopes:
    """For the circuit's events, and then for each switch as if it were an event that is never true."""
    found = Conditionals(root.diagram, circuit.p[root.events], circuit.q[root.events])
    total, table = found.probabilities[0], found.table[found.owner == 0]
    places = root.events[found.owner == 0].tolist()
    rows = table[:, [TRUE_IF_ABSENT, TRUE_IF_PRESENT, SLOPE]].tolist()
    own = {event: index for index, event in enumerate(root.events.tolist())}
    for place, (events, state) in enumerate(switches, circuit.event_count):
        if inside := [own[event] for event in events if event in own]:
            value, change = found.fixed(np.array(inside, np.int32), state)
            places.append(place)
            rows.append([total, value[0], change[0]])
    absent, present, birnbaum = map(point, np.reshape(rows, (-1, 3)).T)
    slopes = Slopes("exact", "exact", point(total), absent, present, birnbaum, np.ones(len(rows), np.bool_))
    return slopes.spread(places, circuit.event_count + len(switches))


class Reduction:
    """One root, with an event for each easy module below it.

    The events of a module then share its trials, however rare they are themselves.
    """

    def __init__(self, circuit: Circuit, settings: Settings, deadline: Deadline) -> None:
        forest = plant(circuit)
        logic, real, modules = forest.circuit, len(forest.events), forest.module_count
        root = int(logic.roots[modules])
        compilation = Compilation(forest)
        is_top = np.arange(1 + real, logic.first_gate + 1) == root >> 1
        is_top[modules] = True
        compilation.solved[is_top] = True
        compilation.sweep(Budget.of(settings, deadline, _MODULE_EFFORT + 8 * len(logic.inputs)))
        stays = (~forest.complete(compilation.solved) | is_top)[:modules]
        diagram = compilation.diagram(circuit.event_count, with_modules=True)
        values = diagram.values(circuit.p, circuit.q)
        meaning = np.append(2 + 2 * forest.events, diagram.roots[:modules]).astype(np.int32)

        image = np.arange(2 * logic.node_count, dtype=np.int32).reshape(-1, 2)
        image[1 + real : logic.first_gate][stays] = logic.roots[:modules, None][stays] ^ np.arange(2)
        joined = replace(logic, p=values[meaning], q=values[meaning ^ 1], inputs=image.ravel()[logic.inputs])
        self.circuit = simplify(joined, image.ravel()[root])
        self._inner = Conditionals(replace(diagram, roots=meaning[self.circuit.origin]), circuit.p, circuit.q)

    def expand(self, outer: Slopes) -> Slopes:
        """From the slopes of `circuit` to those of the circuit given, by the chain rule."""
        places = np.flatnonzero(self._inner.owner >= 0)
        owner, table = self._inner.owner[places], self._inner.table[places].T
        absent, present = (
            table[column] * outer.present[:, owner] + table[column + 1] * outer.absent[:, owner]
            for column in (TRUE_IF_ABSENT, TRUE_IF_PRESENT)
        )
        birnbaum = scaled(outer.birnbaum[:, owner], table[SLOPE])
        inner = replace(
            outer, absent=absent, present=present, birnbaum=birnbaum, converged=outer.converged[owner]
        )
        return inner.spread(places, len(self._inner.owner))
