"""A model after lowering: its circuit, and the names that solvers never see."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from treefall.circuit.graph import Circuit

Kind = Literal["gate", "sequence", "end-state", "total"]


@dataclass(frozen=True, slots=True)
class Term:
    """`weight` times the probability of `literal`."""

    weight: float
    literal: int


@dataclass(frozen=True, slots=True)
class Target:
    """Something to quantify, as sums of terms. A plain gate is one term of weight 1."""

    name: str
    kind: Kind
    probability: tuple[Term, ...] | None  # given the initiator; None for a sum over several initiators
    frequency: tuple[Term, ...] | None = None  # None when no initiator has a frequency
    initiator: str | None = None
    end_state: str | None = None
    refusal: str | None = None  # why methods other than cut sets cannot answer for this target


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """The circuit is as lowered: events of probability 0 or 1 are still events."""

    name: str
    circuit: Circuit  # its roots are the literals of `gates`, in order
    event_names: tuple[str, ...]  # per circuit event
    events: Mapping[str, int]  # the literal of each basic and house event that the analyst named
    gates: Mapping[str, int]  # the literal of each named gate
    targets: tuple[Target, ...]  # reported by default: the top gates, or the sequences and end states
    totals: tuple[Target, ...] = ()  # over the sequences of each initiator, and over all initiators
    warnings: tuple[str, ...] = ()
