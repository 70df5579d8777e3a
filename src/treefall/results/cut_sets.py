"""The answers of `cut_sets`."""

from collections.abc import Mapping
from dataclasses import dataclass

from treefall.results.table import Table


@dataclass(frozen=True, slots=True)
class CutSet:
    events: tuple[str, ...]  # sorted; "not NAME" is a negated event of a prime implicant
    probability: float | None  # given the initiator; None in a sum over several initiators
    frequency: float | None  # the initiator included
    share: float | None  # of the sum over all the sets that were counted


@dataclass(frozen=True, slots=True)
class CutSetResult:
    """The sets of one target that pass the cutoff and the limit on order. Unsolved, its figures are None."""

    model: str
    name: str
    kind: str
    count: int | None  # exact
    count_by_order: Mapping[int, int] | None
    rare_event: float | None  # this and the next two are approximations
    mcub: float | None
    mcub_frequency: float | None
    cut_sets: tuple[CutSet, ...]  # the likeliest, in falling order
    converged: bool
    note: str | None


@dataclass(frozen=True, eq=False)
class CutSetResults(Table[CutSetResult]):
    totals: tuple[CutSetResult, ...] = ()  # over the sequences of each initiator, and over all initiators
