"""Recognises each file's format and hands it to its reader."""

import os
import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import TypeAlias

from treefall.errors import ModelError, Problem, UsageError
from treefall.formats.openpsa.reader import OpenPsaReader
from treefall.formats.reading import Reading
from treefall.model import checks
from treefall.model.model import Model
from treefall.model.node import collector_paused

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_MODULES = {"saphsolve": "saphsolve", "cafta": "cafta", "mar-d": "mard"}
_SUFFIXES = {".xml": "open-psa", ".jsinp": "saphsolve", ".ftp": "cafta", ".mard": "mar-d"}
_END_OF_TREE = re.compile(r"^[ \t]*ENDTREE[ \t]*(;.*)?$", re.IGNORECASE | re.MULTILINE)
_LISTED_LOGIC = re.compile(r"\.FTL\"?[ \t]*$", re.IGNORECASE | re.MULTILINE)


def load(*paths: Paths) -> Model:
    """Read one model: a file in any supported format, or several Open-PSA files that belong together."""
    models = load_models([path for given in paths for path in _paths(given)])
    if len(models) > 1:
        raise UsageError("only Open-PSA files can be read together as one model; load the others one by one")
    return models[0]


def load_models(paths: Paths, each: bool = False) -> list[Model]:
    """Open-PSA files form one model, unless `each` is true. Any other file is a model of its own."""
    readings = list(read_models(paths, each))
    if problems := [problem for reading in readings for problem in reading.problems]:
        raise ModelError(problems)
    return [reading.model for reading in readings]


def read_models(paths: Paths, each: bool = False) -> Iterator[Reading]:
    """As `load_models`, but a model comes with its problems in place of an error."""
    files = _paths(paths)
    if not files:
        raise UsageError("name at least one model file")
    readings: list[Reading] = []
    joint: OpenPsaReader | None = None
    broken: set[Reading] = set()
    with collector_paused():
        for path in files:
            reading = Reading(Model(path.name))
            try:
                text = reading.text(_project_file(path))
                reading.model.format = _format(path, text)
                if reading.model.format != "open-psa":
                    import_module(f"treefall.formats.{_MODULES[reading.model.format]}").read(
                        reading, path, text
                    )
                elif each:
                    OpenPsaReader(reading).read(path, text).finish()
                else:
                    joint = joint or OpenPsaReader(reading)
                    reading = _merged(joint.reading, reading)
                    joint.read(path, text)
            except ModelError as error:
                reading.problems = list(error.problems)
                broken.add(reading)
            if reading not in readings[-1:] and not (
                joint and reading is joint.reading and reading in readings
            ):
                readings.append(reading)
        text = ""
        for reading in readings:
            if reading not in broken:
                _complete(reading, joint if joint and joint.reading is reading else None)
    return iter(readings)


def _complete(reading: Reading, reader: OpenPsaReader | None) -> None:
    try:
        if reader is not None:
            reader.finish()
        reading.problems += checks.problems(reading.model, reading.undefined)
    except ModelError as error:
        reading.problems = list(error.problems)
    name = reading.model.sources[0].path
    placed = (Problem(one.message, one.file or name, one.line) for one in reading.problems)
    reading.problems = sorted(dict.fromkeys(placed), key=lambda one: (one.file, one.line or 0))


def _merged(joint: Reading, part: Reading) -> Reading:
    if part is not joint:
        source = part.model.sources[0]
        joint.model.sources.append(source)
        joint.model.warnings += part.model.warnings
        joint.bytes_left -= Reading(part.model).bytes_left - part.bytes_left
        if joint.bytes_left < 0:
            raise joint.fatal("takes the model past the size limit", source.path)
    return joint


def _paths(paths: Paths) -> list[Path]:
    """A file named twice is read once."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    return list(dict.fromkeys(map(Path, given)))


def _project_file(path: Path) -> Path:
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise ModelError(Problem("is a folder; name a model file, or the .MARD file of a project", str(path)))
    return path


def _format(path: Path, text: str) -> str:
    """The content decides; the suffix only chooses who explains a file that matches nothing."""
    first = text[:65536].lstrip()[:1] or text.lstrip()[:1]
    if not first:
        raise ModelError(Problem("is empty", str(path)))
    if first in "<{":
        return "open-psa" if first == "<" else "saphsolve"
    if _END_OF_TREE.search(text):
        return "cafta"
    if _LISTED_LOGIC.search(text[:65536]) or "^EOS" in text:
        return "mar-d"
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in _SUFFIXES:
        formats = "Open-PSA XML, SAPHSOLVE JSInp, CAFTA FTP or a SAPHIRE MAR-D project"
        raise ModelError(Problem(f"is not in a known format: {formats}", str(path)))
    return _SUFFIXES[suffix]
