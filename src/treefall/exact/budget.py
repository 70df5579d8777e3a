"""The limits on a piece of exact work: steps, which repeat from run to run, time and memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, Protocol, TypeVar

from treefall.clock import Deadline
from treefall.errors import TreefallError
from treefall.settings import Settings

Limit = Literal["effort", "time", "memory"]

UNLIMITED = 2**62

# About 30 ms between looks at the clock.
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


Work = TypeVar("Work", bound=Resumable)


@dataclass
class Budget:
    steps: int
    memory: float  # bytes
    deadline: Deadline
    spare_core: bool = False

    @classmethod
    def of(cls, settings: Settings, deadline: Deadline | None, effort: int | None = None) -> "Budget":
        steps = UNLIMITED if effort is None else effort
        return cls(
            steps,
            settings.memory_limit * 2**30,
            deadline or Deadline(settings.time_limit),
            settings.thread_count > 1,
        )

    def check(self) -> None:
        if self.deadline.expired:
            raise Exhausted("time")
        if self.steps <= 0:
            raise Exhausted("effort")

    def finish(self, work: Work) -> Work:
        """Advance the work to its end, or raise Exhausted."""
        while True:
            self.check()
            before = work.steps
            try:
                if work.advance(min(_SLICE, self.steps), self.memory):
                    return work
            finally:
                self.steps -= work.steps - before

    @contextmanager
    def portion(self, steps: int, share_of_memory: float = 1.0) -> Iterator["Budget"]:
        """A smaller budget, whose spending counts against this one."""
        granted = min(steps, self.steps)
        portion = Budget(granted, share_of_memory * self.memory, self.deadline, self.spare_core)
        try:
            yield portion
        finally:
            self.steps -= granted - portion.steps
