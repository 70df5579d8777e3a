"""Building one circuit under several variable orders by turns, until one is through."""

from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from treefall.circuit.graph import Circuit
from treefall.exact.bdd import Bdd, Build
from treefall.exact.budget import Exhausted
from treefall.exact.order import orders

# Setting up an order costs about this many steps, so none joins before the race has run that much longer.
_ENTRY = 30_000


class Race:
    """Each turn, the order that is furthest ahead runs beside one of the others, so none is ever starved.

    Turns are counted in steps, so the same order wins on every machine, with a spare core or without.
    """

    def __init__(self, circuit: Circuit, spare_core: bool = False) -> None:
        self.steps = 0
        self._circuit, self._orders, self._spare_core = circuit, orders(circuit), spare_core
        self._builds: list[Build] = []
        self._next_entry = 0
        self._winner: Build | None = None

    def advance(self, steps: int, memory: float) -> bool:
        """Run one turn."""
        runners = self._runners()
        turn = min(max(1, steps // len(runners)), max(_ENTRY, self.steps // 16))
        free = memory - sum(build.size for build in self._builds)
        shares = (0.75, 0.25) if len(runners) > 1 else (1.0,)
        turns = [
            (build, turn, build.size + share * free) for build, share in zip(runners, shares, strict=True)
        ]
        before = sum(build.steps for build in runners)
        if self._spare_core and len(turns) > 1:
            with ThreadPoolExecutor(1) as pool:
                beside = pool.submit(_run, *turns[1])
                outcomes = [_run(*turns[0]), beside.result()]
        else:
            outcomes = [_run(*one) for one in turns]
        self.steps += sum(build.steps for build in runners) - before
        for build, finished in zip(runners, outcomes, strict=True):
            if finished:
                self._winner, self._builds = build, []
                return True
            if finished is None:
                self._builds.remove(build)
        return False

    def result(self) -> Bdd:
        assert self._winner is not None
        return self._winner.result()

    def _runners(self) -> list[Build]:
        if self.steps >= self._next_entry or not self._builds:
            self._builds += [Build(self._circuit, order) for order in islice(self._orders, 1)]
            self._next_entry = self.steps + max(_ENTRY, self.steps // 2)
        if not self._builds:
            raise Exhausted("memory")
        leader, *others = sorted(self._builds, key=lambda build: -build.progress)
        handicaps = [build.steps * (2 + rank) for rank, build in enumerate(others)]
        return [leader, others[handicaps.index(min(handicaps))]] if others else [leader]


def _run(build: Build, steps: int, memory: float) -> bool | None:
    """Whether the build is through; None if it has run out of memory."""
    try:
        return build.advance(steps, memory)
    except Exhausted:
        return None
