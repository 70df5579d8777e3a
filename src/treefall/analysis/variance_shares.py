"""The share of a result's variance that each parameter explains alone: its first-order Sobol index.

It is found from the samples in hand, by regression on the parameter's value, its rank and their squares.
The value follows a long tail, in which a result is all but linear; the rank follows a result that saturates.
"""

from dataclasses import dataclass

import numpy as np

from treefall.circuit.graph import Floats

FOLDS = 16  # for the jackknife
_TERMS = 5
FEWEST_SAMPLES = 10 * _TERMS


@dataclass(eq=False)
class Moments:
    """Sums over samples. The first term is the constant 1."""

    terms: Floats  # (parameters, terms, terms)
    mixed: Floats  # (parameters, terms, results)
    squares: Floats  # (results,)

    @classmethod
    def of(cls, ranks: Floats, values: Floats, results: Floats) -> "Moments":
        """Each has a column a sample. The values and the results should be roughly centred."""
        basis = np.empty((len(ranks), _TERMS, results.shape[1]))
        basis[:, 0], basis[:, 1], basis[:, 2] = 1.0, ranks - 0.5, values
        np.square(basis[:, 1:3], out=basis[:, 3:])
        mixed = (basis.reshape(-1, results.shape[1]) @ results.T).reshape(len(ranks), _TERMS, len(results))
        return cls(np.einsum("pin,pjn->pij", basis, basis), mixed, (results**2).sum(axis=1))

    def plus(self, other: "Moments", sign: int = 1) -> "Moments":
        return Moments(
            self.terms + sign * other.terms,
            self.mixed + sign * other.mixed,
            self.squares + sign * other.squares,
        )

    def shares(self) -> Floats:
        """Shape (parameters, results): R squared, less what chance alone would explain."""
        count, sums, totals = self.terms[0, 0, 0], self.terms[:, 1:, :1], self.mixed[:, :1]
        spread = self.terms[:, 1:, 1:] - sums * sums.transpose(0, 2, 1) / count
        scale = np.sqrt(np.maximum(np.diagonal(spread, axis1=1, axis2=2), 1e-300))[:, :, None]
        mixed = (self.mixed[:, 1:] - sums * totals / count) / scale
        inverse = np.linalg.pinv(spread / scale / scale.transpose(0, 2, 1), 1e-9, hermitian=True)
        explained = (mixed * (inverse @ mixed)).sum(axis=1)
        variance = np.maximum(self.squares - totals[0, 0] ** 2 / count, 1e-300)
        return 1 - (1 - np.minimum(explained, variance) / variance) * (count - 1) / (count - _TERMS)


def variance_shares(folds: list[Moments]) -> tuple[Floats, Floats]:
    """The shares and their standard errors, from two or more independent parts of the samples."""
    whole = folds[0]
    for fold in folds[1:]:
        whole = whole.plus(fold)
    without = np.array([whole.plus(fold, -1).shares() for fold in folds])
    return np.clip(whole.shares(), 0, 1), np.sqrt((len(folds) - 1) * without.var(axis=0))
