"""A model after lowering: its circuit, and the names that solvers never see."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from treefall.circuit.graph import Circuit
from treefall.model.tape import Tape

Kind = Literal["gate", "sequence", "end-state", "total"]


@dataclass(frozen=True, slots=True)
class Branching:
    """One formula collected along a path. The cut-set conventions treat successes apart from failures."""

    name: str  # of the gate or event, or failing that of the functional event
    literal: int  # true when the system fails
    failed: bool  # False on a success branch, which collected the negation of `literal`
    flag: str = ""  # SAPHIRE's process flag
    stored: float | None = None  # the value of the event that stands for a flagged tree


@dataclass(frozen=True, slots=True)
class Term:
    """`weight` times the probability of `literal`."""

    weight: float
    literal: int
    slot: int | None = field(default=None, compare=False)  # of the weight, on the tape; None if it is fixed
    # For a sequence: `literal` is the OR of these paths, each the AND of its branchings.
    paths: tuple[tuple[Branching, ...], ...] = field(default=(), compare=False, repr=False)
    # If substitutions were added to `literal` as constraints, what it was before. Cut sets start from this.
    unconstrained: int | None = field(default=None, compare=False)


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
    # The frequency of an initiating gate that shares events with this target. No sum of terms then gives the
    # conditional probability, so `probability` is None: it is `frequency` divided by this.
    given: tuple[Term, ...] | None = None


@dataclass(frozen=True, slots=True)
class LoweredSubstitution:
    """In a cut set that makes `hypothesis` true, `target` takes the place of the events of `source`."""

    name: str
    hypothesis: int  # a literal, to evaluate with the cut set's events true and all others false
    source: tuple[int, ...]  # event indices
    target: int  # the literal of an event; TRUE to add nothing; FALSE to delete the cut set


@dataclass(frozen=True, slots=True)
class LoweredFork:
    """What the paths of a fork collect, one term each. They should sum to 1."""

    functional_event: str
    paths: tuple[Term, ...]
    file: str | None
    line: int | None


@dataclass(frozen=True, slots=True)
class LoweredBlock:
    """Correlated events. Each member is a gate over auxiliary events, which mean nothing to the analyst."""

    name: str
    members: tuple[str, ...]
    events: range  # the indices of the auxiliary events
    slots: tuple[int, ...]  # of the members' own probabilities
    frozen: tuple[int, ...] = ()  # those of them that the auxiliary events do not follow
    inexact: str | None = None  # how the joint distribution falls short of the one stated, if it does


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
    tape: Tape = field(default_factory=Tape)  # every probability and weight, ready to be evaluated again
    event_slots: tuple[int, ...] = ()  # per circuit event: the slot of its probability on the tape
    # The indices of the circuit events behind a named event that is not simply one: a member of a
    # common-cause group, or an event whose probability changes along a path or between phases.
    event_parts: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    groups: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # event indices by common-cause group
    substitutions: tuple[LoweredSubstitution, ...] = ()  # to be applied in this order
    truncation: float | None = None  # the file's own cut-off for cut sets, on their frequency
    format: str | None = None  # as `Model.format`
    forks: tuple[LoweredFork, ...] = ()  # those that are not simply a formula and its negation
    special_gates: Mapping[str, tuple[Target, ...]] = field(default_factory=dict)  # see `gate_targets`
    blocks: tuple[LoweredBlock, ...] = ()
    changing: frozenset[str] = frozenset()  # events and gates that a phase, a path or an initiator redefines

    def gate_targets(self, name: str) -> tuple[Target, ...]:
        """Any gate as a target, with its phases, initiators and substitutions; one for each alignment."""
        return self.special_gates.get(name) or (Target(name, "gate", (Term(1.0, self.gates[name]),)),)
