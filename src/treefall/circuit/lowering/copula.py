"""A Gaussian copula as auxiliary events."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from treefall.circuit.graph import Floats
from treefall.circuit.lowering.auxiliary import Auxiliary, Joint
from treefall.circuit.lowering.copula_plan import MOST_TABLED, Factor, Part, Table, plan, size
from treefall.errors import ModelError
from treefall.model import gaussian
from treefall.model.blocks import TOLERANCE, Copula

_MOST_EVENTS = 100_000
_VARYING_REACH = 12.0  # marginals that vary may become as rare as 1e-12 and keep their accuracy


class CopulaLowering:
    """`slots` hold the marginals. The recursion is as deep as factors are nested: three at most."""

    def __init__(self, block: Copula, slots: Sequence[int], auxiliary: Auxiliary) -> None:
        self._block, self._slots, self._auxiliary = block, slots, auxiliary
        tape = auxiliary.tape.tape
        p, q = tape.point.probabilities(slots)
        self._thresholds = np.where(p <= q, ndtri(p), -ndtri(q))
        self._varies = any(slot in tape.steps for slot in slots)
        self.faults: list[str] = []  # the ways in which the result is not exact
        self.frozen: list[int] = []  # the members whose marginals are taken at their point values

    def lower(self) -> Joint:
        parts, self._spacing = self._plan()
        if self._spacing != gaussian.SPACINGS[0]:
            error = 3 * gaussian.relative_error(self._spacing)
            self.faults.append(f"is integrated to a relative error of {error:.1g} at most")
        joint: Joint = {}
        for part in parts:
            if isinstance(part, int):
                joint[part] = self._auxiliary.event(self._slots[part])
            elif (
                self._varies
                and isinstance(part, Factor)
                and part.is_last
                and part.curvature <= gaussian.SHARP
            ):
                joint |= self._on_tape(part)
            else:
                self.frozen += part.members.tolist()
                joint |= self._fixed(part, self._thresholds)
        return joint

    def _plan(self) -> tuple[list[Part], float]:
        block = self._block
        if found := self._feasible(block.correlation, block.loadings):
            return found
        least = np.inf
        for factors in (2, 1):
            loadings, misfit = gaussian.fitted_loadings(block.correlation, factors)
            nearest = np.where(np.eye(len(loadings)), 1.0, loadings @ loadings.T)
            if found := self._feasible(nearest, loadings):
                if misfit <= block.tolerance:
                    self.faults.append(
                        f"has its correlations changed by up to {misfit:.2g}, to fit {factors} factors"
                    )
                    return found
                least = min(least, misfit)
        way = ""
        if least < 1:
            accepted = np.ceil(1000 * least) / 1000
            way = (
                f", or set {TOLERANCE} to {accepted:g} and accept correlations that are changed by that much"
            )
        raise ModelError(
            block.problem(
                f"is too large for its correlation matrix: beyond {MOST_TABLED} members it takes one or two "
                f"factors, or groups under one common correlation. Split the block{way}"
            )
        )

    def _feasible(self, correlation: Floats, loadings: Floats | None) -> tuple[list[Part], float] | None:
        parts = plan(np.arange(len(correlation), dtype=np.int32), correlation, loadings, self._varies)
        for spacing in gaussian.SPACINGS:
            if parts and size(parts, gaussian.reach(self._thresholds), spacing) <= _MOST_EVENTS:
                return parts, spacing
        return None

    def _fixed(self, part: Part, thresholds: Floats) -> Joint:
        if isinstance(part, int):
            return {part: self._auxiliary.chance(ndtr(thresholds[part]), ndtr(-thresholds[part]))}
        own, far = thresholds[part.members], gaussian.reach(self._thresholds)
        # This far out a member is as good as certain, and then needs no event.
        own = np.where(np.abs(own) > far, np.copysign(np.inf, own), own)
        if isinstance(part, Table):
            return self._table(part, own)
        if part.curvature > gaussian.SHARP:
            nodes, weights = gaussian.panel_rule(own, part.loading)
        else:
            nodes, weights = gaussian.even_rule(part.curvature, far, self._spacing)
        given = gaussian.standardised(
            own - np.outer(nodes, part.loading), gaussian.spreads(part.loading[:, None])
        )
        given = np.where(np.abs(given) > far, np.copysign(np.inf, given), given)
        rows, places = np.unique(given, axis=0, return_inverse=True)
        scenarios = []
        for row in rows:
            thresholds = thresholds.copy()
            thresholds[part.members] = row
            scenarios.append(
                {k: x for inner in part.parts for k, x in self._fixed(inner, thresholds).items()}
            )
        return self._auxiliary.mixture(np.bincount(places.ravel(), weights).tolist(), scenarios)

    def _table(self, part: Table, thresholds: Floats) -> Joint:
        if part.loadings is None:
            table, error = gaussian.sampled_table(thresholds, part.correlation)
            self.faults.append(
                f"has joint probabilities with an estimated relative error of {error:.1g} at most"
            )
        else:
            table = gaussian.factor_table(thresholds, part.loadings)
        members = part.members.tolist()
        states = {
            frozenset(member for bit, member in enumerate(members) if state >> bit & 1): chance
            for state, chance in enumerate(table.tolist())
        }
        return self._auxiliary.table(members, states)

    def _on_tape(self, part: Factor) -> Joint:
        """Each conditional probability is a step, so that draws and sweeps of the marginals carry through."""
        auxiliary, tape = self._auxiliary, self._auxiliary.tape
        far = max(_VARYING_REACH, gaussian.reach(self._thresholds))
        nodes, weights = gaussian.even_rule(part.curvature, far, self._spacing)
        scenarios: list[Joint] = [{} for _ in nodes]
        spreads = gaussian.spreads(part.loading[:, None])
        for member, loading, spread in zip(part.members.tolist(), part.loading, spreads, strict=True):
            threshold, scale = tape.operation("probit", self._slots[member]), tape.constant(spread)
            for scenario, node in zip(scenarios, nodes, strict=True):
                slot = tape.operation("normal-below", threshold, tape.constant(loading * node), scale)
                scenario[member] = auxiliary.event(slot)
        return auxiliary.mixture(weights.tolist(), scenarios)
