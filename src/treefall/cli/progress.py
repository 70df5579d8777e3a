"""A progress bar on a terminal."""

import sys
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from treefall.cli.status import printable
from treefall.results.wording import figure, interval

if TYPE_CHECKING:
    from treefall.analysis.progress import Progress
    from treefall.results.probabilities import Result


class ProgressBar:
    """Shows nothing unless standard error is a terminal, and leaves nothing behind."""

    def __init__(self) -> None:
        self._bar: Any = None

    def __enter__(self) -> None:
        if sys.stderr.isatty():
            from rich import progress as rich
            from rich.console import Console

            text = rich.TextColumn("{task.description}", markup=False)
            self._bar = rich.Progress(rich.BarColumn(20), text, console=Console(stderr=True), transient=True)
            self._task = self._bar.add_task("solving", total=None)
            self._bar.start()

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def show(self, progress: "Progress", row: "Result") -> None:
        if self._bar is not None:
            known = f"{figure(row.probability, row.low, row.high)} {interval(row.low, row.high)}".strip()
            left = timedelta(seconds=round(min(progress.seconds_left, 1e9)))
            text = f"{left} left  {printable(row.name)} {known}"
            self._bar.update(self._task, total=1, completed=progress.fraction, description=text)
