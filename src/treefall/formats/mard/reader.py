"""Builds a model from the members of a MAR-D project."""

import re
from dataclasses import dataclass
from pathlib import Path

from treefall.formats.mard.members import Block, Line, Members
from treefall.formats.names import CASE_TWINS, CONSTANT_TREE, FREQUENCY_INPUT, SAPHIRE_CONSTANTS, Names
from treefall.formats.reading import Reading
from treefall.formats.sequence_lists import ListedSequence, rebuild_tree
from treefall.model.elements import BasicEvent, Gate, HouseEvent
from treefall.model.event_tree import (
    END_STATE,
    PROCESS_FLAG,
    STORED_VALUE,
    Branch,
    EventTree,
    Initiator,
    Sequence,
)
from treefall.model.formula import Formula, count_fault
from treefall.model.spelling import Speller

_VOTE = re.compile(r"([0-9]{1,9})/([0-9]{1,9})")
_CALCULATION_TYPES = frozenset("TF13CNRS")
_BEI_COLUMNS = 17
_FLAG_SET_COLUMNS = slice(19, 21)  # of SQA

_Key = tuple[str, str]  # an event tree and a sequence, in folded case


@dataclass(frozen=True, slots=True)
class _Value:
    """A row of BEI."""

    value: float
    calculation: str
    initiator: bool
    flag: str
    model_type: str
    line: Line


def read(reading: Reading, path: Path, text: str) -> None:
    _Reader(reading, Members(reading, path, text)).read()


