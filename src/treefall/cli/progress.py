"""A progress bar on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

from treefall.cli.status import printable
from treefall.results.wording import figure, interval

if TYPE_CHECKING:
    from treefall.analysis.progress import Progress
    from treefall.results.probabilities import Result


@contextmanager
def progress_bar() -> Iterator[Callable[["Progress", "Result"], None] | None]:
    """Gives the function that moves the bar, or None where standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as rich
    from rich.console import Console

    text = rich.TextColumn("{task.description}", markup=False)
    with rich.Progress(rich.BarColumn(20), text, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("solving", total=None)

        def show(progress: "Progress", row: "Result") -> None:
            known = f"{figure(row.probability, row.low, row.high)} {interval(row.low, row.high)}".strip()
            left = timedelta(seconds=round(min(progress.seconds_left, 1e9)))
            bar.update(
                task,
                total=1,
                completed=progress.fraction,
                description=f"{left} left  {printable(row.name)} {known}",
            )

        yield show
