"""What the questions about the drivers of risk share: their methods, and the sum that stands for a target."""

import time
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

from treefall import clock
from treefall.analysis.question import settings_from
from treefall.circuit.compiled import Target, Term
from treefall.errors import Interrupted, UsageError
from treefall.settings import REPEATABLE_METHODS, Settings

Answer = TypeVar("Answer")

ADVICE = "try --method importance-sampling or monte-carlo for an estimate"


def checked_settings(question: str, options: Mapping[str, Any], *, on_clusters: bool = False) -> Settings:
    settings = settings_from(options)
    if settings.method not in REPEATABLE_METHODS:
        raise UsageError(
            f"--method {settings.method} cannot answer {question}; use {', '.join(REPEATABLE_METHODS)}"
        )
    for option in ("cutoff", "checkpoint", *(() if on_clusters else ("scheduler",))):
        if getattr(settings, option) is not None:
            raise UsageError(f"--{option} does not apply to {question}")
    return settings


def answered(
    began: float, solve: Callable[[], None], results: Callable[[dict[str, float]], Answer]
) -> Answer:
    """The results, given the seconds of each step since `began`. Ctrl-C raises `Interrupted` with them."""
    prepared, started = time.perf_counter() - began, clock.now()

    def so_far() -> Answer:
        return results({"load": 0.0, "prepare": prepared, "solve": clock.now() - started})

    try:
        solve()
    except KeyboardInterrupt:
        raise Interrupted(so_far()) from None
    return so_far()


def tries_exact(settings: Settings) -> bool:
    return settings.method in ("auto", "exact") and settings.trials is None


def measure(target: Target) -> tuple[Literal["probability", "frequency"], tuple[Term, ...]]:
    """The probability given the initiator where that is a sum of terms, and otherwise the frequency."""
    if target.probability is not None:
        return "probability", target.probability
    return "frequency", target.frequency or ()


def refusal(target: Target) -> str | None:
    return target.refusal or (None if measure(target)[1] else "no initiator has a frequency")
