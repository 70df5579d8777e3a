"""Writes a model to a file."""

import gzip
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from treefall.errors import UsageError
from treefall.files import check_output, write_atomically
from treefall.formats import cafta_writer
from treefall.formats.openpsa import writer
from treefall.model.checks import require_sound
from treefall.model.model import Model
from treefall.model.node import collector_paused
from treefall.model.what_if import checked_mission_time, with_values

_SUFFIXES = {".xml": "open-psa", ".ftp": "cafta"}


def save(
    model: Model,
    path: str | os.PathLike[str],
    *,
    to: str | None = None,
    mission_time: float | None = None,
    set: Mapping[str, float | bool] | None = None,
) -> list[str]:
    """Write "open-psa" or "cafta", by default as the suffix says, and zipped if it ends in .gz.

    Returns a note on each thing that the format could not keep. The model's own files are never replaced.
    """
    name = Path(path).name.lower()
    chosen = to or _SUFFIXES.get(Path(name.removesuffix(".gz")).suffix)
    if chosen not in _SUFFIXES.values():
        raise UsageError(
            f"{path}: end the name in .xml (Open-PSA) or .ftp (CAFTA), or give --to open-psa or cafta"
        )
    if chosen == "open-psa" and mission_time is not None:
        raise UsageError(
            "an Open-PSA file does not hold a mission time; give --mission-time when quantifying it"
        )
    inputs = [source.path for source in model.sources]
    check_output(path, inputs)
    with collector_paused():
        require_sound(model)
        changed = with_values(model, set) if set else model
        if chosen == "cafta":
            text, notes = cafta_writer.text(changed, checked_mission_time(mission_time))
        else:
            text, notes = writer.text(changed), []
    write_file(path, text.encode("utf-8", "replace"), inputs)
    return notes


def write_file(path: str | os.PathLike[str], data: bytes, inputs: Iterable[str]) -> None:
    """Zipped if the name ends in .gz."""
    is_zipped = Path(path).name.lower().endswith(".gz")
    write_atomically(path, gzip.compress(data, 6, mtime=0) if is_zipped else data, inputs)
