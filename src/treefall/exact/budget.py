"""The limits on a piece of exact work: steps, which repeat from run to run, time and memory."""

from dataclasses import dataclass
from typing import Literal, Protocol

from treefall.clock import Deadline
from treefall.errors import TreefallError
from treefall.exact.bdd import UNLIMITED
from treefall.settings import Settings

Limit = Literal["effort", "time", "memory"]

# About 20 ms between looks at the clock.
_SLICE = 250_000


class Exhausted(TreefallError):
    """A limit came before the answer."""

    def __init__(self, limit: Limit) -> None:
        super().__init__(limit)
        self.limit = limit

    def __str__(self) -> str:
        if self.limit == "effort":
            return "the decision diagram is too large to build quickly"
        return f"the decision diagram was not finished within --{self.limit}-limit"


class Resumable(Protocol):
    @property
    def steps(self) -> int: ...

    def advance(self, steps: int, memory: float) -> bool: ...


@dataclass
class Budget:
    steps: int
    memory: float  # bytes
    deadline: Deadline

    @classmethod
    def of(cls, settings: Settings, deadline: Deadline | None, effort: int | None = None) -> "Budget":
        steps = UNLIMITED if effort is None else effort
        return cls(steps, settings.memory_limit * 2**30, deadline or Deadline(settings.time_limit))

    def check(self) -> None:
        if self.deadline.expired:
            raise Exhausted("time")
        if self.steps <= 0:
            raise Exhausted("effort")

    def run(self, work: Resumable, steps: int, memory: float) -> bool:
        """Advance by so many steps at most, and say whether the work is finished."""
        until = work.steps + steps
        while work.steps < until:
            self.check()
            before = work.steps
            try:
                if work.advance(min(_SLICE, until - before, self.steps), memory):
                    return True
            finally:
                self.steps -= work.steps - before
        return False
