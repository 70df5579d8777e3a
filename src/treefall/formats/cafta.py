"""Reads the flat files of CAFTA and FTREX (.ftp)."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from treefall.formats.names import CASE_TWINS, Names
from treefall.formats.reading import Reading, numbered_lines
from treefall.model.elements import BasicEvent, Gate, HouseEvent
from treefall.model.formula import Formula, count_fault
from treefall.model.spelling import Speller

KEYWORDS = ("ENDTREE", "PROCESS", "IMPORT", "LIMIT", "MAXSIZE")
_CONNECTIVES = {"+": "or", "*": "and"}


@dataclass(slots=True)
class _Line:
    number: int
    indented: bool
    words: list[str]


def read(reading: Reading, path: Path, text: str) -> None:
    reader, lines = _Reader(reading, str(path)), _lines(text)
    logic = []
    for line in lines:
        if len(line.words) == 1 and line.words[0].upper() == "ENDTREE":
            break
        logic.append(line)
    else:
        raise reading.fatal("has no ENDTREE line, so it is cut short or is no CAFTA file", str(path))
    reader.read_commands(lines)
    reader.read_gates(logic)


def _lines(text: str) -> Iterator[_Line]:
    for number, line in numbered_lines(text):
        words = line.partition(";")[0].split()
        if words and not words[0].startswith("*"):
            yield _Line(number, line[0].isspace(), words)


class _Reader:
    def __init__(self, reading: Reading, file: str) -> None:
        self._reading = reading
        self._file = file
        self._values: dict[str, BasicEvent | HouseEvent] = {}
        self._targets: list[tuple[str, int]] = []
        self._no_data: set[str] = set()

    def read_commands(self, lines: Iterator[_Line]) -> None:
        section = ""
        for line in lines:
            words, keyword = line.words, line.words[0].upper()
            if keyword in KEYWORDS:
                section, words = keyword, words[1:]
            if not words:
                continue
            if section == "PROCESS":
                self._targets += [(word, line.number) for word in words]
            elif keyword == "IMPORT":
                self._refuse(f"IMPORT of the file '{words[0]}' is not supported; paste its lines here", line)
            elif section == "IMPORT":
                self._import(line)
            elif section == "LIMIT" and len(words) == 1:
                self._reading.model.truncation = self._reading.number(
                    words[0], "LIMIT", self._file, line.number
                )
            elif section == "MAXSIZE" and len(words) == 1:
                self._reading.warn("MAXSIZE is not applied; use --max-order", self._file, line.number)
            else:
                self._refuse(f"'{words[0]}' is not one of the commands {', '.join(KEYWORDS[1:])}", line)

    def _import(self, line: _Line) -> None:
        if len(line.words) < 2:
            self._refuse(f"an IMPORT line needs a value and a name, not just '{line.words[0]}'", line)
            return
        written, name, *flags = line.words
        value = self._reading.number(written, f"the value of '{name}'", self._file, line.number)
        initiator = any(flag.upper() == "I" for flag in flags)
        for flag in flags:
            if flag.upper() != "I":
                self._reading.doubt(name, f"the flag '{flag}' has no known meaning, and is ignored")
        self._no_data.discard(name)
        if value == -1:
            self._no_data.add(name)
            value = 1.0
        event = HouseEvent(name, True, value) if initiator else BasicEvent(name, value)
        event.file, event.line = self._file, line.number
        if name in self._values and repr(self._values[name]) != repr(event):
            self._reading.note_redefinition(event, self._values[name])
        self._values[name] = event

    def read_gates(self, lines: list[_Line]) -> None:
        starts = self._joined(lines)
        gates = Names(line.words[0] for line in starts)
        # CAFTA also exports the last result of a gate, which its logic overrides.
        events = [event for name, event in self._values.items() if gates.find(name) != name]
        for name, event in self._values.items():
            if isinstance(event, HouseEvent) and gates.find(name) == name:
                self._reading.doubt(
                    name, "a gate marked as an initiator; its logic is used, not its frequency"
                )
        names = Names((event.name for event in events), (line.words[0] for line in starts))
        for name in names.case_twins():
            self._reading.doubt(name, CASE_TWINS)
        for event in events:
            self._reading.define(event)
            if event.name in self._no_data:
                self._reading.doubt(event.name, "the value -1 has no certain meaning, and is taken as 1")
        for line in starts:
            self._reading.define(
                Gate(line.words[0], self._formula(line, names), file=self._file, line=line.number)
            )
        speller, targets = Speller(self._reading.model.gates), {}
        for written, number in self._targets:
            if (gate := gates.find(written)) is None:
                message = f"PROCESS names the undefined gate '{written}'{speller.hint(written)}"
                self._reading.refuse(message, self._file, number)
            else:
                targets[gate] = number
        self._reading.model.targets = list(targets)

    def _joined(self, lines: list[_Line]) -> list[_Line]:
        """One line for each gate, with its continuations."""
        starts: list[_Line] = []
        numeric = {line.words[0] for line in lines if line.words[0].isdigit() and not line.indented}
        for line in lines:
            second = line.words[1] if len(line.words) > 1 else ""
            # A name of digits looks like a vote, so there the indentation decides.
            is_name = line.indented and (second in numeric or second in self._values)
            if second in _CONNECTIVES or (second.isascii() and second.isdigit() and not is_name):
                starts.append(line)
            elif starts and (line.indented or not second or any(map(str.isalnum, second))):
                starts[-1].words += line.words
            else:
                self._refuse(
                    f"gate '{line.words[0]}' has the operator '{second}'; use +, * or a number", line
                )
                self._reading.undefined.add(line.words[0])
        return starts

    def _formula(self, line: _Line, names: Names) -> Formula:
        name, operator, *inputs = line.words
        arguments: list[Formula | str] = []
        for word in inputs:
            bare = word[1:] if word.startswith("-") and len(word) > 1 else word
            found = names.find(bare) or bare
            arguments.append(found if bare is word else Formula("not", (found,)))
        formula = Formula(_CONNECTIVES.get(operator, "atleast"), tuple(arguments))
        if operator not in _CONNECTIVES:
            formula.low = int(operator[:18])
        if fault := "has no inputs" if not inputs else count_fault(formula):
            self._refuse(f"gate '{name}' {fault}", line)
        return formula

    def _refuse(self, message: str, line: _Line) -> None:
        self._reading.refuse(message, self._file, line.number)
