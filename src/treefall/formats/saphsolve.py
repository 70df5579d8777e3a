"""Reads SAPHSOLVE's JSON input (.JSInp), as SAPHIRE exports it."""

import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from treefall.formats.names import CONSTANT_TREE, FREQUENCY_INPUT, SAPHIRE_CONSTANTS
from treefall.formats.reading import Reading
from treefall.formats.sequence_lists import ListedSequence, rebuild_tree
from treefall.model.elements import BasicEvent, Gate, HouseEvent
from treefall.model.event_tree import PROCESS_FLAG, STORED_VALUE, Branch, EventTree, Initiator, Sequence
from treefall.model.formula import Formula, count_fault
from treefall.model.ordering import dependency_order

_SUCCESS = 1 << 31
_MARKER = 1 << 18  # set in every word of a sequence's logic; the bits below it number a tree
_CALCULATION_TYPES = frozenset("TF1NS3CRJX")
_PROCESS_FLAGS = ("", "W", "I", "Y")
_INPUTS = ("gateinput", "eventinput", "compgateinput", "compeventinput")
_VOTE = re.compile(r"([0-9]{1,9})\s*/\s*([0-9]{1,9})")
_PLACED_PROBLEMS = 50  # finding a line takes a search through the text

Record = dict[str, Any]
Place = tuple[tuple[str, int], ...]  # the ids that lead to a record, each with its key


def read(reading: Reading, path: Path, text: str) -> None:
    try:
        document = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        comma = (
            re.search(r"\d,\s*$", text[max(0, error.pos - 8) : error.pos]) and text[error.pos :][:1].isdigit()
        )
        cause = "a number has a decimal comma; write it with a point" if comma else error.msg
        if reading.code_page_guessed:
            cause += "; the file is not UTF-8, so save it as that"
        raise reading.fatal(f"malformed JSON: {cause}", str(path), error.lineno) from None
    except (RecursionError, ValueError):
        raise reading.fatal("the JSON nests too deeply, or holds too long a number", str(path)) from None
    _Reader(reading, str(path), text).read(document)


