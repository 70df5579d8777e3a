"""The search for the best fit: SciPy's trust-region least squares on errors in the logarithm."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares

from treefall.analysis.learning.prediction import Draws, Prediction, Predictor
from treefall.analysis.learning.unknowns import Z95
from treefall.circuit.graph import Floats
from treefall.clock import Deadline
from treefall.settings import Settings

LOSSES = ("squares", "nrle")

# Targets rarely fix every unknown. This much damping makes each step the shortest of those that are as good.
_DAMPING = 1e-4
_MOST_DENSE = 120  # unknowns for which a full SVD each step beats LSMR
# By whether the logic is sampled: its gradients soon go stale, and are not worth following to the end.
_MOST_EVALUATIONS = {False: 300, True: 12}
_CORNERS = (1e-2, 1e-3, 1e-4)  # the absolute error is rounded this far from 0, ever less
_CLOSE_ENOUGH = {False: 1e-9, True: 5e-4}  # by whether a sample is in use
# A sample makes the loss rough, and the search would crawl on: it ends when so many steps gain so little.
_PATIENCE, _LEAST_GAIN = 8, 2e-3
_FIRST_REACH = 1.5
_NARROW = 0.02  # a sigma
_ROUGH_ERROR = 0.05
_MOST_ROUNDS = 60
_WORTH_WAKING = 0.95  # of the cost
_ASLEEP, _AWAKE = 1e-6, 1e-2  # slopes of a target's logarithm
_VISIBLE = 1e-3  # a change by a factor of e that moves the targets by less is not seen in them


class _Stop(Exception):
    pass


class Descent:
    """`x` is always the best vector so far, so a time limit or Ctrl-C loses nothing."""

    def __init__(
        self,
        predictor: Predictor,
        wanted: Sequence[Mapping[str, float]],
        sample: Draws | None,
        loss: str,
        pull: float,
    ) -> None:
        self._predictor, self._wanted, self._sample, self._loss, self._pull = (
            predictor,
            wanted,
            sample,
            loss,
            pull,
        )
        self._start = predictor.start()
        self._bounds = predictor.bounds()
        self.x = self._start
        self.is_finished = False
        self._latest = Prediction(predictor, self.x, sample)
        self._statistics: list[tuple[int, str]] = []

    def begin(self, settings: Settings, deadline: Deadline) -> None:
        self._predictor.response.linearise(self._latest.centre, _ROUGH_ERROR, settings.seed + 1, deadline)
        # No change of probabilities makes an impossible result possible.
        possible = [index for index in range(len(self._wanted)) if self._latest.mean(index) > 0]
        self._statistics = [(index, statistic) for index in possible for statistic in self._wanted[index]]

    def run(self, settings: Settings, deadline: Deadline) -> None:
        if not self._statistics or not len(self.x):
            self.is_finished = not deadline.expired
        elif self._predictor.response.is_sampled():
            self.is_finished = self._in_rounds(settings, deadline)
        else:
            self.is_finished = self._solve(np.inf, deadline)
            if self.is_finished and self._is_on_plateau():
                # With little spread, nothing is capped.
                count = len(self._predictor.unknowns)
                self._retry(np.append(self.x[:count], np.minimum(self.x[count:], _NARROW)), 1.0, deadline)
            while self.is_finished and (woken := self._woken(settings.tolerance(1.0))) is not None:
                if not self._retry(woken, _WORTH_WAKING, deadline):
                    break

    def errors(self, x: Floats) -> Floats:
        at = self._at(x)
        return np.array(
            [at.logarithm(i, name) - np.log(self._wanted[i][name]) for i, name in self._statistics]
        )

    def missed(self, tolerance: float) -> set[int]:
        """The results that the optimiser itself could not bring within the tolerance."""
        errors = zip(self._statistics, abs(np.expm1(self.errors(self.x))), strict=True)
        return {index for (index, _), error in errors if error > tolerance}

    def determined(self) -> Floats:
        """Per entry of the vector: the share of a change in it that no other change could make up for."""
        if not self._statistics or not len(self.x):
            return np.zeros(len(self.x))
        jacobian = self._jacobian(self.x)
        # A result near 1 moves little in its logarithm, however well it fixes its events.
        lengths = np.linalg.norm(jacobian, axis=1, keepdims=True)
        _, strengths, directions = np.linalg.svd(jacobian / np.clip(lengths, 1e-6, 1), full_matrices=False)
        return np.asarray((directions[strengths > _VISIBLE] ** 2).sum(axis=0))

    def _at(self, x: Floats) -> Prediction:
        if not np.array_equal(x, self._latest.x):
            self._latest = Prediction(self._predictor, x, self._sample)
        return self._latest

    def _jacobian(self, x: Floats) -> Floats:
        return np.array([self._at(x).gradient(*statistic) for statistic in self._statistics])

    def _is_on_plateau(self) -> bool:
        """A percentile among the draws that are capped at 1 has no slope to lead the search back."""
        if not len(self._predictor.spread):
            return False
        is_flat = ~self._jacobian(self.x).any(axis=1)
        return bool((abs(self.errors(self.x))[is_flat] > _VISIBLE).any())

    def _woken(self, tolerance: float) -> Floats | None:
        """A number very near 0 or 1 has too little slope to follow. This moves one until it shows."""
        if not self.missed(tolerance):
            return None
        count, jacobian = len(self._predictor.unknowns), self._jacobian(self.x)
        downhill, strengths = -(self.errors(self.x) @ jacobian)[:count], abs(jacobian).max(axis=0)[:count]
        steps = np.sign(downhill) * np.log(_AWAKE / np.maximum(strengths, 1e-300))
        level, (low, high) = self.x[:count], (side[:count] for side in self._bounds)
        moved = np.clip(
            level + steps, np.maximum(low, np.minimum(level, 0)), np.minimum(high, np.maximum(level, 0))
        )
        promise = abs(downhill) * (strengths < _ASLEEP) * (abs(moved - level) > 1)
        if not promise.any():
            return None
        woken = self.x.copy()
        woken[promise.argmax()] = moved[promise.argmax()]
        return woken

    def _retry(self, start: Floats, share: float, deadline: Deadline) -> bool:
        """Whether the fit from another start is kept: its cost is below this share of the present one."""
        first, cost, self.x = self.x, share * self._cost(self.x), start
        is_done = False
        try:
            is_done = self._solve(np.inf, deadline)
        finally:
            if is_better := self._cost(self.x) < cost:
                self.is_finished = is_done
            else:
                self.x = first
        return is_better

    def _in_rounds(self, settings: Settings, deadline: Deadline) -> bool:
        """Sampled gradients hold only nearby: fit to them within a reach, sample there, and repeat."""
        tolerance, reach, precision = settings.tolerance(1.0), _FIRST_REACH, _ROUGH_ERROR
        change = 0.0
        for round_ in range(2, _MOST_ROUNDS):
            origin, before, cost, last_change = self.x, self.errors(self.x), self._cost(self.x), change
            self._solve(reach, deadline)
            change, hoped = abs(self.errors(self.x) - before).max(), self._cost(self.x)
            if deadline.expired:
                break
            # A result near 1 hardly moves at first, and then by more with each full step.
            is_gaining = (
                change > 1.5 * last_change
                and abs(self.x - origin).max() > reach / 2
                and bool(self.missed(tolerance))
            )
            if precision <= tolerance and change < max(0.05, tolerance) and not is_gaining:
                return True
            precision = min(precision, tolerance / 2) if change < 0.25 else precision
            self._predictor.response.linearise(
                self._at(self.x).centre,
                precision,
                settings.seed + round_,
                deadline.share(deadline.remaining / 2),
            )
            self._latest.forget()
            if cost - self._cost(self.x) < (cost - hoped) / 4:
                reach /= 3
        return False

    def _cost(self, x: Floats) -> float:
        return float((self.errors(x) ** 2).sum() + ((self._pull * (x - self._start)) ** 2).sum())

    def _solve(self, reach: float, deadline: Deadline) -> bool:
        low, high = np.maximum(self._bounds[0], self.x - reach), np.minimum(self._bounds[1], self.x + reach)
        box = low, np.maximum(high, low + 1e-9)
        is_done = self._minimise(np.eye(len(self._statistics)), None, box, deadline)
        if self._loss == "nrle":
            mixing = self._nrle_mixing()
            for corner in _CORNERS:
                is_done = self._minimise(mixing, partial(_absolute, len(mixing), corner), box, deadline)
        return is_done

    def _nrle_mixing(self) -> Floats:
        """The terms whose absolute values add up to the NRLE, less its constant factor, from the errors."""
        own = dict(zip(self._statistics, np.eye(len(self._statistics)), strict=True))
        rows = [row / len(self._wanted[index]) for (index, _), row in own.items()]
        both = [index for index, name in own if name == "p05" and (index, "p95") in own]
        return np.array(rows + [(own[index, "p95"] - own[index, "p05"]) / (2 * Z95) for index in both])

    def _minimise(
        self,
        mixing: Floats,
        loss: Callable[[Floats], Floats] | None,
        box: tuple[Floats, Floats],
        deadline: Deadline,
    ) -> bool:
        # SciPy takes the length of the first vector as the first step's, so that vector is all ones.
        origin, best, is_dense = self.x - 1, np.inf, len(self.x) <= _MOST_DENSE
        damping = max(self._pull, _DAMPING) * sparse.identity(len(origin), format="csr")
        is_done = False
        record: list[Floats] = []  # after each step, the errors of the best so far

        def residuals(shifted: Floats) -> Floats:
            nonlocal best, is_done
            x = origin + shifted
            errors = self.errors(x)
            found = np.append(mixing @ errors, self._pull * (x - self._start))
            if (cost := (found**2 if loss is None else loss(found**2)[0]).sum()) < best:
                best, self.x = cost, x
                is_done = not self._pull and abs(errors).max() < _CLOSE_ENOUGH[self._sample is not None]
            record.append(errors if cost == best or not record else record[-1])
            if self._sample is not None and len(record) > _PATIENCE:
                is_done |= abs(record[-1] - record[-1 - _PATIENCE]).max() < _LEAST_GAIN
            if is_done or deadline.expired:
                raise _Stop
            return found

        def jacobian(shifted: Floats) -> object:
            stacked = sparse.vstack(
                [sparse.csr_matrix(mixing @ self._jacobian(origin + shifted)), damping], "csr"
            )
            return stacked.toarray() if is_dense else stacked

        low, high = (side - origin for side in box)
        with suppress(_Stop):
            outcome = least_squares(
                residuals,
                np.clip(1.0, low, high),
                jacobian,
                (low, high),
                loss=loss or "linear",
                ftol=1e-9 if self._sample is None else 1e-5,
                gtol=1e-13,
                xtol=1e-10,
                max_nfev=_MOST_EVALUATIONS[self._predictor.response.is_sampled()],
                tr_options={}
                if is_dense
                else {"atol": 1e-10, "btol": 1e-10, "maxiter": 20 + 20 * len(mixing)},
            )
            return bool(outcome.status > 0)
        return bool(is_done)


def _absolute(count: int, corner: float, squares: Floats) -> Floats:
    """SciPy's loss and its two derivatives: absolute for the first residuals, squared for the rest.

    Leaving out the curvature makes this reweighted least squares, which never overshoots a corner.
    """
    loss = np.array([squares, np.ones(len(squares)), np.zeros(len(squares))])
    rounded = np.sqrt(squares[:count] + corner**2)
    loss[0, :count], loss[1, :count] = rounded - corner, 0.5 / rounded
    return loss