class _Reader:
    def __init__(self, reading: Reading, members: Members) -> None:
        self._reading = reading
        self._model = reading.model
        self._members = members
        self._values: dict[str, _Value] = {}
        self._used: set[str] = set()
        self._trees: set[str] = set()  # the headings of FTL's blocks that hold logic, in folded case

    def read(self) -> None:
        self._members.require("FTL", "fault-tree logic")
        self._members.require("BEI", "event values")
        for row in self._members.rows("BEI"):
            self._read_value(row)
        logic = self._read_logic()
        self._names = Names(SAPHIRE_CONSTANTS, self._values, (words[0] for _, words in logic))
        for name in self._names.case_twins():
            self._reading.doubt(name, CASE_TWINS)
        for line, words in logic:
            self._define_gate(line, words)
        self._read_event_trees()
        self._define_events()
        self._read_labels()
        for kind, content in (("CSI", "change sets"), *((kind, "rules") for kind in ("FTY", "SQY", "ETY"))):
            for block in self._members.blocks(kind):
                if block.lines:
                    self._reading.doubt(block.name(1) or kind, f"{content} are not applied")

    def _read_value(self, row: Line) -> None:
        fields = row.fields()
        while len(fields) > _BEI_COLUMNS and not fields[-1]:
            fields.pop()
        if len(fields) != _BEI_COLUMNS:
            comma = re.search(r"\d,\d+E[+-]", row.text, re.IGNORECASE)
            cause = (
                "its numbers have decimal commas; write them with points"
                if comma
                else f"it needs {_BEI_COLUMNS}"
            )
            self._refuse(
                f"the row of '{fields[0][:40]}' has {len(fields)} comma-separated fields, but {cause}", row
            )
            self._reading.undefined.add(fields[0])
            return
        if not (name := fields[0]):
            self._refuse("the row has no event name", row)
            return
        number = self._reading.number(
            fields[12], f"the calculated probability of '{name}'", row.file, row.number
        )
        value = _Value(
            number, fields[1].upper(), fields[9].upper() == "I", fields[10].upper(), fields[14].upper(), row
        )
        if (earlier := self._values.get(name)) is not None and earlier.value != value.value:
            self._reading.doubt(
                name, "several rows give different values; the last of model type RANDOM is used"
            )
        if earlier is None or value.model_type == "RANDOM" or earlier.model_type != "RANDOM":
            self._values[name] = value

    def _read_logic(self) -> list[tuple[Line, list[str]]]:
        """The line of each gate and its words, continuations included."""
        logic: list[tuple[Line, list[str]]] = []
        continued, transfers = False, []
        blocks = list(self._members.blocks("FTL"))
        self._trees = {block.name(1).casefold() for block in blocks if block.lines}
        for line in (line for block in blocks for line in block.lines):
            words = line.text.split()
            kind = words[1].upper() if len(words) > 1 else ""
            if kind == "CONT" and logic and logic[-1][1][0] == words[0]:
                logic[-1][1].extend(words[2:])
                continued = True
            elif kind in ("AND", "OR", "NAND", "NOR") or _VOTE.fullmatch(kind):
                logic.append((line, [words[0], kind, *words[2:]]))
            elif kind == "TRAN" and len(words) == 2:
                transfers.append(words[0])
            else:
                self._refuse(
                    f"gate '{words[0]}' has the type '{kind}'; use AND, OR, NAND, NOR, k/n or TRAN", line
                )
                self._reading.undefined.add(words[0])
        gates = Names(words[0] for _, words in logic)
        for name in transfers:
            if gates.find(name) is None:
                self._reading.doubt(name, "a transfer to a tree with no logic, so its stored value is used")
        for _, words in logic if continued else ():
            if words[1].startswith("2/") and len(words) > 5:
                self._reading.doubt(
                    words[0], "CAFTA's export is known to write 2/n for other votes; check the count"
                )
        return logic

    def _define_gate(self, line: Line, words: list[str]) -> None:
        name, kind, *inputs = words
        formula = Formula(kind.lower(), tuple(map(self._input, inputs)))
        if vote := _VOTE.fullmatch(kind):
            formula.operator, formula.low = "atleast", int(vote[1])
            if int(vote[2]) != len(inputs):
                self._refuse(f"gate '{name}' is a {kind} vote, but has {len(inputs)} inputs", line)
        if fault := "has no inputs" if not inputs else count_fault(formula):
            self._refuse(f"gate '{name}' {fault}", line)
        earlier = self._model.gates.get(name)
        # A gate is written out in every tree that holds it.
        if earlier is None or _signature(earlier.formula) != _signature(formula):
            self._reading.define(Gate(name, formula, file=line.file, line=line.number))

    def _input(self, written: str) -> Formula | str:
        name = self._names.find(written)
        if name is None and written.startswith("/") and (negated := self._names.find(written[1:])):
            self._reading.doubt(written, "an input with a leading slash is taken as negated")
            self._used.add(negated)
            return Formula("not", (negated,))
        self._used.add(name or written)
        return name or written

    def _read_event_trees(self) -> None:
        starters: dict[str, Line] = {}
        for row in self._members.rows("ETA"):
            title = row.fields()[0]
            if starters.get(title.casefold(), row).fields()[1:2] != row.fields()[1:2]:
                self._reading.doubt(title, "the .ETA file names several initiators; the last is used")
            starters[title.casefold()] = row
        if starters or any(self._members.blocks("ETL")):
            self._members.require("SQL", "logic of the sequences")
        self._members.expect("SQL", "logic of the sequences")
        self._members.expect("SQA", "end states")
        end_states, listed = self._end_states()
        unused = dict(listed or {})
        trees: dict[str, tuple[EventTree, dict[str, ListedSequence]]] = {}
        speller = Speller(self._model.gates)
        for block in self._members.blocks("SQL"):
            title, name, at = block.name(1), block.name(2), block.heading
            if not (name and title):
                if block.lines:
                    self._refuse("a sequence needs the heading 'project, event tree, sequence ='", at)
                continue
            fresh = EventTree(title, Branch("sequence"), file=at.file, line=at.number)
            tree, sequences = trees.setdefault(title.casefold(), (fresh, {}))
            sequence = Sequence(f"{tree.name}-{name}", file=at.file, line=at.number)
            if end_state := end_states.get((title.casefold(), name.casefold())):
                sequence.attributes[END_STATE] = end_state
            elif listed is not None and (title.casefold(), name.casefold()) not in listed:
                self._reading.doubt(
                    sequence.name, "the .SQA file lacks this sequence, so no end state counts it"
                )
            unused.pop((title.casefold(), name.casefold()), None)
            if name in sequences:
                self._reading.note_redefinition(sequence, sequences[name].sequence)
            sequences[name] = ListedSequence(sequence, self._systems(block, sequence, speller))
        for name in unused.values():
            self._reading.doubt(
                name, "a sequence of the .SQA file with no logic in the .SQL file is left out"
            )
        flagged = {name: row for name, row in self._values.items() if row.flag}
        notes = {
            name: {PROCESS_FLAG: row.flag, STORED_VALUE: repr(row.value)} for name, row in flagged.items()
        }
        for key, (tree, sequences) in trees.items():
            self._reading.define(rebuild_tree(tree, list(sequences.values()), notes))
            self._define_initiator(tree, starters.get(key))
        for key in starters.keys() - trees.keys():
            self._reading.doubt(starters[key].fields()[0], "the event tree has no sequences in the .SQL file")

    def _end_states(self) -> tuple[dict[_Key, str], dict[_Key, str] | None]:
        """The end state of each sequence that has one; and the name of every sequence, if there is a file."""
        end_states, names = {}, {}
        spellings: dict[str, str] = {}
        for block in self._members.blocks("SQA"):
            for row in block.lines:
                fields = [*row.fields(), ""]
                key = block.name(1).casefold(), fields[0].casefold()
                names[key] = f"{block.name(1)}-{fields[0]}"
                if fields[1].strip("-"):
                    end_states[key] = spellings.setdefault(fields[1].casefold(), fields[1])
                for flag_set in fields[_FLAG_SET_COLUMNS]:
                    if flag_set.strip("-"):
                        self._reading.doubt(flag_set, "the flag sets of sequences are not applied")
        return end_states, names if self._members.has("SQA") else None

    def _systems(self, block: Block, sequence: Sequence, speller: Speller) -> list[tuple[str, bool]]:
        text = " ".join(line.text for line in block.lines)
        if not text.endswith("."):
            self._refuse(
                f"the logic of sequence '{sequence.name}' does not end with a full stop", block.heading
            )
        systems = []
        for word in text.removesuffix(".").split():
            written = word.removeprefix("/")
            if (name := self._names.find(written)) is not None:
                self._used.add(name)
                systems.append((name, written == word))
            elif written not in self._reading.undefined:
                self._reading.undefined.add(written)
                message = (
                    f"sequence '{sequence.name}' uses the undefined tree '{written}'{speller.hint(written)}"
                )
                self._refuse(message, block.lines[0])
        return systems

    def _define_initiator(self, tree: EventTree, row: Line | None) -> None:
        written = [*row.fields(), ""][1] if row else ""
        if row is None or not written:
            self._reading.doubt(tree.name, "the .ETA file names no initiator, so there are no frequencies")
            return
        name = self._names.find(written) or written
        unique = name if name not in self._model.initiators else f"{name}-{tree.name}"
        initiator = Initiator(unique, tree.name, file=row.file, line=row.number)
        if name in self._values and (name not in self._used or name in self._model.gates):
            initiator.frequency = self._values[name].value
        else:
            initiator.event = name
        self._reading.define(initiator)

    def _define_events(self) -> None:
        for name, state in SAPHIRE_CONSTANTS.items():
            if name in self._used and name not in self._model.gates:
                self._reading.define(HouseEvent(name, state, file=self._members.file))
        if "<PASS>" in self._used:
            self._reading.doubt("<PASS>", "the meaning of this input is not certain; it is taken as true")
        for name, row in self._values.items():
            if name in self._used and row.flag not in ("", "W", "I"):
                self._reading.doubt(
                    name, f"the process flag '{row.flag}' has no certain meaning, and is ignored"
                )
            if name in self._model.gates and row.calculation in ("T", "F"):
                self._reading.doubt(name, CONSTANT_TREE)
            if (
                name in self._model.gates
                or name in SAPHIRE_CONSTANTS
                or (row.initiator and name not in self._used)
            ):
                continue
            event: BasicEvent | HouseEvent = BasicEvent(name, row.value)
            if row.calculation in ("T", "F"):
                event = HouseEvent(name, row.calculation == "T")
            elif row.initiator and not self._model.event_trees:
                event = HouseEvent(name, True, row.value)
            elif name in self._used and name.casefold() in self._trees:
                self._reading.doubt(name, "no gate bears the name of this tree, so its stored value is used")
            elif name in self._used and row.calculation == "S":
                self._reading.doubt(
                    name, "the .FTL file lacks this tree's logic, so its stored value is used"
                )
            elif name in self._used and (row.initiator or row.calculation == "N"):
                self._reading.doubt(name, FREQUENCY_INPUT)
            elif name in self._used and row.calculation not in _CALCULATION_TYPES:
                self._reading.doubt(
                    name, f"the calculation type '{row.calculation}' is not known; the stored value is used"
                )
            event.file, event.line = row.line.file, row.line.number
            self._reading.define(event)

    def _read_labels(self) -> None:
        model = self._model
        tables = (model.gates, model.basic_events, model.house_events, model.initiators)
        # The description is followed by this many other fields, and may itself hold commas.
        for kind, after in (("BED", 1), ("GTD", 2), ("FTD", 3), ("ETD", 2)):
            for row in self._members.rows(kind):
                name, *rest = row.fields()
                label = ", ".join(rest[: max(1, len(rest) - after)])
                for table in (model.event_trees,) if kind == "ETD" else tables:
                    if name in table and label:
                        table[name].label = label

    def _refuse(self, message: str, line: Line) -> None:
        self._reading.refuse(message, line.file, line.number)


def _signature(formula: Formula) -> tuple[str, int, list[str]]:
    inputs = (item if isinstance(item, str) else f"/{item.arguments[0]}" for item in formula.arguments)
    return formula.operator, formula.low, sorted(inputs)
