"""The Eval query, by name."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treefall.analysis.question import ModelSource, Values, lowered, settings_from
from treefall.circuit.compiled import CompiledModel
from treefall.errors import UsageError
from treefall.model.spelling import suggestion
from treefall.settings import Settings

if TYPE_CHECKING:
    from treefall.exact.diagram import Diagram
    from treefall.sampling.evaluate import Evaluator


class Compiled:
    """A model as one circuit. `events` names the rows that go in, and `gates` those that come out.

    The events are the independent ones, so a common-cause group appears as its combinations. After the
    gates come the sequences that are a plain formula, with no factor of their own.
    """

    def __init__(self, compiled: CompiledModel, settings: Settings) -> None:
        outputs = dict(compiled.gates)
        for target in compiled.targets:
            terms = target.probability or ()
            if target.kind == "sequence" and not target.refusal and len(terms) == 1 and terms[0].weight == 1:
                outputs.setdefault(target.name, terms[0].literal)
        self.events: tuple[str, ...] = compiled.event_names
        self.gates: tuple[str, ...] = tuple(outputs)
        self.probabilities: NDArray[np.float64] = compiled.circuit.p.copy()
        self._row = {name: row for row, name in enumerate(self.events)}
        self._circuit, self._settings = compiled.circuit.with_roots(list(outputs.values())), settings

    def probability(self, probabilities: ArrayLike | None = None) -> NDArray[np.float64]:
        """The exact probability of every gate, for one probability an event, or for a column of them a case.

        The first call builds a decision diagram, within the time and memory limits; each later one is a pass.
        """
        p = self.probabilities if probabilities is None else np.asarray(probabilities, np.float64)
        if p.ndim not in (1, 2) or len(p) != len(self.events):
            raise UsageError(
                f"probabilities have shape {p.shape}; give {len(self.events)} rows, one an event"
            )
        if not ((p >= 0) & (p <= 1)).all():
            raise UsageError("a probability is outside [0, 1]")
        # The model's own values keep their complements, which 1 - p would round.
        is_own = self._circuit.p == p.T
        return self._diagram.probability(p.T, np.where(is_own, self._circuit.q, 1 - p.T)).T

    @overload
    def evaluate(self, states: Mapping[str, ArrayLike]) -> dict[str, NDArray[Any]]: ...
    @overload
    def evaluate(self, states: ArrayLike) -> NDArray[Any]: ...

    def evaluate(self, states: Mapping[str, ArrayLike] | ArrayLike) -> dict[str, NDArray[Any]] | NDArray[Any]:
        """The value of every gate, in the form that the states were given in.

        An array has one row for each event and one column for each case: Booleans, or unsigned integers
        that hold one case a bit. A dictionary has such a row for each name; events left out are false.
        """
        if not isinstance(states, Mapping):
            return self._evaluate(states)
        return dict(zip(self.gates, self._evaluate(self._stack(states)), strict=True))

    @cached_property
    def _evaluate(self) -> "Evaluator":
        from treefall.sampling.evaluate import Evaluator

        return Evaluator(self._circuit, self._settings)

    @cached_property
    def _diagram(self) -> "Diagram":
        from treefall.exact.compiler import compile_diagram

        return compile_diagram(self._circuit, self._settings)

    def _stack(self, states: Mapping[str, ArrayLike]) -> NDArray[Any]:
        rows = {name: np.asarray(state) for name, state in states.items()}
        types = {row.dtype for row in rows.values()} or {np.dtype(bool)}
        shapes = {row.shape for row in rows.values()} - {()} or {()}
        if len(types) > 1 or len(shapes) > 1:
            raise UsageError("the states of the events differ in type or length; give them all alike")
        stacked = np.zeros((len(self.events), *shapes.pop()), types.pop())
        for name, row in rows.items():
            if name not in self._row:
                raise UsageError(f"no event is named {name!r}{suggestion(name, self.events)}")
            stacked[self._row[name]] = row
        return stacked

    def __repr__(self) -> str:
        return f"<Compiled: {len(self.events)} events in, {len(self.gates)} gates out>"


def compile(
    model: ModelSource, *, set: Values | None = None, mission_time: float | None = None, **options: Any
) -> Compiled:
    """Make a model ready for many queries. Of the options, the limits, `threads` and `device` apply."""
    return Compiled(lowered(model, mission_time, set), settings_from(options))
