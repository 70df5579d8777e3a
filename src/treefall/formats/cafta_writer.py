"""Writes a model as a CAFTA flat file, which has only AND, OR, votes, negation and plain numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations

from treefall.errors import ModelError, UsageError
from treefall.formats.cafta import KEYWORDS
from treefall.model import common_cause
from treefall.model.blocks import read_blocks
from treefall.model.checks import frequency_events, missing_probabilities, value_problems
from treefall.model.elements import Element
from treefall.model.event_tree import Branch, EventTree, Initiator
from treefall.model.expression import TESTS, Expression, Value
from treefall.model.formula import Formula
from treefall.model.model import Model
from treefall.model.node import bottom_up
from treefall.model.spelling import listed
from treefall.model.starts import starts
from treefall.model.tape import Bindings, TapeBuilder

_LINE_WIDTH = 240
_NAME_WIDTH = 32
_ROUNDING = 1e-9
_UNWRITABLE = re.compile(r"[\s;\x00-\x1f\ufeff]|^[-+*<{]")


def text(model: Model, mission_time: float) -> tuple[str, list[str]]:
    """The file, and a note on each thing that it does not keep."""
    if beyond := [*model.substitutions.values(), *model.alignments.values()]:
        raise _cannot_hold(beyond[0])
    for block in read_blocks(model)[0]:
        raise _cannot_hold(block.members[0], f", which is in the correlated block '{block.name}'")
    for owner, value in model.values():
        if isinstance(value, Expression) and any(node.operator in TESTS for node in bottom_up(value)):
            raise _cannot_hold(owner, ", whose value depends on the path through an event tree")
    if problems := [*value_problems(model, mission_time), *missing_probabilities(model)]:
        raise ModelError(problems)
    return _Writer(model, mission_time).text()


def _cannot_hold(element: Element, why: str = "") -> UsageError:
    return UsageError(
        f"a CAFTA file cannot hold the {element.kind} '{element.name}'{why}; write Open-PSA instead"
    )


def _negated(word: str) -> str:
    return word[1:] if word.startswith("-") else f"-{word}"


class _Writer:
    def __init__(self, model: Model, mission_time: float) -> None:
        self._model = model
        self._tape = TapeBuilder(model.parameters, mission_time)
        self._bindings = Bindings()
        self._taken = {keyword.casefold() for keyword in KEYWORDS}
        self._names = {
            name: self._fresh(name) for name in (*model.gates, *model.basic_events, *model.house_events)
        }
        self._other_names: list[tuple[str, str]] = []  # of sequences and initiators: wanted, and written
        self._gates: list[list[str]] = []
        self._imports: list[str] = []
        self._true: str | None = None
        self._near_one: list[str] = []  # events whose chance of not happening is lost to rounding

    def text(self) -> tuple[str, list[str]]:
        model = self._model
        for name, gate in model.gates.items():
            self._formula(gate.formula, self._names[name])
        self._events()
        targets = [
            self._names[name] for name in model.targets or ([] if model.event_trees else model.top_gates())
        ]
        targets += self._sequences()
        lines = ["**CHAR32"] if max(map(len, self._taken)) <= _NAME_WIDTH else []
        lines += [line for words in self._gates for line in _wrapped(words)]
        lines += ["ENDTREE", *_wrapped(["PROCESS", *targets]), "IMPORT", *self._imports]
        lines += [] if model.truncation is None else [f"LIMIT    {model.truncation!r}".upper()]
        return "\r\n".join([*lines, "*XEQ", ""]), list(self._notes())

    def _notes(self) -> Iterator[str]:
        model = self._model
        pairs = [*self._other_names, *self._names.items()]
        if renamed := [f"{old}' as '{new}" for old, new in pairs if old != new]:
            yield f"names that CAFTA cannot hold or tell apart were rewritten: {listed(renamed)}"
        if max(map(len, self._taken)) > _NAME_WIDTH:
            yield f"some names are longer than the {_NAME_WIDTH} characters that CAFTA itself writes"
        if any(isinstance(value, Expression) for _, value in model.values()):
            yield "expressions and distributions were written as their point values"
        if self._near_one:
            yield f"some events are so close to 1 that their successes change: {listed(self._near_one)}"
        if model.event_trees:
            yield "each sequence was written as a gate; end states were left out"

    def _events(self) -> None:
        model, frequencies = self._model, frequency_events(self._model)
        for name, event in model.basic_events.items():
            if event.probability is not None and name not in frequencies:
                self._import(self._names[name], self._slot(event.probability, event))
        for name, house in model.house_events.items():
            value = float(house.state) if house.frequency is None else house.frequency
            self._import(self._names[name], self._tape.constant(value), initiator=house.frequency is not None)
        for group in model.common_cause_groups.values():
            total, *factors = (self._slot(value, group) for value in (group.probability, *group.factors))
            causes: dict[str, list[str]] = {member: [] for member in group.members}
            for level in common_cause.levels(group):
                slot = common_cause.level_slot(self._tape, group, level, total, factors)
                for chosen in combinations(range(len(group.members)), level):
                    cause = self._fresh("_".join([group.name, *(str(place + 1) for place in chosen)]))
                    self._import(cause, slot)
                    for place in chosen:
                        causes[group.members[place]].append(cause)
            for member, inputs in causes.items():
                if model.basic_events[member].probability is None:
                    self._gates.append([self._names[member], "+", *inputs])

    def _sequences(self) -> list[str]:
        """As CAFTA has them: a gate that joins the initiator, the failures and the negated successes."""
        paths: dict[tuple[str, str], list[list[str]]] = {}
        if onward := [one for one in self._model.initiators.values() if getattr(one, "consequence", None)]:
            raise _cannot_hold(onward[0], ", which links event trees")
        for initiator, name in starts(self._model):
            tree = self._model.event_trees[name]
            pending = [(tree.initial, self._initiator(initiator))]
            while pending:
                branch, words = pending.pop()
                words = words + [self._formula(formula) for formula in self._collected(tree, branch)]
                if branch.operator == "sequence":
                    paths.setdefault((initiator.name, branch.name), []).append(
                        words or [self._constant(True)]
                    )
                onto = (
                    [tree.branches[branch.name].branch] if branch.operator == "branch" else branch.arguments
                )
                pending += [(following, words) for following in reversed(onto)]
        uses = Counter(sequence for _, sequence in paths)
        targets = []
        for (starter, sequence), ways in paths.items():
            wanted = f"{starter}.{sequence}" if uses[sequence] > 1 else sequence
            targets.append(self._fresh(wanted))
            self._other_names.append((wanted, targets[-1]))
            inputs = ways[0] if len(ways) == 1 else [self._gate("*", words, targets[-1]) for words in ways]
            self._gates.append([targets[-1], "*" if len(ways) == 1 else "+", *inputs])
        return targets

    def _initiator(self, initiator: Initiator) -> list[str]:
        if initiator.event is not None:
            raise _cannot_hold(initiator, ", whose frequency comes from an event")
        if initiator.frequency is None:
            return []
        name = self._fresh(initiator.name)
        self._other_names.append((initiator.name, name))
        self._import(name, self._slot(initiator.frequency, initiator), initiator=True)
        return [name]

    def _collected(self, tree: EventTree, branch: Branch) -> Iterator[Formula]:
        sequence = self._model.sequence(tree, branch.name) if branch.operator == "sequence" else None
        for step in (*branch.instructions, *(sequence.instructions if sequence else ())):
            if step.operator != "collect-formula" or not isinstance(step.value, Formula):
                raise _cannot_hold(tree, f", which uses <{step.operator}>")
            yield step.value

    def _formula(self, root: Formula, name: str | None = None) -> str:
        """The word that stands for the formula. Given a name, it becomes the gate of that name."""
        words: dict[Formula, str] = {}
        for node in bottom_up(root):
            inputs = [self._names[x] if isinstance(x, str) else words[x] for x in node.arguments]
            operator, inputs = self._connective(node, inputs, name or "G")
            if node is root and name is not None:
                self._gates.append([name, operator, *inputs])
                return name
            words[node] = self._gate(operator, inputs, name or "G")
        return words[root]

    def _connective(self, node: Formula, inputs: list[str], stem: str) -> tuple[str, list[str]]:
        negations = list(map(_negated, inputs))
        if not inputs:
            return "+", [self._constant(node.operator not in ("or", "false"))]
        match node.operator:
            case "or" | "and" | "inhibit":
                return "+" if node.operator == "or" else "*", inputs
            case "not" | "nand" | "nor":
                return "*" if node.operator == "nor" else "+", negations
            case "imply":
                return "+", [negations[0], inputs[1]]
            case "atleast":
                return self._vote(node.low, inputs)
            case "cardinality":
                enough = self._gate(*self._vote(node.low, inputs), stem)
                return "*", [enough, self._gate(*self._vote(len(inputs) - node.high, negations), stem)]
        result = inputs[0]
        for word in inputs[1:]:
            other = word if node.operator == "iff" else _negated(word)
            both = self._gate("*", [result, other], stem)
            result = self._gate("+", [both, self._gate("*", [_negated(result), _negated(other)], stem)], stem)
        return "+", [result]

    def _vote(self, count: int, inputs: list[str]) -> tuple[str, list[str]]:
        if count <= 0:
            return "+", [self._constant(True)]
        return "+" if count == 1 else "*" if count == len(inputs) else str(count), inputs

    def _gate(self, operator: str, inputs: list[str], stem: str) -> str:
        if len(inputs) == 1:
            return inputs[0]
        self._gates.append([self._fresh(f"{stem[:22]}_{len(self._gates) + 1}"), operator, *inputs])
        return self._gates[-1][0]

    def _constant(self, state: bool) -> str:
        """The format has no constants, so an event of probability 1 stands for true."""
        if self._true is None:
            self._true = self._fresh("TRUE")
            self._import(self._true, self._tape.constant(1.0))
        return self._true if state else _negated(self._true)

    def _slot(self, value: Value, owner: Element) -> int:
        return self._tape.record(value, owner, self._bindings)

    def _import(self, name: str, slot: int, initiator: bool = False) -> None:
        value = float(self._tape.tape.point.values[slot]) + 0.0
        success = float(self._tape.tape.point.complement(slot))
        if not initiator and abs(1 - value - success) > _ROUNDING * success:
            self._near_one.append(name)
        written = f"{value:.6E}" if float(f"{value:.6E}") == value else f"{value:.16E}"
        self._imports.append(f"         {written} {name}{' I' if initiator else ''}")

    def _fresh(self, wanted: str) -> str:
        stem = _UNWRITABLE.sub("_", wanted)
        name = stem = f"N{stem}" if stem.isdigit() else stem
        copy = len(self._taken)
        while name.casefold() in self._taken:
            name, copy = f"{stem}_{copy}", copy + 1
        self._taken.add(name.casefold())
        return name


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    line = ""
    for place, word in enumerate(words):
        if place > 2 and len(line) + len(word) >= _LINE_WIDTH:
            yield line
            line = " " * 8
        line = f"{line} {word}" if line else word
    yield line
