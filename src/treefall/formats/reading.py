"""What all readers share: files as people save them, numbers as people type them, and the findings."""

import codecs
import gzip
import hashlib
import io
import math
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from treefall.errors import ModelError, Problem
from treefall.model import limits
from treefall.model.elements import Element
from treefall.model.model import Model, Source
from treefall.model.spelling import listed

_CHUNK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.:-]+)["']""")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")
_LINE = re.compile(r"[^\n]+")
_NETWORK = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:|//")
_REPEATS_SHOWN = 20


@dataclass(eq=False)
class Reading:
    """One model as it is read, with the problems found so far."""

    model: Model
    problems: list[Problem] = field(default_factory=list)
    undefined: set[str] = field(default_factory=set)  # names already reported
    complete: bool = True  # False once an error has kept part of the model from being read
    size: int = 0  # bytes so far, uncompressed
    code_page_guessed: bool = False
    redefinitions: int = 0
    doubts: dict[str, dict[str, None]] = field(default_factory=dict)  # the names that each concerns

    def refuse(self, message: str, file: str | None, line: int | None = None) -> None:
        self.problems.append(Problem(message, file, line))
        if len(self.problems) >= limits.LISTED_PROBLEMS:
            raise self.fatal(f"giving up after {limits.LISTED_PROBLEMS:,} problems", file, line)

    def fatal(self, message: str, file: str | None, line: int | None = None) -> ModelError:
        """An error after which the rest cannot be read."""
        return ModelError(Problem(message, file, line))

    def warn(self, message: str, file: str | None, line: int | None = None) -> None:
        self.model.warnings.append(Problem(message, file, line))

    def doubt(self, name: str, doubt: str) -> None:
        """Note something of no certain meaning. `voice_doubts` warns of each kind once, with its names."""
        self.doubts.setdefault(doubt, {})[name] = None

    def voice_doubts(self, file: str) -> None:
        for doubt, names in self.doubts.items():
            self.warn(f"{listed(list(names))}: {doubt}", file)

    def define(self, element: Element) -> None:
        """Add a definition. As Open-PSA prescribes, a second one of the same kind replaces the first."""
        earlier = self.model.namesake(element)
        if earlier is not None and type(earlier) is not type(element):
            clash = element.problem(f"has the name of the {earlier.kind} at {place(earlier)}")
            self.refuse(clash.message, clash.file, clash.line)
            return
        if earlier is not None:
            self.note_redefinition(element, earlier)
        self.model.table(element)[element.name] = element

    def note_redefinition(self, element: Element, earlier: Element) -> None:
        self.redefinitions += 1
        advice = "" if earlier.file == element.file else " (--each reads files as separate models)"
        if self.redefinitions <= _REPEATS_SHOWN:
            self.model.warnings.append(
                element.problem(f"replaces its definition at {place(earlier)}{advice}")
            )
        elif self.redefinitions == _REPEATS_SHOWN + 1:
            self.warn("further names are defined twice; the last definition of each is used", element.file)

    def number(self, text: str, what: str, file: str, line: int | None) -> float:
        """A finite number; or a problem is noted, and 0 lets the reading go on."""
        written = text.strip()
        if _NUMBER.fullmatch(written):
            value = float(written.lower().replace("d", "e"))
            if math.isfinite(value):
                return value
            self.refuse(f"{what} is {written[:40]}, which is too large", file, line)
        elif _NUMBER.fullmatch(written.replace(",", ".", 1)):
            self.refuse(
                f"{what} is '{written[:40]}', with a decimal comma; write it with a point", file, line
            )
        else:
            self.refuse(f"{what} is '{written[:40]}', which is not a number", file, line)
        return 0.0

    def text(self, path: Path) -> str:
        """A file's text, unzipped and decoded, with every line ending made a line feed."""
        try:
            with path.open("rb") as file:
                data = self._bounded(file, path)
            self.model.sources.append(Source(str(path), hashlib.sha256(data).hexdigest()))
            if data.startswith(b"\x1f\x8b"):
                data = self._bounded(gzip.GzipFile(fileobj=io.BytesIO(data)), path)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise self.fatal(f"the gzip file is damaged: {error}", str(path)) from None
        except (OSError, ValueError) as error:
            if isinstance(error, ModelError):
                raise
            raise self.fatal(
                f"cannot be read: {getattr(error, 'strerror', None) or error}", str(path)
            ) from None
        if data.startswith(b"PK\x03\x04"):
            raise self.fatal("is a zip archive, so unpack it first", str(path))
        self.size += len(data)
        text = self._decoded(data, str(path))
        # Marks recur where files were joined, and DOS editors end a file with Ctrl-Z.
        text = text.replace("\ufeff", "").rstrip("\x1a")
        return (
            text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        )

    def absorb(self, other: "Reading") -> None:
        """Take over a file whose text another reading has fetched."""
        self.model.sources += other.model.sources
        self.model.warnings += other.model.warnings
        self._require_room(other.size, other.model.sources[0].path)
        self.size += other.size

    def _bounded(self, stream: io.BufferedIOBase, path: Path) -> bytes:
        content = io.BytesIO()
        while chunk := stream.read(_CHUNK):
            self._require_room(content.tell() + len(chunk), str(path))
            content.write(chunk)
        return content.getvalue()

    def _require_room(self, size: int, file: str) -> None:
        if self.size + size > limits.MODEL_BYTES:
            limit = f"{limits.MODEL_BYTES >> 20} MiB"
            raise self.fatal(f"takes the model past the size limit of {limit}, uncompressed", file)

    def _decoded(self, data: bytes, file: str) -> str:
        encoding = _marked_encoding(data)
        try:
            return data.decode(encoding or "utf-8")
        except LookupError:
            raise self.fatal(f"declares the unknown encoding '{encoding}'", file, 1) from None
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            if encoding is not None:
                raise self.fatal(f"is not valid {encoding}, although marked so", file, line) from None
        self.code_page_guessed = True
        self.warn("is not UTF-8, so it was read as Windows-1252; check any accented names", file, line)
        return data.decode("latin-1").translate(_WINDOWS_1252)


