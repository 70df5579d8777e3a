"""Sum-product circuits by name: built by hand or compiled from a model, and then asked questions."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treefall.circuit.sum_product.network import Network, NetworkBuilder
from treefall.errors import UsageError
from treefall.model.spelling import suggestion
from treefall.settings import Settings

Evidence = Mapping[str, ArrayLike] | str | None

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Explanation:
    """A state of every variable, and its probability given the evidence."""

    states: dict[str, Any]
    probability: Any
    exact: bool  # False if the circuit is not deterministic: a likelier state may then exist


class SumProduct:
    """A joint distribution of Boolean variables. Make one with `leaf`, `product` and `sum`, or `sum_product`.

    Evidence maps names to True or False, or is one name that is true. Arrays in it broadcast together and
    give an array of answers; in an array of integers, -1 leaves the variable unobserved.
    """

    def __init__(
        self,
        parts: tuple["SumProduct", ...] = (),
        weights: tuple[float, ...] | None = None,
        built: tuple[Network, tuple[str, ...]] | None = None,
    ) -> None:
        self._parts, self._weights, self._built = parts, weights, built

    @classmethod
    def leaf(cls, name: str, probability: float) -> "SumProduct":
        """One variable; a probability of 1 or 0 makes an indicator."""
        if not isinstance(name, str) or not isinstance(probability, Real) or not 0 <= float(probability) <= 1:
            raise UsageError(
                f"a leaf needs a name and a probability from 0 to 1, not {name!r} and {probability!r}"
            )
        builder = NetworkBuilder(1)
        return cls(built=(builder.build(builder.bernoulli(0, probability, 1 - probability)), (name,)))

    @classmethod
    def product(cls, *parts: "SumProduct") -> "SumProduct":
        """Independent parts; `a * b` says the same."""
        if not parts or not all(isinstance(part, SumProduct) for part in parts):
            raise UsageError("a product needs one or more sum-product circuits")
        return cls(parts)

    @classmethod
    def sum(cls, *parts: tuple[float, "SumProduct"]) -> "SumProduct":
        """A mixture of (weight, circuit) pairs, whose weights add up to 1."""
        for part in parts:
            if not (isinstance(part, tuple) and len(part) == 2 and isinstance(part[1], SumProduct)):
                raise UsageError("a sum needs pairs of a weight and a sum-product circuit")
            if not (isinstance(part[0], Real) and float(part[0]) >= 0):
                raise UsageError(f"a weight is {part[0]!r}; it must be a number, 0 or more")
        weights = tuple(float(weight) for weight, _ in parts)
        if abs(math.fsum(weights) - 1) > _ROUNDING:
            raise UsageError(f"the weights of a sum add up to {math.fsum(weights):.12g}, not 1")
        return cls(tuple(part for weight, part in parts if weight), tuple(filter(None, weights)))

    def __mul__(self, other: "SumProduct") -> "SumProduct":
        return self.product(self, other)

    def __repr__(self) -> str:
        return f"<SumProduct: {len(self.variables)} variables, {self.size:,} edges>"

    @property
    def variables(self) -> tuple[str, ...]:
        return self._flat[1]

    @property
    def size(self) -> int:
        """The number of edges, to which the time of a query is proportional."""
        return len(self._network.children)

    @property
    def is_smooth(self) -> bool:
        """The parts of every sum cover the same variables."""
        return self._faults[0] is None

    @property
    def is_decomposable(self) -> bool:
        """The parts of every product share no variable."""
        return self._faults[1] is None

    @cached_property
    def is_deterministic(self) -> bool:
        """No state is possible in two parts of one sum."""
        return self._network.is_deterministic()

    def probability(self, states: Evidence, given: Evidence = None) -> Any:
        """The probability of the states, with all other variables summed out."""
        from treefall.circuit.sum_product.queries import log_mass

        asked, (known, shape, mass) = self._allowed(states), self._condition(given)
        try:
            both = asked & known.reshape(*shape, -1)
        except ValueError:
            raise UsageError(f"the states have shape {asked.shape[:-1]}, and the condition {shape}") from None
        joint = log_mass(self._network, both.reshape(-1, both.shape[-1])).reshape(both.shape[:-1])
        return _shaped(np.minimum(1.0, np.exp(joint - mass.reshape(shape))), joint.shape)

    def marginals(self, given: Evidence = None) -> dict[str, Any]:
        """The probability that each variable is true, all from one pass up and one down."""
        from treefall.circuit.sum_product.queries import marginals

        known, shape, _ = self._condition(given)
        return self._by_name(marginals(self._network, known), shape)

    def most_probable(self, given: Evidence = None) -> Explanation:
        """The likeliest state of all the variables that agrees with the evidence."""
        from treefall.circuit.sum_product.queries import heaviest_states, log_mass

        known, shape, mass = self._condition(given)
        states = heaviest_states(self._network, known)
        joint = log_mass(self._network, np.stack((states, ~states), axis=-1).reshape(known.shape))
        return Explanation(
            self._by_name(states, shape), _shaped(np.exp(joint - mass), shape), self.is_deterministic
        )

    def sample(self, count: int, given: Evidence = None, *, seed: int = Settings.seed) -> dict[str, Any]:
        """Independent scenarios, however rare the evidence. They lie along the last axis of each array."""
        from treefall.circuit.sum_product.queries import draws

        if not isinstance(count, Integral) or count < 0:
            raise UsageError(f"the count is {count!r}; it must be a whole number, 0 or more")
        known, shape, _ = self._condition(given)
        states = draws(self._network, known, int(count), np.random.default_rng(Settings(seed=seed).seed))
        return self._by_name(states.reshape(-1, len(self.variables)), (*shape, count))

    def nodes(self) -> list[tuple[Any, ...]]:
        """The circuit as `Model.sum_product_block` takes it, to be the joint distribution of events."""
        from treefall.circuit.sum_product.queries import normalised_weights

        self._condition(None)
        found: list[tuple[Any, ...]] = [("leaf", name, p) for name in self.variables for p in (1.0, 0.0)]
        for (is_sum, children), weights in zip(
            self._network.inner_nodes(), normalised_weights(self._network), strict=True
        ):
            found.append(("sum", children, weights) if is_sum else ("product", children))
        return found

    @property
    def _network(self) -> Network:
        return self._flat[0]

    @cached_property
    def _faults(self) -> tuple[int | None, int | None]:
        return self._network.scope_faults()

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.variables)}

    @cached_property
    def _flat(self) -> tuple[Network, tuple[str, ...]]:
        if self._built is not None:
            return self._built
        order = self._bottom_up()
        names = tuple(dict.fromkeys(name for part in order if part._built for name in part._built[1]))
        index = {name: place for place, name in enumerate(names)}
        builder, node = NetworkBuilder(len(names)), {}
        for part in order:
            if part._built is not None:
                node[part] = builder.splice(part._built[0], [index[name] for name in part._built[1]])
            elif part._weights is None:
                node[part] = builder.product([node[child] for child in part._parts])
            else:
                node[part] = builder.sum(zip(part._weights, map(node.__getitem__, part._parts), strict=True))
        return builder.build(node[self]), names

    def _bottom_up(self) -> Iterable["SumProduct"]:
        done: dict[SumProduct, None] = {}
        stack = [(self, iter(self._parts))]
        while stack:
            part = next((part for part in stack[-1][1] if part not in done), None)
            if part is None:
                done[stack.pop()[0]] = None
            else:
                stack.append((part, iter(part._parts)))
        return done

    def _condition(self, given: Evidence) -> tuple[NDArray[np.bool_], tuple[int, ...], NDArray[np.float64]]:
        """The evidence as a row for each case, the shape of the cases, and the log of each one's mass."""
        from treefall.circuit.sum_product.queries import log_mass

        lacking, shared = self._faults
        if shared is not None:
            raise UsageError(
                f"the circuit is not decomposable: '{self.variables[shared]}' is in two parts of a product"
            )
        if lacking is not None:
            raise UsageError(
                f"the circuit is not smooth: '{self.variables[lacking]}' is missing from a part of a sum"
            )
        allowed = self._allowed(given)
        rows = allowed.reshape(-1, allowed.shape[-1])
        mass = log_mass(self._network, rows)
        if np.isneginf(mass).any():
            case = f" in case {np.isneginf(mass).argmax()}" if allowed.ndim > 1 else ""
            raise UsageError(f"the condition{case} has probability 0, so nothing can be said given it")
        return rows, allowed.shape[:-1], mass

    def _allowed(self, evidence: Evidence) -> NDArray[np.bool_]:
        given = {evidence: True} if isinstance(evidence, str) else evidence or {}
        states = {name: np.asarray(state) for name, state in given.items()}
        try:
            shape = np.broadcast_shapes(*{state.shape for state in states.values()})
        except ValueError:
            raise UsageError("the arrays of the evidence differ in length") from None
        allowed = np.ones((*shape, 2 * len(self.variables)), np.bool_)
        for name, state in states.items():
            if name not in self._index:
                raise UsageError(
                    f"the circuit has no variable {name!r}{suggestion(str(name), self.variables)}"
                )
            if state.dtype.kind not in "biu" or not np.isin(state, (-1, 0, 1)).all():
                raise UsageError(f"the state of {name!r} must be True or False, or 1, 0 or -1 (unobserved)")
            allowed[..., 2 * self._index[name]], allowed[..., 2 * self._index[name] + 1] = (
                state != 0,
                state != 1,
            )
        return allowed

    def _by_name(self, rows: NDArray[Any], shape: tuple[int, ...]) -> dict[str, Any]:
        return {name: _shaped(column, shape) for name, column in zip(self.variables, rows.T, strict=True)}


def proven(network: Network, names: tuple[str, ...], *, deterministic: bool) -> SumProduct:
    """A circuit that is smooth and decomposable by construction, which spares it the checks."""
    circuit = SumProduct(built=(network, names))
    circuit._faults = (None, None)
    if deterministic:
        circuit.is_deterministic = True
    return circuit


def _shaped(values: NDArray[Any], shape: tuple[int, ...]) -> Any:
    return values.reshape(shape) if shape else values.item()
