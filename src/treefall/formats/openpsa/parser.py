"""Streams XML through a grammar, following includes. Entities and network addresses are never fetched.

Expat is used directly because it needs no tree, has no depth limit of its own and counts lines exactly.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.parsers import expat

from treefall.formats.openpsa.conventions import unescape
from treefall.formats.openpsa.scopes import Reference, Scope
from treefall.formats.reading import Reading, find_file, is_network_address
from treefall.model import limits
from treefall.model.elements import BasicEvent, CommonCauseGroup
from treefall.model.spelling import Speller

_CHUNK = 1 << 20
_STRAYS_LISTED = 50
_XINCLUDE = re.compile(r"http://www\.w3\.org/200[13]/XInclude include")
_WHOLE_CONTENT = re.compile(r"xpointer\(/(opsa-mef|\*)/\*\)")
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_EXTERNAL = ("define-extern-library", "define-extern-function", "extern-function")
_NAMING = ("name", "event-tree", "functional-event", "state")


@dataclass(frozen=True, slots=True, eq=False)
class Production:
    """How to read one kind of element."""

    build: Callable[["Parser", "Frame"], Any] | None  # at its end: what joins its parent's children, or None
    children: Mapping[str, "Production"]
    attributes: frozenset[str] = frozenset()
    enter: Callable[["Parser", "Frame"], None] | None = None


class Frame:
    """An open element."""

    __slots__ = ("attributes", "children", "damaged", "label", "line", "notes", "production", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], line: int, production: Production) -> None:
        self.tag = tag
        self.attributes = attributes
        self.line = line
        self.production = production
        self.children: list[Any] = []
        self.label = ""
        self.notes: dict[str, str] | None = None
        self.damaged = False  # a child was refused, so its absence is no news


class _Anything(dict[str, Production]):
    def get(self, tag: str, default: Any = None) -> Production:
        return _SKIPPED


_SKIPPED = Production(None, _Anything())
REFERENCE = Production(
    None, {}, frozenset({"name"})
)  # <gate name="..."/> and its like, which are most elements


class Parser:
    def __init__(self, reading: Reading, root: Production) -> None:
        self.reading = reading
        self.model = reading.model
        self.scopes = [Scope()]  # every one met
        self.open_scopes = self.scopes[:]
        self.file = ""
        self.escaped = False
        self.stack: list[Frame] = []
        self.text: list[str] = []  # character data since the last look at it
        self.members: list[tuple[CommonCauseGroup, BasicEvent]] = []  # defined after everything else
        self._root = root
        self._source = ""
        self._searched = 0  # how far into the source stray text has been found
        self._open_files: list[Path] = []
        self._included = 0
        self._odd_attributes: set[tuple[str, str]] = set()

    def refuse(self, frame: Frame, message: str) -> None:
        self.reading.refuse(message, self.file, frame.line)

    def optional(self, frame: Frame, name: str) -> str:
        """Spaces around a value are dropped, unless they were escaped as part of a name."""
        value = frame.attributes.get(name, "")
        return value if self.escaped and name in _NAMING else value.strip()

    def attribute(self, frame: Frame, name: str) -> str:
        if not (value := self.optional(frame, name)):
            self.refuse(frame, f"<{frame.tag}> needs the attribute '{name}'")
            self.reading.undefined.add("")
        return value

    def later(self, holder: Any, field: str) -> Any:
        """Have the references in a field replaced by full names at the end."""
        self.open_scopes[-1].unresolved.append((holder, field))
        return holder

    def parse(self, path: Path, text: str) -> None:
        """Read a file's content into the open element or, if there is none, into the model."""
        outer = self.file, self.escaped, self._source, self._searched
        self.file, self.escaped, self._source, self._searched = str(path), False, text, 0
        self._open_files.append(path.resolve())
        if not self.stack or len(self._open_files) == 1:
            self.stack[:] = [Frame("", {}, 0, Production(None, {"opsa-mef": self._root}))]
        parser = self._expat()
        # The text is decoded already, and blank lines before the declaration should do no harm.
        declaration = _DECLARATION.match(text)
        begin = declaration.end() if declaration else 0
        try:
            parser.Parse("\n" * text.count("\n", 0, begin))
            position = progress = 0
            for start in range(begin, len(text), _CHUNK):
                parser.Parse(text[start : start + _CHUNK])
                # Expat scans an unfinished token again for every chunk.
                if parser.CurrentByteIndex != position:
                    position, progress = parser.CurrentByteIndex, start
                elif start - progress > limits.TOKEN_BYTES:
                    message = f"a tag or comment is past the limit of {limits.TOKEN_BYTES >> 20} MiB"
                    raise self.reading.fatal(message, self.file, parser.CurrentLineNumber)
                if not self.stack or self.stack[-1].tag != "label":
                    self.refuse_stray_text(parser.CurrentLineNumber)
            parser.Parse("", True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if cause in ("mismatched tag", "no element found") and self.stack[-1].line:
                cause += f"; <{self.stack[-1].tag}> of line {self.stack[-1].line} is still open"
            raise self.reading.fatal(f"malformed XML: {cause}", self.file, error.lineno) from None
        except UnicodeError:
            raise self.reading.fatal("malformed XML: a character is not valid", self.file) from None
        finally:
            self._open_files.pop()
            self.file, self.escaped, self._source, self._searched = outer
            parser.StartElementHandler = parser.EndElementHandler = None

    def refuse_stray_text(self, line: int) -> None:
        """Text is gathered unseen and looked at now and then, which halves the calls into Python."""
        if "".join(self.text).strip():
            for piece in islice(filter(None, map(str.strip, self.text)), _STRAYS_LISTED):
                stray = piece.splitlines()[0][:40]
                message = f"the text '{stray}' stands outside any <label>"
                self.reading.refuse(message, self.file, self._line_of(stray) or line)
        self.text.clear()

    def _line_of(self, stray: str) -> int | None:
        """Each search goes through the file, so only the first problems are placed."""
        if len(self.reading.problems) < _STRAYS_LISTED:
            for found in re.compile(rf">\s*({re.escape(stray)})").finditer(self._source, self._searched):
                if not self._source.endswith("<label", 0, found.start()):
                    self._searched = found.end()
                    return self._source.count("\n", 0, found.start(1)) + 1
        return None

    def _expat(self) -> Any:
        parser = expat.ParserCreate(namespace_separator=" ")
        stack, file, depth_limit = self.stack, self.file, limits.NESTING

        def start(tag: str, attributes: dict[str, str]) -> None:
            parent = stack[-1]
            production = parent.production.children.get(tag)
            if self.escaped:
                attributes |= {key: unescape(attributes[key].strip()) for key in _NAMING if key in attributes}
            if production is REFERENCE and len(attributes) == 1 and (name := attributes.get("name")):
                name = name if self.escaped else name.strip()
                parent.children.append(Reference(name, tag, file, parser.CurrentLineNumber))
                stack.append(leaf)
                return
            frame = Frame(tag, attributes, parser.CurrentLineNumber, production or _SKIPPED)
            if len(stack) > depth_limit:
                raise self.reading.fatal(f"elements nest past the limit of {depth_limit:,}", file, frame.line)
            if production is None:
                self._unexpected(frame, parent)
            if not attributes.keys() <= frame.production.attributes:
                self._note_attributes(frame)
            stack.append(frame)
            if frame.production is REFERENCE:
                parent.children.append(Reference(self.attribute(frame, "name"), frame.tag, file, frame.line))
            elif frame.production.enter is not None:
                frame.production.enter(self, frame)

        def end(tag: str) -> None:
            frame = stack.pop()
            build = frame.production.build
            if build is not None and (value := build(self, frame)) is not None:
                stack[-1].children.append(value)

        def entity(name: str, *_: Any) -> None:
            message = f"the XML entity '{name}' is refused; to split a model, use <include>"
            raise self.reading.fatal(message, file, parser.CurrentLineNumber)

        leaf = Frame("a reference", {}, 0, REFERENCE)
        parser.buffer_text = True
        if hasattr(parser, "SetReparseDeferralEnabled"):
            # Newer Expat hides its position while it defers a long token; our own limit does that job.
            parser.SetReparseDeferralEnabled(False)
        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.CharacterDataHandler = self.text.append
        parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
        return parser

    def _unexpected(self, frame: Frame, parent: Frame) -> None:
        """Find the production of an element that its parent does not list, or refuse it."""
        xinclude = _XINCLUDE.fullmatch(frame.tag)
        tag = frame.tag = frame.tag.rpartition(" ")[2]
        expected = parent.production.children
        if tag in expected:
            frame.production = expected[tag]
        elif not parent.tag:
            raise self.reading.fatal(f"the root element is <{tag}>, not <opsa-mef>", self.file, frame.line)
        elif tag == "include":
            self._include(frame, bool(xinclude), parent)
        elif tag == "opsa-mef" and len(self._open_files) > 1:
            # An included model pours its content into the element that holds the include.
            frame.production = Production(None, expected, self._root.attributes)
            frame.children = parent.children
        else:
            parent.damaged = True
            if tag in _EXTERNAL:
                name = frame.attributes.get("name", "")
                self.refuse(frame, f"<{tag}> '{name}' is refused: opening a model never runs external code")
            else:
                inside = parent.tag if " " in parent.tag else f"<{parent.tag}>"
                self.refuse(frame, f"<{tag}> is not supported inside {inside}{Speller(expected).hint(tag)}")

    def _note_attributes(self, frame: Frame) -> None:
        for name in sorted(frame.attributes.keys() - frame.production.attributes):
            if (
                frame.production is not _SKIPPED
                and " " not in name
                and (frame.tag, name) not in self._odd_attributes
            ):
                self._odd_attributes.add((frame.tag, name))
                self.reading.warn(
                    f"the attribute '{name}' of <{frame.tag}> has no meaning", self.file, frame.line
                )

    def _include(self, frame: Frame, xinclude: bool, parent: Frame) -> None:
        written = self.attribute(frame, "href" if xinclude else "file")
        folder, pointer = Path(self.file).parent, frame.attributes.get("xpointer")
        self._included += 1
        if is_network_address(written) or is_network_address(unquote(written)):
            cause = "network addresses are never fetched; give a path"
        elif frame.attributes.get("parse", "xml") != "xml" or (
            pointer and not _WHOLE_CONTENT.fullmatch(pointer)
        ):
            cause = "only whole XML files can be included, without parse='text' or an xpointer to a part"
        elif (path := find_file(folder, written) or find_file(folder, unquote(written))) is None:
            cause = "there is no such file"
        elif path.resolve() in self._open_files:
            cause = "the includes form a cycle: " + " -> ".join(one.name for one in (*self._open_files, path))
        elif len(self._open_files) > limits.INCLUDE_DEPTH:
            cause = f"includes nest past the limit of {limits.INCLUDE_DEPTH}"
        elif self._included > limits.INCLUDED_FILES:
            cause = f"the model is past the limit of {limits.INCLUDED_FILES:,} includes"
        else:
            self.refuse_stray_text(frame.line)
            self.parse(path, self.reading.text(path))
            return
        # Without the file, everything that it defines would be reported as undefined.
        raise self.reading.fatal(f"cannot include '{written}': {cause}", self.file, frame.line)
