"""Cuts fault trees into sheets of a page's width, joined by transfers. Each gate is developed once."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from treefall.model.formula import Formula
from treefall.model.model import Model

COLUMNS = 6
_STACK = 5  # inputs under one another in a column
_LEVELS = 5
_WIDEST_INNER_GATE = 15  # a wider one heads a sheet of its own
_MOST_INPUTS = COLUMNS * _STACK

# An event's name or an unnamed formula; and, for a gate that runs over sheets, its first input here.
Place = tuple[str | Formula, int]


@dataclass(eq=False, slots=True)
class Node:
    subject: str | Formula
    formula: Formula | None  # None for a basic or house event
    symbol: str
    negated: bool = False
    start: int = 0
    level: int = 0
    inputs: list["Node"] | None = None  # None unless it is developed here

    @property
    def place(self) -> Place:
        return self.subject, self.start

    @property
    def is_ordered(self) -> bool:
        """Whether its two inputs play different parts."""
        return self.symbol in ("inhibit", "imply") and len(self.inputs or ()) == 2

    def columns(self, stack: int) -> list[list["Node"]]:
        """Its inputs from left to right: a developed gate stands alone, and the others are stacked."""
        inputs = self.inputs or []
        if self.is_ordered:
            return [[node] for node in inputs]
        ends = [node for node in inputs if node.inputs is None]
        stacks = [ends[first : first + stack] for first in range(0, len(ends), stack)]
        return [[node] for node in inputs if node.inputs is not None] + stacks

    def width(self, stack: int) -> int:
        return max(1, sum(column[0].width(stack) for column in self.columns(stack)))

    def nodes(self) -> Iterator["Node"]:
        yield self
        for node in self.inputs or ():
            yield from node.nodes()


@dataclass(eq=False)
class Sheet:
    top: Node
    tree: str  # the top gate from which it was first reached
    parent: "Sheet | None"
    number: int = 0

    @property
    def stack(self) -> int:
        """The lowest stacks with which it fits."""
        return next((stack for stack in range(1, _STACK) if self.top.width(stack) <= COLUMNS), _STACK)


@dataclass
class Atlas:
    trees: dict[str, list[Sheet]] = field(default_factory=dict)
    homes: dict[Place, Sheet] = field(default_factory=dict)  # where each gate is developed
    complete: bool = True

    @property
    def gates_drawn(self) -> int:
        return sum(isinstance(subject, str) and not start for subject, start in self.homes)


def plan(model: Model, tops: Iterable[str], most_bytes: int, first_number: int = 1) -> Atlas:
    """Breadth first, so that what does not fit in `most_bytes` is the deepest part of every tree."""
    atlas, reserved = Atlas(), dict.fromkeys(tops)
    waiting = deque(Sheet(_node(model, name, 0), name, None) for name in reserved)
    while waiting:
        sheet = waiting.popleft()
        if sheet.top.place in atlas.homes:
            continue
        if most_bytes <= 0:
            atlas.complete = False
            break
        _fill(model, sheet, atlas.homes, reserved)
        atlas.trees.setdefault(sheet.tree, []).append(sheet)
        for node in sheet.top.nodes():
            most_bytes -= _cost(model, node) + 500 * (node is sheet.top)
            if node.formula is not None and node.inputs is None:
                waiting.append(
                    Sheet(Node(node.subject, node.formula, node.symbol, start=node.start), sheet.tree, sheet)
                )
    for number, sheet in enumerate((one for tree in atlas.trees.values() for one in tree), first_number):
        sheet.number = number
    return atlas


def _fill(model: Model, sheet: Sheet, homes: dict[Place, Sheet], reserved: dict[str, None]) -> None:
    candidates = deque([sheet.top])
    while candidates:
        node = candidates.popleft()
        if node.formula is None:
            continue
        if node is not sheet.top:
            elsewhere = node.place in homes or node.subject in reserved
            if elsewhere or node.level >= _LEVELS or len(node.formula.arguments) > _WIDEST_INNER_GATE:
                continue
        node.inputs = _inputs(model, node, node.formula)
        if sheet.top.width(_STACK) > COLUMNS:
            node.inputs = None
        else:
            homes[node.place] = sheet
            candidates += node.inputs


def _inputs(model: Model, gate: Node, formula: Formula) -> list[Node]:
    overflows = len(formula.arguments) - gate.start > _MOST_INPUTS
    end = gate.start + _MOST_INPUTS - overflows
    inputs = [_node(model, argument, gate.level + 1) for argument in formula.arguments[gate.start : end]]
    if overflows:
        inputs.append(Node(gate.subject, formula, gate.symbol, start=end, level=gate.level + 1))
    if gate.symbol == "inhibit" and len(inputs) == 2:
        inputs.sort(key=lambda node: node.symbol == "condition")
        if inputs[1].symbol == "basic":
            inputs[1].symbol = "condition"
    return inputs


def _node(model: Model, subject: str | Formula, level: int) -> Node:
    negated = False
    if isinstance(subject, Formula) and subject.operator == "not":
        subject, negated = subject.arguments[0], True
    if isinstance(subject, Formula):
        return Node(subject, subject, subject.operator, negated, level=level)
    event = model.event(subject)
    flavor = "" if event is None else event.attributes.get("flavor", "")
    if subject in model.gates:
        formula = model.gates[subject].formula
        symbol = "inhibit" if (flavor, formula.operator) == ("inhibit", "and") else formula.operator
        return Node(subject, formula, symbol, negated, level=level)
    symbol = {"undeveloped": "undeveloped", "conditional": "condition"}.get(flavor, "basic")
    return Node(subject, None, "house" if subject in model.house_events else symbol, negated, level=level)


def _cost(model: Model, node: Node) -> int:
    """About the bytes that drawing it takes."""
    event = model.event(node.subject) if isinstance(node.subject, str) else None
    words = "" if event is None else (event.name + event.label)[:400]
    escapes = sum(map(words.count, "<>&"))
    return 330 + 2 * (len(words.encode("utf-8", "replace")) + 4 * escapes)
