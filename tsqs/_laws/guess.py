"""What a law is given to make its starting values from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from tsqs._laws.parameters import Values
from tsqs._laws.reweighting import log_linear
from tsqs._numerics import Array, weighted_fit

if TYPE_CHECKING:
    from tsqs._laws.base import Law

# In a start, a residual counts for at most this many variances, so that an outbreak cannot set it.
LARGEST_SQUARE = 16.0
# Sums of the lag coefficients to try beside that of least squares.
_TOTALS = np.array([0.3, 0.7, 0.9])


@dataclass
class Guess:
    """The data from which a law computes its starting values.

    Dynamics that set the law's level give a rough `mean` (for real values, the mode).
    `other_variance` is the part of the responses' variance that does not come from the law. If
    `side` is 1 or -1, the long tail is on that side, and `mean` follows the opposite edge of the
    data.

    A law that reads its own lags gets the `past` and the `known` parameters, and finds the mean
    itself. The log of its level is ``design @ b + offset``.
    """

    response: Array
    mean: Array | float = 0.0
    other_variance: Array | float = 0.0
    side: int = 0
    past: Array = field(default_factory=lambda: np.zeros((0, 0)))
    known: dict[str, float] = field(default_factory=dict)
    design: Array | None = None
    offset: Array | None = None

    def level(self, target: Array) -> Array:
        """The fitted values of a log-linear regression of `target` on the regressors."""
        if self.design is None or self.offset is None:
            return np.full(target.size, target.sum() / target.size)
        if not self.design.size:
            return np.exp(self.offset)
        return np.exp(self.design @ log_linear(self.design, self.offset, target) + self.offset)

    def _autoregression(self, names: list[str]) -> Array:
        """The coefficients of the lags, moved into the stationary region."""
        ar = np.array([self.known.get(name, 0.0) for name in names])
        free, size = np.array([name not in self.known for name in names]), self.response.size
        if not free.any():
            return ar
        past, target = self.past[free], self.response - ar @ self.past
        regressors = np.ones((size, 1)) if self.design is None else self.design
        centred = past - past.sum(axis=1, keepdims=True) / size
        # Variance grows with the level, and one spike must not set the slope.
        level = self.past.sum(axis=0) / ar.size + self.response.sum() / size
        fitted = weighted_fit(np.hstack([regressors, centred.T]), target, 1 / level)
        fitted = np.maximum(fitted[regressors.shape[1] :], 0.01)
        room = max(1 - 0.5 / size - ar.sum(), 0.01)
        ar[free] = fitted * min(1, room / fitted.sum())
        return ar

    def least_squares(self, names: list[str], ceiling: Array | None = None) -> tuple[Array, Array]:
        """The coefficients of the lags, which have these names, and each innovation's mean.

        What the lags carry into each row stays under any `ceiling`. Least squares alone
        follows the rise of an outbreak, and makes its fall impossible.
        """
        ar = self._autoregression(names)
        if ceiling is not None and (excess := (ar @ self.past / ceiling).max()) > 1:
            ar = np.where([name in self.known for name in names], ar, ar / excess)
        if self.design is None or not ar.any() or any(name in self.known for name in names):
            return ar, self._innovation_mean(ar)
        # Least squares mistakes a season or trend for dependence, so try other sums of `ar`.
        most = np.inf if ceiling is None else 1 / (ar @ self.past / ceiling).max(initial=1e-300)
        trials = [ar * share for share in (1, *_TOTALS / ar.sum()) if share <= max(most, 1)]
        return min(((trial, self._innovation_mean(trial)) for trial in trials), key=self._loss)

    def _innovation_mean(self, ar: Array) -> Array:
        innovation = self.response - ar @ self.past
        floor = self.response.sum() * max(1 - ar.sum(), 0.5 / innovation.size) / 4
        return self.level(innovation + max(floor - innovation.sum(), 0) / innovation.size)

    def _loss(self, trial: tuple[Array, Array]) -> float:
        ar, innovation_mean = trial
        errors = np.sqrt(self.response) - np.sqrt(innovation_mean + ar @ self.past)
        return float(errors @ errors)


def match_variance(law: Law, guess: Guess) -> Values:
    """Values of all parameters but the first, the mean, that roughly match the variance."""
    level, *shape = law.parameters
    mean = guess.mean + 0 * guess.response
    wanted = np.sum((guess.response - mean) ** 2 - guess.other_variance)
    law = law.at({level.name: mean}, np.zeros((0, mean.size)))
    trials = [{p.name: np.array(p.from_real(x)) for p in shape} for x in np.arange(-3, 3.1, 0.5)]
    return min(trials, key=lambda trial: abs(np.sum(law.at(trial).spread() ** 2) - wanted))
