"""A few trials that stand for many, to learn from."""

from typing import Any, NamedTuple

import numpy as np

from treefall.circuit.graph import Floats, Indices, Words


class Examples(NamedTuple):
    """Weighted trials. Those of highest priority are a sample in proportion to weight (priority sampling)."""

    sets: Words
    chosen: Indices  # the start of each
    weights: Floats
    priority: Floats  # the weight over a uniform random number

    def joined(self, other: "Examples") -> "Examples":
        pairs: Any = zip(self, other, strict=True)
        columns: list[Any] = [np.concatenate(pair) for pair in pairs]
        return Examples(*columns)

    def best(self, most: int) -> "Examples":
        kept = np.flatnonzero(self.priority)
        if len(kept) > most:
            kept = np.sort(kept[np.argpartition(-self.priority[kept], most)[:most]])
        return Examples(self.sets[kept], self.chosen[kept], self.weights[kept], self.priority[kept])

    def as_sample(self, most: int, trials: int) -> "Examples":
        """After `best(most)`: each weighs what it stands for, so that the weights sum to about the mean."""
        least = self.priority.min() if len(self.priority) >= most else 0.0
        return self._replace(weights=np.maximum(self.weights, least) / trials)
