"""The likeliest known ways for a target to fail, each a minimal set of events."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from treefall.circuit.graph import Floats, Indices, Words
from treefall.jit import kernel, wide
from treefall.sampling.rare.blocks import ONE, new_sets
from treefall.sampling.rare.network import Network, wiring_of
from treefall.sampling.rare.walk import Starts, Workspace, assume, new_workspace, refresh, restore, walker_of

# With a set forced, a root this likely is left to chance: the walk would cost more than it saves.
_LIKELY = 0.5


@dataclass(frozen=True, eq=False)
class Pool:
    sets: Words
    keys: Words  # a hash of each set, ascending; a collision would only leave a set out
    probability: Floats  # that all its events are true
    chance: Floats  # a guess at the root's probability, given that they are

    @classmethod
    def empty(cls, network: Network) -> "Pool":
        return cls(new_sets(network, 0), np.zeros(0, np.uint64), np.zeros(0), np.zeros(0))

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def mass(self) -> Floats:
        return self.probability * self.chance

    @cached_property
    def starts(self) -> Starts:
        return Starts(*_as_literals(self.sets), self.chance < _LIKELY)

    def newcomers(self, network: Network, sets: Words, guessing: bool) -> "Pool":
        """The distinct sets among these that this pool lacks. Without `guessing` their chance is 1."""
        keys, first = np.unique(_hashes(sets), return_index=True)
        if len(self):
            fresh = self.keys[np.searchsorted(self.keys, keys) % len(self)] != keys
            keys, first = keys[fresh], first[fresh]
        sets = sets[first]
        probability, chance = _weigh(network, new_workspace(network), *_as_literals(sets), guessing)
        return Pool(sets, keys, probability, chance).take(probability * chance > 0)

    def take(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Pool":
        return Pool(self.sets[chosen], self.keys[chosen], self.probability[chosen], self.chance[chosen])

    def joined(self, other: "Pool", most: int) -> "Pool":
        """The heaviest sets of both."""
        pairs = zip(self._columns(), other._columns(), strict=True)
        both = Pool(*(np.concatenate(pair) for pair in pairs))
        kept = np.argpartition(-both.mass, most)[:most] if len(both) > most else np.arange(len(both))
        return both.take(kept[np.argsort(both.keys[kept], kind="stable")])

    def _columns(self) -> tuple[Words, Words, Floats, Floats]:
        return self.sets, self.keys, self.probability, self.chance


@kernel
def _hashes(sets: Words) -> Words:
    keys = np.zeros(len(sets), np.uint64)
    for index in range(len(sets)):
        key = ONE
        for part in range(sets.shape[1]):
            key = (key ^ sets[index, part]) * np.uint64(0xBF58476D1CE4E5B9)
            key = (key ^ (key >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
            key ^= key >> np.uint64(32)
        keys[index] = key
    return keys


@kernel
def _as_literals(sets: Words) -> tuple[Indices, Indices]:
    begin = np.zeros(len(sets) + 1, np.int32)
    literals = np.empty(0, np.int32)
    for filling in (False, True):
        count = 0
        for index in range(len(sets)):
            for part in range(sets.shape[1]):
                bits = sets[index, part]
                while bits:
                    if filling:
                        literals[count] = 2 * (1 + 64 * part + wide(trailing_zeros(bits)))
                    count += 1
                    bits &= bits - ONE
            begin[index + 1] = count
        if not filling:
            literals = np.empty(count, np.int32)
    return begin, literals


@kernel
def _weigh(
    network: Network, space: Workspace, begin: Indices, literals: Indices, guessing: bool
) -> tuple[Floats, Floats]:
    wiring, walker = wiring_of(network), walker_of(space)
    probability, chance = np.empty(len(begin) - 1, np.float64), np.empty(len(begin) - 1, np.float64)
    for index in range(len(begin) - 1):
        probability[index] = chance[index] = 1.0
        for place in range(begin[index], begin[index + 1]):
            probability[index] *= network.chance[literals[place]]
            if guessing:
                assume(wiring, walker, wide(literals[place]))
        if guessing:
            refresh(wiring, walker, network.root >> 1)
            chance[index] = walker.chance[network.root]
            restore(wiring, walker)
    return probability, chance