class _Reader:
    def __init__(self, reading: Reading, file: str, text: str) -> None:
        self._reading = reading
        self._model = reading.model
        self._file = file
        self._text = text
        self._searches = 0
        self._events: dict[int, Record] = {}
        self._names: dict[int, str] = {}  # of events
        self._taken: set[str] = set()
        self._used: set[int] = set()
        self._gates: dict[tuple[Any, ...], str] = {}
        self._systems: dict[int, str] = {}  # by tree id: the gate or event that is true when it fails
        self._notes: dict[str, dict[str, str]] = {}

    def read(self, document: Any) -> None:
        content = self._field(document, "saphiresolveinput", dict, ())
        header = self._field(content, "header", dict, (), {})
        for event in self._records(content, "eventlist", ()):
            self._list_event(event)
        listing = self._records(content, "sysgatelist", (), [])
        tree_names = {self._id(one, "id", ()): str(one.get("name", "")).strip() for one in listing}
        trees = self._records(content, "faulttreelist", ())
        headers = [self._field(tree, "ftheader", dict, ()) for tree in trees]
        tops = [self._logic(tree, head) for tree, head in zip(trees, headers, strict=True)]
        stand_ins = [self._id(head, "evid", (), -1) for head in headers]
        self._used.update(event for event, top in zip(stand_ins, tops, strict=True) if top is None)
        self._taken -= {self._names[event] for event in set(stand_ins) - self._used if event in self._names}
        for head, top, stand_in in zip(headers, tops, stand_ins, strict=True):
            number = self._id(head, "ftid", ())
            self._system(number, tree_names.get(number) or f"FT{number}", top, stand_in)
        initiators = self._event_trees(self._records(content, "sequencelist", (), []), header)
        for number in self._events:
            if number in self._used or (number not in initiators and number not in stand_ins):
                self._define_event(number)
        if not initiators:
            self._model.targets = [name for name in self._systems.values() if name in self._model.gates]
        self._truncation(self._field(header, "truncparam", dict, (), {}), bool(initiators))

    def _list_event(self, event: Record) -> None:
        number = self._id(event, "id", ())
        name = str(event.get("name") or "").strip() or f"E{number}"
        if number in self._events:
            if event != self._events[number]:
                self._refuse(f"two different events have the id {number}", (("id", number),))
            return
        self._events[number], self._names[number] = event, self._fresh(name, f"{name}-{number}")

    def _define_event(self, number: int) -> None:
        event, name = self._events[number], self._names[number]
        kind, value = _code(event, "calctype"), self._value(number)
        if number in self._used:
            if name == "<PASS>":
                self._reading.doubt(name, "the meaning of this input is not certain; it is taken as true")
            elif kind == "N":
                self._reading.doubt(name, FREQUENCY_INPUT)
            elif kind not in _CALCULATION_TYPES:
                self._reading.doubt(
                    name, f"the calculation type '{kind}' is not known; the stored value is used"
                )
        if name in SAPHIRE_CONSTANTS or kind in ("T", "F"):
            if number in self._used or name not in SAPHIRE_CONSTANTS:
                self._reading.define(
                    HouseEvent(name, SAPHIRE_CONSTANTS.get(name, kind == "T"), file=self._file)
                )
        elif 0 <= value <= 1:
            self._reading.define(BasicEvent(name, value, file=self._file))
        elif number in self._used:
            self._reading.define(BasicEvent(name, value, file=self._file, line=self._line((("id", number),))))

    def _value(self, number: int) -> float:
        value = self._events[number].get("value")
        if type(value) is float and math.isfinite(value):
            return value
        line = None if type(value) is int else self._line((("id", number),))
        return self._reading.number(
            str(value), f"the value of event '{self._names[number]}'", self._file, line
        )

    def _logic(self, tree: Record, header: Record) -> str | None:
        """The name of the tree's top gate, or None if it has no gates."""
        number = self._id(header, "ftid", ())
        place = (("ftid", number),)
        gates: dict[int, Record] = {}
        inputs: dict[int, list[list[int]]] = {}
        for gate in filter(None, self._records(tree, "gatelist", place, [])):
            key = self._id(gate, "gateid", place)
            if gates.setdefault(key, gate) != gate:
                self._refuse(f"tree {number} has two different gates {key}", (*place, ("gateid", key)))
            inputs[key] = [self._ids(gate, kind, place) if kind in gate else [] for kind in _INPUTS]
        # A tree that is its event counts as one gate.
        if not gates and type(count := header.get("numgates")) is int and count > 1:
            self._refuse(f"tree {number} lists no gates, and its numgates is {count}", place)
        if not gates:
            return None
        order, cycles = dependency_order(
            gates, lambda key: inputs[key][0] + inputs[key][2] if key in gates else ()
        )
        for cycle in cycles:
            path = " -> ".join(map(str, cycle))
            self._refuse(f"the gates of tree {number} form a cycle: {path}", (*place, ("gateid", cycle[0])))
        names: dict[int, str] = {}
        for key in order:
            if key in gates:
                names[key] = self._gate(number, key, gates[key], inputs[key], names)
            else:
                self._refuse(f"tree {number} uses the undefined gate {key}", place)
        top = self._id(header, "gtid", place)
        if top not in names:
            self._refuse(f"the top gate {top} of tree {number} is undefined", place)
        return names.get(top, next(iter(names.values())))

    def _gate(self, tree: int, key: int, gate: Record, inputs: list[list[int]], names: dict[int, str]) -> str:
        """One id can mean different gates in different trees; those equal all the way down are shared."""
        gates, events, negated_gates, negated_events = inputs
        kind, count = gate.get("gatetype"), gate.get("numinputs")
        below = (tuple(map(names.get, gates)), tuple(map(names.get, negated_gates)))
        identity = (key, str(kind), str(count), below, tuple(events), tuple(negated_events))
        if identity in self._gates:
            return self._gates[identity]
        name = self._gates[identity] = self._fresh(f"G{key}", f"G{key}-FT{tree}")
        place, subject = (("ftid", tree), ("gateid", key)), f"gate {key} of tree {tree}"
        self._used.update(events, negated_events)
        for event in (*events, *negated_events):
            if event not in self._names:
                self._refuse(f"{subject} uses the undefined event {event}", place)
        plain = filter(None, (*below[0], *map(self._names.get, events)))
        negated = filter(None, (*below[1], *map(self._names.get, negated_events)))
        formula = Formula(str(kind).strip().lower(), (*plain, *(Formula("not", (x,)) for x in negated)))
        total = sum(map(len, inputs))
        if total == 0 or (count is not None and self._id(gate, "numinputs", place) != total):
            self._refuse(f"{subject} lists {total} inputs, and its numinputs is {count}", place)
        if formula.operator not in ("and", "or"):
            vote = _VOTE.fullmatch(formula.operator)
            formula.operator, formula.low = "atleast", int(vote[1]) if vote else 0
            if vote is None:
                self._refuse(f"{subject} has the type '{kind}'; and, or and k/n are supported", place)
            elif int(vote[2]) != total or (len(formula.arguments) == total and count_fault(formula)):
                self._refuse(f"{subject} is a {kind} vote, but has {total} inputs", place)
        self._model.gates[name] = Gate(name, formula, file=self._file)
        return name

    def _system(self, number: int, name: str, top: str | None, stand_in: int) -> None:
        place = (("ftid", number),)
        event = self._events.get(stand_in, {})
        flag = _code(event, "processf")
        if number in self._systems:
            self._refuse(f"two trees have the id {number}", place)
        if top is None and not event:
            self._refuse(f"tree {number} has no gates, and its event {stand_in} is undefined", place)
        if top is not None and flag == "Y":
            self._reading.doubt(
                name, "the process flag 'Y' puts an event in place of the tree, but its logic is used"
            )
        elif flag not in _PROCESS_FLAGS:
            self._reading.doubt(name, f"the process flag '{flag}' has no known meaning, and is ignored")
        if top is not None and _code(event, "calctype") in ("T", "F"):
            self._reading.doubt(name, CONSTANT_TREE)
        if top is not None and stand_in in self._used:
            self._reading.doubt(
                name, "the tree's event is also an input of a gate, where its stored value is used"
            )
        name = self._systems[number] = self._fresh(name, f"{name}-FT{number}")
        # A tree with no logic is its event, and would bear the same name.
        if top is None and event:
            name = self._systems[number] = self._names[stand_in]
        else:
            formula = Formula("false") if top is None else Formula("or", (top,))
            self._model.gates[name] = Gate(name, formula, file=self._file)
        if flag:
            self._notes[name] = {PROCESS_FLAG: flag, STORED_VALUE: repr(self._value(stand_in))}

    def _event_trees(self, sequences: Iterable[Record], header: Record) -> set[int]:
        """Returns the ids of the initiating events."""
        about = self._field(header, "eventtree", dict, (), {})
        groups: dict[int, dict[int, ListedSequence]] = {}
        for sequence in sequences:
            number = self._id(sequence, "seqid", ())
            place = (("seqid", number),)
            initiator = self._id(sequence, "initid", place, about.get("initevent"))
            if number in groups.setdefault(initiator, {}):
                self._refuse(f"two sequences have the id {number}", place)
            if initiator not in self._events:
                self._refuse(f"sequence {number} has the undefined initiating event {initiator}", place)
            systems = self._systems_of(sequence, number, place)
            groups[initiator][number] = ListedSequence(Sequence(f"S{number}", file=self._file), systems)
        for initiator in filter(self._events.__contains__, groups):
            name, title = self._names[initiator], str(about.get("name") or "").strip() or "event-tree"
            tree = EventTree(
                title if len(groups) == 1 else f"{title}-{name}", Branch("sequence"), file=self._file
            )
            self._reading.define(rebuild_tree(tree, list(groups[initiator].values()), self._notes))
            starter = Initiator(name, tree.name, file=self._file)
            if initiator in self._used:
                starter.event = name
            else:
                starter.frequency = self._value(initiator)
            self._reading.define(starter)
            if (flag := _code(self._events[initiator], "processf")) not in _PROCESS_FLAGS:
                self._reading.doubt(name, f"the process flag '{flag}' has no known meaning, and is ignored")
        return set(groups)

    def _systems_of(self, sequence: Record, number: int, place: Place) -> list[tuple[str, bool]]:
        words = self._ids(sequence, "logiclist", place)
        if self._id(sequence, "numlogic", place, len(words)) != len(words):
            self._refuse(f"sequence {number} lists {len(words)} trees, which is not its numlogic", place)
        systems = []
        for word in words:
            bits = word + (1 << 32) if -_SUCCESS <= word < 0 else word
            tree = bits & (_MARKER - 1)
            if (bits - tree) & ~_SUCCESS != _MARKER:
                self._refuse(
                    f"sequence {number} has the logic word {word}, whose bits have no known meaning", place
                )
            elif tree not in self._systems:
                self._refuse(f"sequence {number} uses the undefined tree {tree}", place)
            else:
                systems.append((self._systems[tree], not bits & _SUCCESS))
        return systems

    def _truncation(self, settings: Record, of_sequences: bool) -> None:
        prefix = "et" if of_sequences else "ft"
        value = settings.get(f"{prefix}truncval")
        if value is not None and "notrunc" not in str(settings.get(f"{prefix}truncopt")).lower():
            self._model.truncation = self._reading.number(str(value), f"{prefix}truncval", self._file, None)

    def _fresh(self, name: str, fallback: str) -> str:
        name = fallback if name in self._taken else name
        while name in self._taken:
            name = f"{fallback}-{len(self._taken)}" if name == fallback else name + "_"
        self._taken.add(name)
        return name

    def _field(self, record: Any, key: str, kind: type, place: Place, default: Any = None) -> Any:
        value = record.get(key) if isinstance(record, dict) else None
        if not isinstance(default if value is None else value, kind):
            wanted = "an object" if kind is dict else "a list"
            cause = "is missing" if value is None else f"is not {wanted}"
            raise self._reading.fatal(
                f"'{key}' {cause}, so this is no SAPHSOLVE model", self._file, self._line(place)
            )
        return default if value is None else value

    def _records(self, record: Record, key: str, place: Place, default: Any = None) -> list[Record]:
        records = self._field(record, key, list, place, default)
        if not set(map(type, records)) <= {dict}:
            raise self._reading.fatal(f"'{key}' must list objects", self._file, self._line(place))
        return records

    def _ids(self, record: Record, key: str, place: Place) -> list[int]:
        values = record.get(key)
        if type(values) is list and set(map(type, values)) <= {int}:
            return values
        values = self._field(record, key, list, place, [] if key in _INPUTS else None)
        return [self._id({key: value}, key, place) for value in values]

    def _id(self, record: Record, key: str, place: Place, default: int | None = None) -> int:
        value = record.get(key, default)
        if type(value) is int:
            return value
        if type(value) is float and value.is_integer():
            return int(value)
        if type(value) is str and re.fullmatch(r"\s*-?[0-9]{1,18}\s*", value):
            return int(value)
        cause = "is missing" if value is None else f"is {str(value)[:40]!r}, not a whole number"
        raise self._reading.fatal(f"'{key}' {cause}", self._file, self._line(place))

    def _refuse(self, message: str, place: Place) -> None:
        self._reading.refuse(message, self._file, self._line(place))

    def _line(self, place: Place) -> int | None:
        """JSON parsers keep no positions, so look for the ids in the text."""
        self._searches += 1
        if not place or self._searches > _PLACED_PROBLEMS:
            return None
        position = max(0, self._text.find('"eventlist"')) if place[0][0] == "id" else 0
        for key, number in place:
            if found := re.compile(rf'"{key}"\s*:\s*"?{number}\b').search(self._text, position):
                position = found.start()
        return self._text.count("\n", 0, position) + 1


def _code(event: Record, key: str) -> str:
    return str(event.get(key) or "").strip().upper()
