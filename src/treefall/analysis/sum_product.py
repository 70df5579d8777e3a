"""A model as one joint distribution of its events and its results."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from treefall.analysis.dependence import blocks_under
from treefall.analysis.distributions import SumProduct, proven
from treefall.analysis.form_catalogue import DEFAULT_MAX_SIZE
from treefall.analysis.functions import are_exclusive
from treefall.analysis.question import ModelSource, Names, Values, lowered, select_targets, settings_from
from treefall.circuit.compiled import CompiledModel, Target, Term
from treefall.circuit.forms.shapes import TooLarge
from treefall.circuit.graph import FALSE, TRUE, CircuitBuilder
from treefall.circuit.simplify import cone
from treefall.circuit.sum_product.network import Network
from treefall.circuit.sum_product.queries import log_mass
from treefall.errors import UsageError
from treefall.exact.budget import Budget, Exhausted
from treefall.exact.forms.decisions import budget_for, diagram_within
from treefall.exact.forms.smoothing import Case, mixture

_ROUNDING = 1e-9


def sum_product(
    model: ModelSource,
    *,
    target: Names = None,
    max_size: int = 5 * DEFAULT_MAX_SIZE,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> SumProduct:
    """Compile the targets and the events under them to a smooth, decomposable sum-product circuit.

    An initiator, sequence or end state brings in its whole event tree. Several initiators become variables,
    of which one is true, in proportion to its frequency. Of the `options`, the limits and `threads` apply.
    """
    compiled = lowered(model, mission_time, set)
    gates, trees = _chosen(compiled, target)
    for block in blocks_under(compiled, [*gates, *(one for tree in trees.values() for one in tree)]):
        if block.inexact:
            raise UsageError(
                f"{compiled.name}: no circuit gives the block '{block.name}' exactly: {block.inexact}"
            )
        named = {gate.name for gate in gates}
        gates += (member for member in select_targets(compiled, block.members) if member.name not in named)
    joint = _Joint(compiled, gates, trees)
    try:
        return joint.compiled(budget_for(settings_from(options), max_size), max_size)
    except (TooLarge, Exhausted) as stop:
        limit = getattr(stop, "limit", "effort")
        cause = f"max_size={max_size:,}" if limit == "effort" else f"the {limit}_limit"
        raise UsageError(
            f"{compiled.name}: the sum-product circuit does not fit within {cause}; raise that, name fewer "
            "targets, or sample with quantify and its `given`"
        ) from None


def _chosen(compiled: CompiledModel, names: Names) -> tuple[list[Target], dict[str, list[Target]]]:
    """The gates, and the sequences of each initiator."""
    sequences = [target for target in compiled.targets if target.kind == "sequence"]
    trees: dict[str, list[Target]] = {}
    for sequence in sequences:
        trees.setdefault(sequence.initiator or "", []).append(sequence)
    wanted = [names] if isinstance(names, str) else list(names or ())
    others = [name for name in wanted if name not in trees or name in compiled.gates]
    targets = select_targets(compiled, others) if others or not wanted else []
    initiators = {name for name in wanted if name not in others}
    for target in targets:
        if target.kind != "gate":
            reaching = [x.initiator or "" for x in sequences if x.end_state == target.name] or list(trees)
            initiators.update([target.initiator] if target.initiator else reaching)
    gates = [target for target in targets if target.kind == "gate"]
    return gates, {name: tree for name, tree in trees.items() if name in initiators}


class _Joint:
    """Results are labels. An event tree gives a case for each path, which fixes its labels; any other label
    is one more variable of the diagram, tied to its formula."""

    def __init__(
        self, compiled: CompiledModel, gates: Sequence[Target], trees: dict[str, list[Target]]
    ) -> None:
        self._source = compiled
        self._builder = CircuitBuilder(compiled.circuit)
        self._labels: dict[tuple[str, str], int] = {}  # provisional literals, by kind and name
        self._cases: list[tuple[float, int, list[int]]] = []  # weight, literal and true labels
        self._is_deterministic = True
        events = {name: 2 * node for node, name in enumerate(compiled.event_names, 1)}
        self._shown = [self._formula(gate) for gate in gates]
        self._ties = self._builder.all_of(
            self._tie("gate", gate.name, literal)
            for gate, literal in zip(gates, self._shown, strict=True)
            if events.get(gate.name) != literal
        )
        rates = [self._frequency(name, tree) if len(trees) > 1 else 1.0 for name, tree in trees.items()]
        if trees and not sum(rates):
            raise UsageError(f"{compiled.name}: every initiator has frequency 0; name one as the target")
        for (name, tree), rate in zip(trees.items(), rates, strict=True):
            self._add_tree(
                tree, rate / sum(rates), [self._label("initiator", name)] if len(trees) > 1 else []
            )
        if not trees:
            self._cases.append((1.0, TRUE, []))

    def compiled(self, budget: Budget, most: int) -> SumProduct:
        builder, labels = self._builder, list(self._labels.values())
        roots = [builder.all_of((literal, self._ties)) for _, literal, _ in self._cases]
        # Every label is a root here, so that the cone numbers them all, after the events.
        circuit = cone(builder.build([*roots, *self._shown, *labels]))
        events = circuit.event_count - len(labels)
        place = {label: variable for variable, label in enumerate(labels, events)}
        cases = [Case(weight, frozenset(map(place.__getitem__, true))) for weight, _, true in self._cases]
        diagram = diagram_within(circuit.with_roots(circuit.roots[: len(roots)]), budget, most)
        network = mixture(diagram, cases, circuit.p[:events], circuit.q[:events], circuit.event_count, most)
        self._check_total(network)
        names = dict.fromkeys(self._source.event_names[origin] for origin in circuit.origin[:events].tolist())
        for kind, name in self._labels:
            names[f"{name} ({kind})" if name in names else name] = None
        return proven(network, tuple(names), deterministic=self._is_deterministic)

    def _add_tree(self, sequences: Sequence[Target], share: float, initiator: list[int]) -> None:
        paths = [(sequence, term) for sequence in sequences for term in self._terms(sequence)]
        for sequence in sequences:
            self._outcome(sequence)
        taken: dict[int, float] = {}
        for _, term in paths:
            taken[term.literal] = taken.get(term.literal, 0.0) + term.weight
        is_exclusive = max(taken.values(), default=0) <= 1 + _ROUNDING and are_exclusive(
            self._source.circuit, list(taken)
        )
        if not is_exclusive and all(term.weight == 1 for _, term in paths):
            self._cases.append((share, self._overlapping(sequences), initiator))
            return
        self._cases += [
            (share * term.weight, term.literal, initiator + self._outcome(x)) for x, term in paths
        ]
        if is_exclusive:
            # A file may list only the sequences that end badly.
            self._cases.append((share, self._builder.any_of(taken) ^ 1, initiator))
            self._cases += [(share * (1 - w), x, initiator) for x, w in taken.items() if w < 1 - _ROUNDING]
        self._is_deterministic &= len({sequence.name for sequence, _ in paths}) == len(paths)

    def _overlapping(self, sequences: Sequence[Target]) -> int:
        """Where success branches collect nothing, several sequences hold at once."""
        reasons: dict[int, list[int]] = {}
        for sequence in sequences:
            for label in self._outcome(sequence):
                reasons.setdefault(label, []).extend(term.literal for term in self._terms(sequence))
        builder = self._builder
        return builder.all_of(builder.parity((x, builder.any_of(why))) ^ 1 for x, why in reasons.items())

    def _outcome(self, sequence: Target) -> list[int]:
        own = self._label("sequence", sequence.name)
        return [own, self._label("end-state", sequence.end_state)] if sequence.end_state else [own]

    def _label(self, kind: str, name: str) -> int:
        if (kind, name) not in self._labels:
            self._labels[kind, name] = self._builder.event(0.5)
        return self._labels[kind, name]

    def _tie(self, kind: str, name: str, literal: int) -> int:
        return self._builder.parity((self._label(kind, name), literal)) ^ 1

    def _terms(self, target: Target) -> Iterable[Term]:
        if target.refusal or target.probability is None:
            reason = target.refusal or "its initiator shares events with it; name the gates instead"
            raise UsageError(f"{self._source.name}: '{target.name}' cannot be compiled: {reason}")
        return [term for term in target.probability if term.weight and term.literal != FALSE]

    def _formula(self, gate: Target) -> int:
        terms = list(self._terms(gate))
        if len(terms) > 1 or any(term.weight != 1 for term in terms):
            raise UsageError(
                f"{self._source.name}: '{gate.name}' is a weighted sum, as over phases, not one formula"
            )
        return terms[0].literal if terms else FALSE

    def _frequency(self, initiator: str, sequences: Sequence[Target]) -> float:
        for sequence in sequences:
            for term, scaled in zip(sequence.probability or (), sequence.frequency or (), strict=False):
                if term.weight and term.literal == scaled.literal != FALSE:
                    return scaled.weight / term.weight
        raise UsageError(
            f"{self._source.name}: initiator '{initiator}' has no number for its frequency, so the "
            "initiators cannot be mixed; name one as the target"
        )

    def _check_total(self, network: Network) -> None:
        total = float(np.exp(log_mass(network, np.ones((1, 2 * network.variable_count), np.bool_))[0]))
        if abs(total - 1) > 1000 * _ROUNDING:
            raise UsageError(
                f"{self._source.name}: the sequences add up to {total:.7g}, so they are no "
                "distribution; make the paths of each fork add up to 1, or name gates as the targets"
            )