# Windows itself leaves the five unassigned bytes as they are, so no two names can fall together.
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes show or declare, or None for what should be UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:256]
    if head.count(0) > len(head) // 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    declared = _DECLARED.match(head)
    name = declared[1].decode().lower() if declared else "utf"
    if name in ("iso-8859-1", "latin1", "latin-1", "windows-1252", "cp1252"):
        # An editor that saves as UTF-8 leaves the declaration alone, and real Latin-1 is never valid UTF-8.
        return "utf-8" if _is_utf8(data) else "latin-1" if "1252" not in name else name
    # A declaration that could be read byte by byte is not in UTF-16, whatever it says.
    return None if name.startswith(("utf", "ucs", "us-ascii", "ascii")) else name


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not empty."""
    number, end = 1, 0
    for line in _LINE.finditer(text):
        number, end = number + line.start() - end, line.end()
        yield number, line[0]


def place(element: Element) -> str:
    return ":".join(str(part) for part in (element.file, element.line) if part)


def is_network_address(written: str) -> bool:
    """A URL, or a Windows share, which merely looking for would contact its host."""
    return bool(_NETWORK.match(written.strip().replace("\\", "/")))


def find_file(folder: Path, written: str) -> Path | None:
    """The regular file that a path written on any system means, whatever its slashes and letter case."""
    found = folder
    try:
        for part in Path(written.strip().replace("\\", "/")).parts:
            if (found / part).exists():
                found /= part
                continue
            matches = [entry for entry in found.iterdir() if entry.name.casefold() == part.casefold()]
            if len(matches) != 1:
                return None
            found = matches[0]
        return found if found.is_file() else None
    except (OSError, ValueError):
        return None
