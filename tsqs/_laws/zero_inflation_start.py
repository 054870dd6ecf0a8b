"""A second start for zero-inflated arrivals, from the rows on which nothing arrives.

With large counts those rows hold survivors alone, and lie in a narrow band along the
lower edge of the data. Least squares does not see the band, and leads to a root with no
extra zeros. So the two kinds of row are told apart by the EM rule, as if both were normal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from tsqs._laws.guess import Guess
from tsqs._numerics import Array

# The shares of the rows, lowest first, that are at first taken to have no arrivals.
_FIRST_SHARES = (0.06, 0.4, 0.8)
_ROUNDS = 8
# A floor for the variance, which would be zero in a row with no survivors.
_LEAST_VARIANCE = 0.2
_INSIDE = 1e-3


@dataclass
class Split:
    """The lags' coefficients, the mean of any arrivals, and each row's chance of having none."""

    ar: Array
    level: Array
    no_arrivals: Array

    def variances(self, guess: Guess) -> Array:
        """Each row's variance without arrivals, and with them."""
        survivors = (self.ar * (1 - self.ar)) @ guess.past + _LEAST_VARIANCE
        return np.array([survivors, survivors + self.level])

    def squares(self, guess: Guess) -> Array:
        """Each row's squared standardised residual, in the same two cases."""
        left = guess.response - self.ar @ guess.past
        return np.array([left, left - self.level]) ** 2 / self.variances(guess)

    def heights(self, guess: Guess, widening: float = 1.0) -> Array:
        """The log of each case's probability times its normal density, up to a constant."""
        share = np.clip(self.no_arrivals.mean(), _INSIDE, 1 - _INSIDE)
        normal = (self.squares(guess) / widening + np.log(self.variances(guess))) / 2
        return np.log([[share], [1 - share]]) - normal

    def height(self, guess: Guess) -> float:
        return float(np.logaddexp(*self.heights(guess)).sum())

    def refitted(self, guess: Guess) -> Split:
        """One EM step. Variances are inflated to fit the errors, so a poor split can recover."""
        cases = np.array([self.no_arrivals, 1 - self.no_arrivals])
        design = np.vstack([np.tile(guess.past, 2), np.r_[0 * self.level, self.level]]).T
        weights = (cases / self.variances(guess)).ravel()
        # Clipping a negative coefficient afterwards would leave the others far too large.
        roots = np.sqrt(weights)
        target, most = np.tile(guess.response, 2) * roots, 50 * design.shape[1]
        fitted = optimize.nnls(design * roots[:, None], target, maxiter=most)[0]
        ar = np.maximum(fitted[:-1], _INSIDE)
        ar /= max(ar.sum() + _INSIDE, 1)
        arrived = np.maximum(guess.response - ar @ guess.past, 0)
        level = guess.level(cases[0] * max(fitted[-1], _INSIDE) * self.level + cases[1] * arrived)
        split = Split(ar, level, self.no_arrivals)
        widening = max((cases * split.squares(guess)).sum(axis=0).mean(), 1)
        without, with_arrivals = split.heights(guess, widening)
        return Split(ar, level, special.expit(without - with_arrivals))


def best_split(guess: Guess, ar: Array, level: Array) -> Split:
    """The EM fit of highest likelihood, started from the least-squares `ar` and `level`."""
    ranks = np.argsort(np.argsort(guess.response / (ar @ guess.past + 1))) / guess.response.size
    splits = [Split(ar, level, 1.0 * (ranks < share)) for share in _FIRST_SHARES]
    for _ in range(_ROUNDS):
        splits = [split.refitted(guess) for split in splits]
    return max(splits, key=lambda split: split.height(guess))
