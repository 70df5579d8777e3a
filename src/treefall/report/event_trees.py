"""Draws event trees: a column for each functional event, success upward, and a row for each path."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from treefall.model.event_tree import Branch, EventTree, Sequence
from treefall.model.model import Model
from treefall.model.node import bottom_up
from treefall.model.starts import continuations, starts
from treefall.report import svg
from treefall.results.probabilities import Result
from treefall.results.reading import Reading

MOST_PATHS = 300
_MOST_FORKS = 3_000
_WIDTH, _ROW = 1000, 24
_NARROWEST, _NARROWEST_UPRIGHT, _WIDEST = 26, 84, 150
_ORDER = {"success": 0, "bypass": 1, "failure": 3}  # any other state lies between


@dataclass(frozen=True)
class Entry:
    """A tree as one initiator reaches it."""

    initiator: str
    tree: EventTree
    last_initiator: str  # differs where a consequence of the first has set off another
    is_transfer: bool = False


@dataclass(frozen=True)
class Picture:
    drawing: svg.Drawing
    is_cut: bool
    has_repeats: bool  # several paths end in one sequence


@dataclass
class _Layout:
    """Rows and columns are indices; column -1 is the initiator's."""

    columns: list[str]
    ends: list[Sequence] = field(default_factory=list)
    # State, the column and row of its fork, and its own row and the column where it stops (None: the end).
    strokes: list[tuple[str, int, int, int, int | None]] = field(default_factory=list)
    is_cut: bool = False


def entries(model: Model) -> Iterator[Entry]:
    """Each initiator's tree, followed by the trees that it goes on into."""
    onward = continuations(model)
    for initiator, first in starts(model):
        waiting, seen = deque([(initiator.name, first)]), {(initiator.name, first)}
        while waiting:
            last, name = waiting.popleft()
            tree = model.event_trees[name]
            yield Entry(initiator.name, tree, last, (last, name) != (initiator.name, first))
            for sequence in _sequences(model, tree):
                following = [(last, link) for link in _links(model, sequence)]
                following += [(one.name, link) for one, link in onward.get((last, sequence.name), ())]
                waiting += (pair for pair in dict.fromkeys(following) if pair not in seen)
                seen.update(following)


def by_name(rows: Iterable[Result]) -> dict[tuple[str | None, str], Result]:
    """The sequences among the rows, for `draw`."""
    return {
        (row.initiator, row.name.removesuffix(" (sequence)")): row for row in rows if row.kind == "sequence"
    }


