"""Sharing the cores, the time and the memory between targets, so that a hard one never starves the rest."""

from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Protocol

from treefall.clock import Deadline
from treefall.exact.budget import UNLIMITED, Budget, Exhausted, Limit
from treefall.settings import Settings

# A try starts afresh, so steep growth keeps the work thrown away to a seventh.
_FIRST_STEPS = 500_000
_GROWTH = 8
_SECONDS_BETWEEN_REPORTS = 0.25


class Job(Protocol):
    limit: Limit | None  # what has stopped it so far; None once it is done

    def attempt(self, budget: Budget) -> None:
        """Finish, or raise Exhausted."""


def take_turns(
    jobs: Sequence[Job], settings: Settings, deadline: Deadline, effort: int | None = None
) -> Generator[None, None, None]:
    """Try every job with a few steps, then the rest with more. Yields now and then, and last at the end."""
    threads, memory = settings.thread_count, settings.memory_limit * 2**30
    most = UNLIMITED if effort is None else effort
    own = deadline.share(float("inf"))
    waiting, steps = list(jobs), _FIRST_STEPS
    crowded_out: list[Job] = []
    while waiting and not own.expired:
        workers = min(threads, len(waiting))
        steps = most if len(waiting) <= threads else min(steps, most)
        budget = Budget(steps, memory / workers, own, spare_core=2 * workers <= settings.thread_count)
        with ThreadPoolExecutor(workers) as pool:
            try:
                running = {pool.submit(_try, job, replace(budget)) for job in waiting}
                while running:
                    finished, running = wait(running, _SECONDS_BETWEEN_REPORTS)
                    for future in finished:
                        future.result()
                    if running:
                        yield
            except BaseException:
                own.cancel()
                raise
        crowded_out += [job for job in waiting if job.limit == "memory" and workers > 1]
        waiting = [job for job in waiting if job.limit == "effort" and steps < most]
        steps *= _GROWTH
        if not waiting:
            waiting, crowded_out, threads = crowded_out, [], 1
    for job in waiting:
        job.limit = "memory" if job.limit == "memory" else "time"
    yield


def _try(job: Job, budget: Budget) -> None:
    try:
        if budget.deadline.expired:
            raise Exhausted("time")
        job.attempt(budget)
        job.limit = None
    except Exhausted as stop:
        job.limit = stop.limit
    except MemoryError:
        job.limit = "memory"
