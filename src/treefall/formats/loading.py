"""Recognises each file's format and hands it to its reader."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from treefall.errors import ModelError, Problem, UsageError
from treefall.formats import cafta, mard, saphsolve
from treefall.formats.openpsa.reader import OpenPsaReader
from treefall.formats.reading import Reading
from treefall.model import checks
from treefall.model.model import Model
from treefall.model.node import collector_paused

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_READERS = {"saphsolve": saphsolve.read, "cafta": cafta.read, "mar-d": mard.read}
_SUFFIXES = {".xml": "open-psa", ".jsinp": "saphsolve", ".ftp": "cafta", ".mard": "mar-d"}
_SUFFIXES |= {f".{kind.lower()}": "mar-d" for kind in mard.KINDS}
_FIRST_CHARACTER = re.compile(r"\S")
_END_OF_TREE = re.compile(r"^[ \t]*ENDTREE[ \t]*(;.*)?$", re.IGNORECASE | re.MULTILINE)
_MAR_D = re.compile(r"\.FTL\"?[ \t]*$|^\^EOS", re.IGNORECASE | re.MULTILINE)


def load(*paths: Paths) -> Model:
    """Read one model: a file in any supported format, or several Open-PSA files that belong together."""
    models = load_models([path for given in paths for path in _paths(given)])
    if len(models) > 1:
        raise UsageError("only Open-PSA files can be read together as one model; load the others one by one")
    return models[0]


def load_models(paths: Paths, each: bool = False) -> list[Model]:
    """Open-PSA files form one model, unless `each` is true. Any other file is a model of its own."""
    readings = read_models(paths, each)
    if problems := [problem for reading in readings for problem in reading.problems]:
        raise ModelError(problems)
    return [reading.model for reading in readings]


def read_models(paths: Paths, each: bool = False) -> list[Reading]:
    """As `load_models`, but a model comes with its problems in place of an error."""
    if not (files := _paths(paths)):
        raise UsageError("name at least one model file")
    readings: list[Reading] = []
    parsers: dict[Reading, OpenPsaReader] = {}
    with collector_paused():
        for path in files:
            readings.append(Reading(Model(path.name)))
            _read_file(readings, parsers, path, each)
        for reading in readings:
            with _stopping(reading):
                if reading.complete and reading in parsers:
                    parsers.pop(reading).finish()
                if reading.complete:
                    reading.problems += checks.problems(reading.model, reading.undefined)
            file = reading.model.sources[0].path if reading.model.sources else reading.model.name
            placed = dict.fromkeys(replace(one, file=one.file or file) for one in reading.problems)
            reading.problems = sorted(placed, key=lambda one: (one.file, one.line or 0))
    _name_apart([reading.model for reading in readings])
    return readings


def _name_apart(models: list[Model]) -> None:
    """Results know a model by its name alone, so files of one name in several folders go by their paths."""
    copies = Counter(model.name for model in models)
    for model in models:
        if copies[model.name] > 1 and model.sources:
            model.name = model.sources[0].path


def _read_file(
    readings: list[Reading], parsers: dict[Reading, OpenPsaReader], path: Path, each: bool
) -> None:
    """Read into the last of the readings, or give that up for the Open-PSA model that came earlier."""
    reading = readings[-1]
    with _stopping(reading):
        path = _project_file(path)
        text = reading.text(path)
        reading.model.format = _format(path, text)
        if reading.model.format != "open-psa":
            _READERS[reading.model.format](reading, path, text)
            reading.voice_doubts(str(path))
    if reading.model.format != "open-psa":
        return
    joint = reading if each else next(iter(parsers), reading)
    with _stopping(joint):
        if joint is reading:
            parsers[joint] = OpenPsaReader(joint)
        else:
            joint.absorb(readings.pop())
        parsers[joint].read(path, text)


@contextmanager
def _stopping(reading: Reading) -> Iterator[None]:
    """An error ends the reading of one model, and leaves the others to be read."""
    try:
        yield
    except ModelError as error:
        reading.problems += error.problems
        reading.complete = False


def _paths(paths: Paths) -> list[Path]:
    """A file named twice is read once."""
    given = (
        [paths] if isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable) else list(paths)
    )
    for path in given:
        if not isinstance(path, str | os.PathLike):
            raise UsageError(f"a model file is named by its path, not by a {type(path).__name__}")
    return list(dict.fromkeys(map(Path, given)))


def _project_file(path: Path) -> Path:
    """A folder stands for the one MAR-D project in it: its list of members, or else the members."""
    try:
        # macOS leaves a hidden twin, `._name`, beside each file that it copies or zips.
        entries = [entry for entry in path.iterdir() if not entry.name.startswith(".")]
    except (OSError, ValueError):
        return path
    lists, logic = ([one for one in entries if one.suffix.lower() == suffix] for suffix in (".mard", ".ftl"))
    projects = lists or logic
    if len(projects) != 1:
        raise ModelError(Problem("is a folder; name a model file, or the .MARD file of a project", str(path)))
    return projects[0]


def _format(path: Path, text: str) -> str:
    """The content decides; the suffix only chooses who explains a file that matches nothing."""
    if (first := _FIRST_CHARACTER.search(text)) is None:
        raise ModelError(Problem("is empty", str(path)))
    if first[0] in "<{":
        return "open-psa" if first[0] == "<" else "saphsolve"
    if _END_OF_TREE.search(text):
        return "cafta"
    if _MAR_D.search(text):
        return "mar-d"
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in _SUFFIXES:
        formats = "Open-PSA XML, SAPHSOLVE JSInp, CAFTA FTP or a SAPHIRE MAR-D project"
        raise ModelError(Problem(f"is not in a known format: {formats}", str(path)))
    return _SUFFIXES[suffix]
