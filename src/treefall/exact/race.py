"""Building one circuit under several variable orders by turns, until one is through."""

from treefall.circuit.graph import Circuit
from treefall.exact.bdd import Bdd, Build
from treefall.exact.budget import Exhausted
from treefall.exact.order import orders

# The first order runs alone for this long, since setting up the others costs about as much.
_HEAD_START = 30_000


class Race:
    """Turns are counted in steps, so the same order wins on every machine."""

    def __init__(self, circuit: Circuit) -> None:
        self.steps = 0
        self._circuit, self._orders = circuit, orders(circuit)
        self._builds = [Build(circuit, next(self._orders))]
        self._running, self._turn = self._builds[0], _HEAD_START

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
        return self._running.result()

    def _choose(self) -> None:
        self._builds += [Build(self._circuit, order) for order in self._orders]
        if not self._builds:
            raise Exhausted("memory")
        self._running = min(self._builds, key=lambda build: build.steps)
        self._turn = max(_HEAD_START, self._running.steps // 4)
