"""Draws a sheet of a fault tree, with the symbols of the Fault Tree Handbook (NUREG-0492)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from treefall.model.blocks import COPULA, EXCLUSIVE, SUM_PRODUCT, TABLE
from treefall.model.elements import BasicEvent, Element
from treefall.model.model import Model
from treefall.report import svg
from treefall.report.sheets import Atlas, Node, Sheet
from treefall.results.probabilities import Result
from treefall.results.reading import Reading

_PITCH, _BOX, _MARGIN = 166, 148, 6
_NAME_SIZE, _LABEL_SIZE, _LINE = 11, 10, 12

# Each hangs from the origin, and is about 26 pixels high.
_AND = "M-13 26V13a13 13 0 0 1 26 0V26z"
_OR = "M-13 26C-13 12-8 5 0 0C8 5 13 12 13 26Q0 17-13 26z"
_BUBBLE = "M0-5a3 3 0 1 0 .01 0z"
_BLOCK = "M-13 2h26v22h-26z"
_HOUSE = "M0 0l12 9v15h-24v-15z"
_SHAPES = {
    "and": _AND,
    "or": _OR,
    "atleast": _OR,
    "xor": _OR + "M-13 30Q0 21 13 30Q0 21-13 30",
    "nand": _AND + _BUBBLE,
    "nor": _OR + _BUBBLE,
    "not": "M0 6l12 20h-24zM0 0a3 3 0 1 0 .01 0z",
    "inhibit": "M0 0l12 7v12l-12 7-12-7v-12z",
    "iff": _BLOCK,
    "imply": _BLOCK,
    "cardinality": _BLOCK,
    "true": _HOUSE,
    "false": _HOUSE,
    "house": _HOUSE,
    "basic": "M0 0a12 12 0 1 0 .01 0z",
    "undeveloped": "M0 0l17 12-17 12-17-12z",
    "condition": "M0 0a18 10 0 1 0 .01 0z",
    "transfer": "M0 0l14 23h-28z",
}
_SIGNS = {"iff": "=", "imply": "⇒", "cardinality": "#"}
_KEY = {
    "and": "AND",
    "or": "OR",
    "atleast": "voting",
    "inhibit": "INHIBIT",
    "xor": "XOR",
    "not": "NOT",
    "basic": "basic event",
    "undeveloped": "undeveloped",
    "house": "house event",
    "condition": "condition",
    "transfer": "transfer",
}


@dataclass(frozen=True)
class Figures:
    """The numbers to write beside the symbols, where they are known."""

    events: Mapping[str, float] = field(default_factory=dict)
    gates: Mapping[str, Reading] = field(default_factory=dict)


def readings(rows: Iterable[Result]) -> dict[str, Reading]:
    """The probabilities of the gates among the rows. One under several initiators may have none."""
    found = {row.name: Reading.of(row, "probability") for row in rows if row.kind == "gate"}
    return {name: reading for name, reading in found.items() if reading.answered or not reading.converged}


def draw(model: Model, sheet: Sheet, atlas: Atlas, figures: Figures, linked: bool = True) -> svg.Drawing:
    """Unless `linked`, the sheet stands alone, and its transfers name no other."""
    return _Artist(model, sheet, atlas if linked else None, figures).drawing()


def key() -> svg.Drawing:
    """The symbols and their names."""
    parts = []
    for place, (symbol, name) in enumerate(_KEY.items()):
        shape = _shape(symbol, is_gate=place < 6) + svg.text(0, 17, "k" * (symbol == "atleast"), "mid sign")
        parts.append(
            f'<g transform="translate({42 + 84 * place} 6)">{shape}{svg.text(0, 45, name, "mid")}</g>'
        )
    return svg.Drawing(84 * len(_KEY), 58, "the symbols of fault trees", "".join(parts))


def title_of(node: Node) -> str:
    name = node.subject if isinstance(node.subject, str) else f"unnamed {node.symbol.upper()} gate"
    return f"{name}, from input {node.start + 1:,}" if node.start else name


def _shape(symbol: str, is_gate: bool) -> str:
    return svg.lines([_SHAPES[symbol]], "link" if symbol == "transfer" else "gate" if is_gate else "event")


class _Artist:
    def __init__(self, model: Model, sheet: Sheet, atlas: Atlas | None, figures: Figures) -> None:
        self._model, self._sheet, self._atlas, self._figures = model, sheet, atlas, figures
        self._stack = sheet.stack
        self._labels = {node: self._label(node) for node in sheet.top.nodes()}
        self._box = 20 + _LINE * max(map(len, self._labels.values()))
        self._wires: list[str] = []
        self._shapes: list[str] = []
        self._bottom = 0.0

    def drawing(self) -> svg.Drawing:
        top = self._sheet.top
        self._place(top, 0, _MARGIN)
        body = svg.lines(self._wires) + "".join(self._shapes)
        width = _PITCH * top.width(self._stack) + 2 * _MARGIN
        return svg.Drawing(width, self._bottom + _MARGIN, f"fault tree {title_of(top)}", body)

    def _place(self, node: Node, column: int, y: float) -> float:
        """Draw the node and all under it, from this column on, and return its x. A sheet has few levels."""
        x = _MARGIN + _PITCH * (column + 0.5)
        foot, below = y + self._box, y + self._box + 58
        drops = []
        for stacked in node.columns(self._stack):
            if len(stacked) == 1:
                drops.append((self._place(stacked[0], column, below), below))
            else:
                drops.append(self._place_stack(stacked, column, below))
            column += stacked[0].width(self._stack)
        if node.symbol == "inhibit" and node.is_ordered:
            x = drops[0][0]
            self._wires.append(f"M{x:g} {foot:g}V{below:g}M{x:g} {foot + 19:g}H{drops[1][0]:g}V{below:g}")
        elif drops:
            left, right, bus = drops[0][0], drops[-1][0], foot + 43
            x = x if len(drops) == 1 and node.width(self._stack) == 1 else (left + right) // 2
            self._wires.append(f"M{x:g} {foot:g}V{bus:g}M{left:g} {bus:g}H{max(x, right):g}")
            self._wires += (f"M{across:g} {bus:g}V{down:g}" for across, down in drops)
        else:
            self._wires.append(f"M{x:g} {foot:g}v6")
        if self._element(node) is None:
            self._wires.append(f"M{x:g} {y:g}V{foot:g}")
        self._shapes.append(f'<g transform="translate({x:g} {y:g})">{self._node(node)}</g>')
        self._bottom = max(self._bottom, foot + 34)
        return x

    def _place_stack(self, nodes: list[Node], column: int, y: float) -> tuple[float, float]:
        """The nodes hang from a rail on their left; returns its x and its lower end."""
        rail = _MARGIN + _PITCH * column + 1
        for place, node in enumerate(nodes):
            top = y + place * (self._box + 44)
            x = self._place(node, column, top)
            level = top if self._element(node) is None else top + 10
            self._wires.append(f"M{rail:g} {level:g}H{x:g}")
        return rail, level

    def _element(self, node: Node) -> Element | None:
        return self._model.event(node.subject) if isinstance(node.subject, str) else None

    def _label(self, node: Node) -> list[str]:
        if node.start and node.formula is not None:
            return [f"its other {len(node.formula.arguments) - node.start:,} inputs"]
        element = self._element(node)
        label = "" if element is None else element.label
        if isinstance(element, BasicEvent) and element.probability is None and not label:
            groups = self._model.common_cause_groups.values()
            label = next((f"in the group {one.name}" for one in groups if element.name in one.members), "")
        return svg.wrapped(label, _BOX - 8, _LABEL_SIZE, 3)

    def _node(self, node: Node) -> str:
        parts = []
        if (element := self._element(node)) is not None:
            name = svg.fitted(element.name, _BOX - 10, _NAME_SIZE)
            if name != element.name or any(line.endswith("…") for line in self._labels[node]):
                parts.append(svg.tooltip(element.name, element.label))
            parts.append(f'<rect x="{-_BOX // 2}" width="{_BOX}" height="{self._box}" rx="3"/>')
            parts.append(svg.text(0, 14, name, "mid name"))
            parts += (
                svg.text(0, 26 + _LINE * row, line, "mid") for row, line in enumerate(self._labels[node])
            )
        if node.negated:
            parts += [svg.lines(["M0-8a4 4 0 1 0 .01 0z"], "not"), svg.text(7, -3, "NOT", "name")]
        return "".join([*parts, f'<g transform="translate(0 {self._box + 6})">{self._symbol(node)}</g>'])

    def _symbol(self, node: Node) -> str:
        if node.formula is None:
            return _shape(node.symbol, is_gate=False) + self._event_value(str(node.subject))
        reading = self._figures.gates.get(node.subject) if isinstance(node.subject, str) else None
        value = ""
        if reading is not None and not node.start:
            height = 9 if node.symbol == "inhibit" else 17
            value = svg.text(18, height, reading.text(brief=True), f"value {reading.style}")
        if node.inputs is None:
            return self._transfer(node) + value
        if node.symbol in ("and", "or") and len(node.formula.arguments) == 1:
            return value  # another name for its one input
        word, sign, formula = node.symbol.upper(), _SIGNS.get(node.symbol, ""), node.formula
        if node.symbol == "atleast":
            word, sign = f"{formula.low} of {len(formula.arguments)}", str(formula.low)
        elif node.symbol == "cardinality":
            word = f"{formula.low} to {formula.high} of {len(formula.arguments)}"
        words = svg.text(-18, 17, word, "end") + svg.text(0, 17, sign if len(sign) < 3 else "", "mid sign")
        return _shape(node.symbol, is_gate=True) + words + value

    def _event_value(self, name: str) -> str:
        house = self._model.house_events.get(name)
        if house is not None and house.frequency is None:
            return svg.text(21, 16, str(house.state).lower(), "value")
        if house is not None:
            return svg.text(-18, 16, "initiator", "end") + svg.text(21, 16, f"{house.frequency:.2e}", "value")
        if name in self._figures.events:
            return svg.text(21, 16, f"{self._figures.events[name]:.2e}", "value")
        event = self._model.basic_events[name]
        if not event.attributes.keys().isdisjoint((EXCLUSIVE, TABLE, COPULA, SUM_PRODUCT)):
            return svg.text(21, 16, "correlated")
        groups = self._model.common_cause_groups.values()
        is_member = event.probability is None and any(name in group.members for group in groups)
        return svg.text(21, 16, "CCF") if is_member else ""

    def _transfer(self, node: Node) -> str:
        shape = _shape("transfer", is_gate=True)
        if self._atlas is None:
            return shape
        home = self._atlas.homes.get(node.place)
        if home is None:
            return shape + svg.text(-17, 17, "not drawn", "end unconverged")
        words = "this sheet" if home is self._sheet else f"sheet {home.number}"
        return f'<a href="#sheet-{home.number}">{shape}{svg.text(-15, 17, words, "end")}</a>'
