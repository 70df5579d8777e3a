"""Results as functions of the events' probabilities and the sequences' weights, with their gradients."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from treefall.analysis.learning.sampled import MOST_SETS, Numbers, Sampled
from treefall.circuit.compiled import CompiledModel, Term
from treefall.circuit.forms.shapes import numbered
from treefall.circuit.graph import Floats, Indices
from treefall.circuit.simplify import cone, simplify
from treefall.clock import Deadline
from treefall.errors import UsageError
from treefall.exact.each import RootDiagram, compile_each
from treefall.exact.gradient import pull_back
from treefall.model.tape import Evaluation
from treefall.settings import REPEATABLE_METHODS, Settings

_MOST_VALUES = 2**20  # of a diagram, at once
_WEIGHTED = "the trials were weighted, as by --method importance-sampling, since slopes need many failures"


class Response:
    """Each literal has a diagram or, failing that, a sampled approximation that holds near one point."""

    def __init__(
        self, compiled: CompiledModel, sums: Sequence[Sequence[Term]], settings: Settings, deadline: Deadline
    ) -> None:
        if settings.method not in REPEATABLE_METHODS:
            raise UsageError(
                f"--method {settings.method} gives no gradient; choose from {', '.join(REPEATABLE_METHODS)}"
            )
        literals = list(dict.fromkeys(term.literal for terms in sums for term in terms))
        under = cone(numbered(compiled.circuit), literals)
        weights = list(dict.fromkeys(x.slot for terms in sums for x in terms if x.slot is not None))
        self.slots = [*(compiled.event_slots[event] for event in under.origin.tolist()), *weights]
        self._weight_rows = {slot: row for row, slot in enumerate(weights, under.event_count)}
        self._events, self._sums, self._settings = under.event_count, sums, settings
        circuit = numbered(under)
        found: Sequence[object] = [None] * len(literals)
        if settings.method in ("auto", "exact") and literals:
            found = compile_each(circuit, settings, deadline, fold_certain=True)
        self._pieces: dict[int, _Exact | Sampled] = {}
        for literal, root, diagram in zip(literals, circuit.roots, found, strict=True):
            if isinstance(diagram, RootDiagram):
                self._pieces[literal] = _Exact(diagram)
            elif settings.method == "exact":
                raise UsageError(f"{compiled.name}: {diagram}; raise that limit, or use --method auto")
            else:
                self._pieces[literal] = Sampled(simplify(circuit, root, fold_certain=True))
        self._sampled = [piece for piece in self._pieces.values() if isinstance(piece, Sampled)]
        self.warnings = [_WEIGHTED] if settings.method == "monte-carlo" and self._sampled else []
        # What one column costs: the nodes of the diagrams, or as many as would take as long.
        self.work = 1 + sum(
            x.diagram.node_count if isinstance(x, RootDiagram) else 8 * MOST_SETS for x in found
        )

    def is_sampled(self, index: int | None = None) -> bool:
        if index is None:
            return bool(self._sampled)
        return any(isinstance(self._pieces[term.literal], Sampled) for term in self._sums[index])

    def factors(self, index: int) -> Iterator[list[int]]:
        """For each term of a sum, the rows that it reads. It is linear in each."""
        for term in self._sums[index]:
            weight = [] if term.slot is None else [self._weight_rows[term.slot]]
            yield [*self._pieces[term.literal].rows.tolist(), *weight]

    def numbers(self, evaluation: Evaluation, columns: int) -> Numbers:
        """A probability drawn above 1 is capped there."""
        p, q = np.empty((2, len(self.slots), columns))
        for row, slot in enumerate(self.slots):
            p[row], q[row] = evaluation.values[slot], evaluation.complement(slot)
        if np.isnan(p).any():
            raise UsageError("an expression of the model is undefined for some of its parameters' values")
        np.clip(p[: self._events], 0, 1, out=p[: self._events])
        return Numbers(np.maximum(p, 0, out=p), np.clip(q, 0, 1, out=q))

    def value(self, index: int, numbers: Numbers) -> Floats:
        total = np.zeros(numbers.p.shape[1])
        for term in self._sums[index]:
            total += self._weight(term, numbers) * self._pieces[term.literal].value(numbers)
        return total

    def gradient(self, index: int, numbers: Numbers) -> Floats:
        """In the shape of `numbers.p`."""
        total = np.zeros(numbers.p.shape)
        for term in self._sums[index]:
            piece = self._pieces[term.literal]
            value, slopes = piece.gradient(numbers)
            total[piece.rows] += self._weight(term, numbers) * slopes
            if term.slot is not None:
                total[self._weight_rows[term.slot]] += value
        return total

    def margin(self, index: int, numbers: Numbers) -> float:
        """The half-width that sampling leaves on a sum, as of the last `confirm`."""
        pieces = ((term, self._pieces[term.literal]) for term in self._sums[index])
        return sum(float(np.mean(self._weight(x, numbers))) * piece.margin for x, piece in pieces)

    def linearise(self, at: Numbers, rel_error: float, seed: int, deadline: Deadline) -> None:
        """Sample anew, around these numbers, whatever has no diagram."""
        settings = replace(self._settings, method="auto", rel_error=rel_error, seed=seed % 2**64)
        for done, piece in enumerate(self._sampled):
            piece.linearise(at, settings, deadline.share(deadline.remaining / (len(self._sampled) - done)))

    def confirm(self, at: Numbers, deadline: Deadline) -> None:
        """Estimate afresh, with an interval, whatever has no diagram."""
        settings = replace(self._settings, method="importance-sampling")
        for done, piece in enumerate(self._sampled):
            piece.confirm(at, settings, deadline.share(deadline.remaining / (len(self._sampled) - done)))

    def _weight(self, term: Term, numbers: Numbers) -> Floats | float:
        return term.weight if term.slot is None else numbers.p[self._weight_rows[term.slot]]


class _Exact:
    margin = 0.0

    def __init__(self, root: RootDiagram) -> None:
        self.rows: Indices = root.events
        self._diagram = root.diagram

    def value(self, numbers: Numbers) -> Floats:
        return np.concatenate([values[self._diagram.roots[0]].copy() for values in self._blocks(numbers)])

    def gradient(self, numbers: Numbers) -> tuple[Floats, Floats]:
        diagram = self._diagram
        found = [
            (
                values[diagram.roots[0]].copy(),
                pull_back(diagram, values, np.ones((1, values.shape[1]))).copy(),
            )
            for values in self._blocks(numbers)
        ]
        return np.concatenate([value for value, _ in found]), np.hstack([slopes for _, slopes in found])

    def _blocks(self, numbers: Numbers) -> Iterator[Floats]:
        p, q, step = (
            numbers.p[self.rows],
            numbers.q[self.rows],
            max(1, _MOST_VALUES // self._diagram.node_count // 8),
        )
        for first in range(0, p.shape[1], step):
            yield self._diagram.values(p[:, first : first + step], q[:, first : first + step])
