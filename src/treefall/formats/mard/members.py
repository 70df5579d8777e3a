"""Finds the member files of a project, and splits them into blocks of lines."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from treefall.formats.reading import Reading, find_file, is_network_address, numbered_lines

KINDS = ("FTL", "BEI", "SQL", "SQA", "ETA", "ETL", "BED", "FTD", "GTD", "ETD", "CSI", "FTY", "SQY", "ETY")
_TABLES = ("BEI", "SQA", "ETA")
_OTHER_SEPARATOR = re.compile(r"[;\t] *[^\s;=]")


@dataclass(slots=True)
class Line:
    text: str
    file: str
    number: int

    def fields(self) -> list[str]:
        try:
            parts = next(csv.reader([self.text], skipinitialspace=True)) if '"' in self.text else None
        except csv.Error:
            parts = None
        return [part.strip() for part in parts or self.text.split(",")]


@dataclass(slots=True)
class Block:
    """What follows a heading `project, name... =`."""

    heading: Line
    lines: list[Line] = field(default_factory=list)

    def name(self, place: int) -> str:
        """A field of the heading; the project is at place 0."""
        return [*self.heading.fields(), *[""] * place][place]


class Members:
    def __init__(self, reading: Reading, path: Path, text: str) -> None:
        """`path` is the list of members; or one member, which stands for those beside it of the same name."""
        self.file = str(path)
        self._reading = reading
        self._paths: dict[str, list[Path]] = {}
        self._absent: dict[str, Line] = {}
        if _kind(path.name) in KINDS or "^EOS" in text:
            found = {kind: find_file(path.parent, f"{path.stem}.{kind}") for kind in KINDS}
            found[_kind(path.name) if _kind(path.name) in KINDS else "FTL"] = path
            self._paths = {kind: [member] for kind, member in found.items() if member is not None}
            return
        for line in _lines(text, self.file):
            written = line.text.strip('"')
            if _kind(written) not in KINDS:
                continue
            if is_network_address(written):
                raise reading.fatal(
                    f"'{written}' is a network address, which is never fetched", line.file, line.number
                )
            if (member := _find_member(path.parent, written)) is None:
                self._absent[_kind(written)] = line
            elif member not in self._paths.setdefault(_kind(written), []):
                self._paths[_kind(written)].append(member)

    def has(self, kind: str) -> bool:
        return kind in self._paths

    def require(self, kind: str, content: str) -> None:
        if kind in self._absent:
            line = self._absent[kind]
            raise self._reading.fatal(
                f"'{line.text}', with the {content}, is missing", line.file, line.number
            )
        if kind not in self._paths:
            raise self._reading.fatal(
                f"the project has no .{kind} file, which holds the {content}", self.file
            )

    def expect(self, kind: str, content: str) -> None:
        """Warn if a member is listed but missing, and the model can do without it."""
        if line := self._absent.get(kind):
            self._reading.warn(f"'{line.text}', with the {content}, is missing", line.file, line.number)

    def blocks(self, kind: str) -> Iterator[Block]:
        for path in self._paths.get(kind, ()):
            lines = list(_lines(self._reading.text(path), str(path)))
            # Nothing else would show that the last gate has lost some of its inputs.
            if kind == "FTL" and lines and not lines[-1].text.upper().startswith("^EOS"):
                message = "the last tree does not end with ^EOS; check that the file is not cut short"
                self._reading.warn(message, str(path), lines[-1].number)
            if kind in _TABLES:
                self._require_commas(lines)
            yield from _blocks(lines)

    def _require_commas(self, lines: list[Line]) -> None:
        for line in lines:
            if "," not in line.text and _OTHER_SEPARATOR.search(line.text):
                message = "the fields are separated by semicolons or tabs; save the file with commas"
                raise self._reading.fatal(message, line.file, line.number)

    def rows(self, kind: str) -> Iterator[Line]:
        return (line for block in self.blocks(kind) for line in block.lines)


def _kind(name: str) -> str:
    return name.rpartition(".")[2].upper()


def _find_member(folder: Path, written: str) -> Path | None:
    """A project that was moved may still list where it came from, so try the ends of the path too."""
    parts = written.replace("\\", "/").split("/")
    tails = dict.fromkeys([written, "/".join(parts[-2:]), parts[-1]])
    return next(filter(None, (find_file(folder, tail) for tail in tails)), None)


def _lines(text: str, file: str) -> Iterator[Line]:
    for number, line in numbered_lines(text):
        if (content := line.strip()) and not content.startswith("*"):
            # A spreadsheet pads a heading with empty fields.
            unpadded = content.rstrip(", \t")
            yield Line(unpadded if unpadded.endswith("=") else content, file, number)


def _blocks(lines: list[Line]) -> Iterator[Block]:
    block = None
    for place, line in enumerate(lines):
        if line.text.upper().startswith("^EOS"):
            yield from [block] if block else []
            block = None
        elif line.text == "=":
            continue
        elif line.text.endswith("=") or (place + 1 < len(lines) and lines[place + 1].text == "="):
            yield from [block] if block else []
            block = Block(Line(line.text.rstrip("="), line.file, line.number))
        elif line.text.strip(", \t"):
            block = block or Block(Line("", line.file, line.number))
            block.lines.append(line)
    yield from [block] if block else []
