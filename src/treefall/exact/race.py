"""Building one circuit under several variable orders by turns, until one is through."""

from itertools import islice

from treefall.circuit.graph import Circuit
from treefall.exact.bdd import Bdd, Build
from treefall.exact.budget import Exhausted
from treefall.exact.order import orders

# Setting up an order costs about this many steps, so none joins before the race has run that much longer.
_ENTRY = 30_000
_SHORTEST_TURN = 10_000


class Race:
    """Turns are counted in steps, so the same order wins on every machine."""

    def __init__(self, circuit: Circuit) -> None:
        self.steps = 0
        self._circuit, self._orders = circuit, orders(circuit)
        self._builds: list[Build] = []
        self._next_entry = 0
        self._choose()

    def advance(self, steps: int, memory: float) -> bool:
        if self._turn <= 0:
            self._choose()
        build, before = self._running, self._running.steps
        try:
            rivals = sum(other.size for other in self._builds) - build.size
            return build.advance(min(steps, self._turn), memory - rivals)
        except Exhausted:
            self._builds.remove(build)
            self._choose()
            return False
        finally:
            self.steps += build.steps - before
            self._turn -= build.steps - before

    def result(self) -> Bdd:
        self._builds.clear()
        return self._running.result()

    def _choose(self) -> None:
        """The order that is furthest ahead gets most of the steps, yet none is ever starved."""
        if self.steps >= self._next_entry or not self._builds:
            self._builds += [Build(self._circuit, order) for order in islice(self._orders, 1)]
            self._next_entry = self.steps + max(_ENTRY, self.steps // 2)
        if not self._builds:
            raise Exhausted("memory")
        ranked = sorted(self._builds, key=lambda build: -build.progress)
        handicaps = [build.steps * (2 + 2 * rank if rank else 1) for rank, build in enumerate(ranked)]
        self._running: Build = ranked[handicaps.index(min(handicaps))]
        self._turn: int = max(_ENTRY if not self._running.steps else _SHORTEST_TURN, self._running.steps // 8)
