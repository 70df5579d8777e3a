"""What can go wrong that is the input's doing. The command prints these and exits with status 2."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


class TreefallError(Exception):
    """A failure whose message is written for the user."""


class UsageError(TreefallError, ValueError):
    """An option or argument that is out of range, unknown, or in conflict with another."""


@dataclass(frozen=True, slots=True)
class Problem:
    """One finding about a model, at the place where it was written."""

    message: str
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part)
        return f"{place}: {self.message}" if place else self.message


class ModelError(TreefallError, ValueError):
    """A model that cannot be read or makes no sense; `problems` lists every cause found."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during solving; `results` holds what was known by then."""

    def __init__(self, results: Any) -> None:
        super().__init__()
        self.results = results