def draw(
    model: Model,
    entry: Entry,
    rows: Mapping[tuple[str | None, str], Result],
    alignment: str = "",
    frequency: float | None = None,
) -> Picture:
    """`frequency` is the initiator's."""
    layout = _lay_out(model, entry.tree)
    outcomes = _outcomes(model, entry, layout.ends, rows, f"{alignment}." if alignment else "")
    table = [cells for cells in zip(*outcomes, strict=True) if any(content for content, _ in cells[1:])]
    widths = [min(190, 16 + max(svg.width_of(content, 11) for content, _ in cells)) for cells in table]

    used = {column: place for place, column in enumerate(sorted({one[1] for one in layout.strokes} - {-1}))}
    left = round(min(170, max(64, 12 + svg.width_of(entry.last_initiator, 11))))
    pitch = min(_WIDEST, max(_NARROWEST, (_WIDTH - left - sum(widths) - 12) // max(1, len(used))))
    right = left + pitch * len(used)
    top, heading = _heading(entry, [layout.columns[column] for column in used], left, pitch)
    width, height = right + 12 + sum(widths), top + _ROW * len(layout.ends) + 14

    def x_of(column: int | None) -> float:
        return right + 4 if column is None else 4 if column < 0 else left + pitch * used[column]

    def y_of(row: int) -> float:
        return top + _ROW * row + 20

    bands = (
        f"M{left + pitch * place} {top}h{pitch:g}V{height}h{-pitch:g}z" for place in range(0, len(used), 2)
    )
    parts = [svg.lines(bands, "band"), heading, svg.lines([f"M0 {top}H{width:g}"], "rule")]
    if frequency is not None and not entry.is_transfer:
        parts.append(svg.text(4, top + 33, f"{frequency:.2e}", "value"))
    wires: dict[str, list[str]] = {"wire": [], "wire failure": []}
    for state, column, fork_row, row, stop in layout.strokes:
        x, y, role = x_of(column), y_of(row), state.casefold()
        course = f"M{x:g} {y_of(fork_row):g}V{y:g}H{x_of(stop):g}"
        wires["wire failure" if role == "failure" else "wire"].append(course)
        if state and role != "bypass":
            short = role in _ORDER and pitch < 50
            parts.append(
                svg.text(x + 4, y - 4, state[0].upper() if short else svg.fitted(state, pitch - 6, 10))
            )
    parts += (svg.lines(courses, classes) for classes, courses in reversed(wires.items()))
    x = right + 12
    for cells, room in zip(table, widths, strict=True):
        for row, (content, classes) in enumerate(cells):
            parts.append(_whole(x, y_of(row - 1) + 4 if row else top - 8, content, room - 14, classes))
        x += room
    if layout.is_cut:
        height += _ROW
        parts.append(
            svg.text(
                4,
                height - 10,
                f"The tree goes on: only its first {len(layout.ends):,} paths are drawn.",
                "unconverged",
            )
        )
    drawing = svg.Drawing(max(width, right + 110), height, f"event tree {entry.tree.name}", "".join(parts))
    return Picture(drawing, layout.is_cut, len(set(layout.ends)) < len(layout.ends))


def _lay_out(model: Model, tree: EventTree) -> _Layout:
    layout = _Layout(list(tree.functional_events))
    places = {name: [place] for place, name in enumerate(layout.columns)}
    pending: list[tuple[Branch, int, int]] = [(tree.initial, -1, 0)]
    while pending:
        branch, column, fork_row = pending.pop()
        state, row = branch.state, len(layout.ends)
        if row >= MOST_PATHS or (row > fork_row and len(layout.strokes) > _MOST_FORKS):
            layout.is_cut = True
            break
        while branch.operator == "branch":
            branch = tree.branches[branch.name].branch
        stop = None
        if branch.operator == "fork":
            if places[branch.name][-1] <= column:  # asked out of order, or again: it needs another column
                places[branch.name].append(len(layout.columns))
                layout.columns.append(branch.name)
            stop = next(place for place in places[branch.name] if place > column)
            paths = sorted(branch.arguments, key=lambda path: _ORDER.get(path.state.casefold(), 2))
            pending += ((path, stop, row) for path in reversed(paths))
        else:
            layout.ends.append(model.sequence(tree, branch.name) or Sequence(branch.name))
        layout.strokes.append((state, column, fork_row, row, stop))
    return layout


def _heading(entry: Entry, names: list[str], left: float, pitch: float) -> tuple[int, str]:
    """Its height, and itself. Narrow columns have slanted names."""
    events = [entry.tree.functional_events[name] for name in names]
    parts = []
    if pitch >= _NARROWEST_UPRIGHT:
        labels = [svg.wrapped(event.label, pitch - 10, 10, 3) for event in events]
        top = 26 + 12 * max(map(len, labels), default=0)
        for place, (event, label) in enumerate(zip(events, labels, strict=True)):
            x = left + pitch * place + 4
            words = [svg.text(x, 16, svg.fitted(event.name, pitch - 6, 11), "name")]
            words += (svg.text(x, 29 + 12 * row, line) for row, line in enumerate(label))
            parts.append(f"<g>{svg.tooltip(event.name, event.label)}{''.join(words)}</g>")
    else:
        captions = [svg.fitted(f"{event.name} {event.label}", 190, 10) for event in events]
        top = int(26 + 0.87 * max(svg.width_of(caption, 10) for caption in captions))
        for place, (event, caption) in enumerate(zip(events, captions, strict=True)):
            turned = f"translate({left + pitch * (place + 0.5):g} {top - 6}) rotate(-60)"
            words = [svg.tooltip(event.name, event.label), svg.text(0, 0, caption, "ink")]
            parts.append(f'<g transform="{turned}">{"".join(words)}</g>')
    start = "transfer in" if entry.is_transfer else "initiator"
    return top, svg.text(4, top - 8, start) + "".join(parts) + _whole(
        4, top + 15, entry.last_initiator, left - 8, "name"
    )


def _whole(x: float, y: float, content: str, width: float, classes: str) -> str:
    """Text that tells all of itself to the pointer, if it had to be shortened."""
    shown = svg.fitted(content, width, 11)
    cell = svg.text(x, y, shown, classes)
    return cell if shown == content else f"<g>{svg.tooltip(content)}{cell}</g>"


def _outcomes(
    model: Model,
    entry: Entry,
    ends: list[Sequence],
    rows: Mapping[tuple[str | None, str], Result],
    prefix: str,
) -> list[list[tuple[str, str]]]:
    """A heading, and then for each path its sequence, end state and value, each with its classes."""
    onward, repeats = continuations(model), Counter(ends)
    direct = entry.last_initiator == entry.initiator
    qualifiers = [
        f"{entry.initiator}.{entry.tree.name if direct else entry.last_initiator}.",
        f"{entry.initiator}.",
        "",
    ]
    measure, table = "", []
    for sequence in ends:
        links = _links(model, sequence) + [
            link for _, link in onward.get((entry.last_initiator, sequence.name), ())
        ]
        names = [(entry.initiator, f"{prefix}{qualifier}{sequence.name}") for qualifier in qualifiers]
        row = None if links else next((rows[name] for name in names if name in rows), None)
        state = f"→ {', '.join(links)}" if links else (row and row.end_state) or sequence.end_state or ""
        value = ("", "")
        if row is not None:
            reading = Reading.of(row)
            measure = reading.measure if reading.answered else measure or "value"
            value = ("Σ " * (repeats[sequence] > 1) + reading.text(brief=True), f"value {reading.style}")
        table.append([(sequence.name, "name"), (state, "cell"), value])
    return [[("sequence", ""), ("end state", ""), (measure, "")], *table]


def _sequences(model: Model, tree: EventTree) -> list[Sequence]:
    roots = (tree.initial, *(named.branch for named in tree.branches.values()))
    names = dict.fromkeys(end.name for root in roots for end in bottom_up(root) if end.operator == "sequence")
    return [sequence for name in names if (sequence := model.sequence(tree, name)) is not None]


def _links(model: Model, sequence: Sequence) -> list[str]:
    """The trees that a sequence may go on into."""
    links, pending, rules = [], list(sequence.instructions), set()
    while pending:
        step = pending.pop()
        pending += step.arguments
        if step.operator == "event-tree":
            links.append(step.name)
        elif step.operator == "rule" and step.name not in rules:
            rules.add(step.name)
            pending += model.rules[step.name].instructions
    return links[::-1]
