"""Starts for a mean recursion, from the quasi-likelihood of the mean alone.

Its equations are cheap, and have nearly the same roots in the mean's parameters as the full ones.
With feedback there may be several. At a given feedback the rest is nearly a linear regression, so
a profile over the feedback shows where they lie.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsqs._dynamics.ingarch_filter import MeanFilter, MeanInput
from tsqs._dynamics.predictor import vanishes
from tsqs._dynamics.recursion import FilterPasts
from tsqs._laws.base import Law
from tsqs._laws.counts import prob_nonzero
from tsqs._laws.guess import Guess
from tsqs._laws.parameters import Parameter
from tsqs._laws.reweighting import bounded_fits, irls
from tsqs._numerics import Array, keep_last, weighted_fit

# Starting guesses, each a pair of feedback and sum(ar) / (1 - feedback).
_MODERATE, _PERSISTENT = (0.2, 0.5), ((0.6, 0.8), (0.8, 0.9))
# The feedbacks of the profile. Each memory is three times the one before.
_FEEDBACKS = np.tanh(0.55 * np.arange(-7, 8))
# A step goes only part of the way to an end, which the full equations may or may not reach.
# Under the identity link it moves the log of a row's level only so far.
_PART_WAY, _LONGEST_LOG_STEP = 0.8, 3.0
# A peak of the profile, or a guess, is dropped if its log-likelihood is this far below the first
# root's. A guess also gets an allowance for the worst row.
_LOWEST_PEAK, _LOWEST_GUESS = 1.5, 5.0
# A step in the feedback over _CURVED of its distance from 1 is also tried at these shares.
_CURVED, _SHARES = 0.2, np.array([1, 0.4, 0.1])
# The gains in log-likelihood at which a solve stops. Other roots often lie along a flat ridge.
_ROUGH, _CLOSE, _FINE = 10.0, 0.05, 0.002
# Roots closer than this, in squared standard errors, are the same.
_SAME = 0.25


def penalty(feedback: float, rows: int, levels: Array) -> float:
    """What AIC charges for two parameters, for each way in which a root can fit mere noise.

    A recursion that keeps a twentieth of its start to the last row acts as a free trend. A
    level that vanishes in some rows acts as a dummy for them.
    """
    return 2.0 * (int(abs(feedback) ** rows > 0.05) + int(vanishes(levels)))


@dataclass
class MeanFit:
    """The mean's parameters, the law of each row at them, and the quasi-likelihood there."""

    params: Array
    run: MeanFilter
    law: Law
    height: float


@dataclass
class FirstMoment:
    """``sum(slopes * (Y - mean) / variance) = 0`` for the `free` parameters, within bounds.

    `given` is the law at its given parameters, and at NaN for the others. Under the log link,
    steps in a constant level are taken in its log, where the equations are nearly linear.
    """

    pasts: FilterPasts
    response: Array
    given: Law
    parameters: Sequence[Parameter]
    free: Array

    def __post_init__(self) -> None:
        assert isinstance(self.pasts.series, MeanInput)
        self.series, count = self.pasts.series, len(self.pasts.series.level.parameters)
        self.ar = slice(count, count + len(self.series.lags))
        self.is_feedback = np.array([p.name == "feedback" for p in self.parameters])
        self.is_level = np.arange(self.free.size) < count
        self.low, self.high = np.array([(p.low, p.high) for p in self.parameters], float).T
        self.margins = np.array([self._margins(p) for p in self.parameters]).T
        self.longest, is_linear = np.full(self.free.size, np.inf), self.series.link.is_linear
        self.has_factor = self.pasts.design is None and not is_linear
        if self.has_factor:
            self.low[0] = -np.inf
        elif self.pasts.design is not None and is_linear:
            extremes = np.abs(self.pasts.regressors().T, order="C").max(axis=1)
            self.longest[: extremes.size] = _LONGEST_LOG_STEP / extremes

    def _margins(self, parameter: Parameter) -> list[float]:
        short = parameter.margin(self.pasts.rows.size) if parameter.margin else 0.0
        return [short * is_singular for is_singular in parameter.singular]

    def _coordinates(self, params: Array) -> Array:
        return np.r_[np.log(params[0]), params[1:]] if self.has_factor else params

    def _params(self, x: Array) -> Array:
        return np.r_[np.exp(x[0]), x[1:]] if self.has_factor else x

    def first_guess(self, known: Array, dependence: tuple[float, float] = _MODERATE) -> Array:
        """`known`, with NaNs filled from `dependence` and a level that matches the sample mean."""
        series, response, (design, offset) = (
            self.series,
            self.response,
            self.pasts.predictor_inputs(),
        )
        guess, wanted = known.copy(), np.isnan(known[: self.ar.start])
        guess[self.is_feedback & np.isnan(known)] = dependence[0]
        left = 1 - guess[self.is_feedback].sum()
        guess[self.ar] = np.nan_to_num(
            known[self.ar], nan=dependence[1] * left / max(len(series.lags), 1)
        )
        level = guess[: self.ar.start]
        level[wanted] = float(design is None)
        levels = series.level.value(level, design, offset + 0 * response)
        carried = guess[self.ar].sum() / left * series.link.entry(response)
        if series.link.is_linear:
            factor = max(np.sum(response - carried), 0.1 * response.sum()) / levels.sum()
        else:
            factor = response.sum() / np.sum(levels * np.exp(carried))
        if design is None:
            level[wanted] *= factor
        elif wanted.any():
            ones = np.ones(response.size)
            level[wanted] = np.log(factor) * weighted_fit(design[:, wanted], ones, ones)
        return guess

    def _fit(self, params: Array, run: MeanFilter, law: Law) -> MeanFit:
        height = law.likelihood().in_mean(self.response)
        return MeanFit(params, run, law, height if abs(height) < np.inf else -np.inf)

    def _at(self, params: Array, law: Law) -> MeanFit:
        run = MeanFilter(self.series, params, float(prob_nonzero(law)))
        means = self.pasts.select(run.values["mu"])
        return self._fit(params, run, law.at({"mu": means}, self.pasts.lags))

    def _matched(self, fit: MeanFit) -> MeanFit:
        """The fit with the law's other parameters re-estimated at its means."""
        found = self.given.start_params(Guess(self.response, fit.law.mean()))[0]
        law = fit.law.at({k: v for k, v in found.items() if np.isnan(self.given.values[k])})
        return self._fit(fit.params, fit.run, law)

    def _regression(self, fit: MeanFit) -> tuple[Array, Array]:
        """The mean's weighted derivatives, stacked on the working residuals; and the weights."""
        slopes = self.pasts.select(fit.run.slopes["mu"][: fit.params.size].T).T.copy()
        slopes[0] *= fit.params[0] if self.has_factor else 1
        scales, residuals = fit.law.likelihood().working_residuals(self.response)
        return np.concatenate([slopes * scales, [residuals]]), scales

    def _steps(self, x: Array, moments: Array, free: Array) -> Array:
        down, up = x - self.low, self.high - x
        down = np.minimum(np.minimum(_PART_WAY * down, down - self.margins[0]), self.longest)
        up = np.minimum(np.minimum(_PART_WAY * up, up - self.margins[1]), self.longest)
        return bounded_fits(moments, free, np.maximum(down, 1e-300), np.maximum(up, 1e-300))

    def _solved(self, start: MeanFit, free: Array, least_gain: float) -> MeanFit:
        """Solve for the `free` parameters of the mean, with the law's other parameters held."""
        first = self._coordinates(start.params)
        at = keep_last(
            lambda x: start if (x == first).all() else self._at(self._params(x), start.law)
        )

        def regress(x: Array) -> tuple[Array, bool]:
            rows = self._regression(fit := at(x))[0]
            step = self._steps(x, np.dot(rows, rows.T)[None], free)[0]
            gain = np.sum((step @ rows[:-1]) ** 2) / 2
            if abs(change := step @ self.is_feedback) > _CURVED * (1 - abs(fit.run.feedback)):
                # The likelihood's ridge is curved, so follow the profile instead of a straight
                # step.
                found, gains = self._profile(fit, fit.run.feedback + change * _SHARES)
                step, gain = found[gains.argmax()] - x, gains.max()
            return step, gain < least_gain

        return at(irls(regress, first, lambda x: at(x).height))

    def _profile(self, fit: MeanFit, feedbacks: Array) -> tuple[Array, Array]:
        """For each feedback, the other coordinates after one step, and the predicted gain."""
        run, select = fit.run, self.pasts.select
        starts = np.where(self.is_feedback, feedbacks[:, None], self._coordinates(fit.params))
        # The lags' lasting effect is kept.
        starts[:, self.ar] *= ((1 - feedbacks[:, None]) / (1 - run.feedback)) ** self.free[self.ar]
        starts[:, self.ar] = np.maximum(starts[:, self.ar], self.low[self.ar])
        rows, scales = self._regression(fit)
        scales = (
            scales * self.series.link.combine_slopes(select(run.levels), fit.law.values["mu"])[1]
        )
        squares = rows[-1] @ rows[-1]
        unexplained = rows[-1] + select(run.by_row(run.carried)) * scales
        moments = np.empty((feedbacks.size, len(rows), len(rows)))
        for feedback, start, products in zip(feedbacks.tolist(), starts, moments, strict=True):
            rows[self.ar] = select(run.lag_responses(feedback).T).T * scales
            rows[-1] = unexplained - np.dot(start[self.ar], rows[self.ar])
            np.dot(rows, rows.T, out=products)
        steps = self._steps(starts, moments, self.free & ~self.is_feedback)
        weights = np.concatenate([steps, -np.ones((len(steps), 1))], axis=1)
        left = np.einsum("fp,fpq,fq->f", weights, moments, weights)
        return starts + steps, (squares - left) / 2

    def _other_peaks(self, root: MeanFit) -> list[MeanFit]:
        present, end = root.run.feedback, 1 - self.margins.max()
        grid = np.r_[-end, _FEEDBACKS[np.abs(_FEEDBACKS) < end], end]
        grid = np.unique(np.r_[grid[grid >= self.low[self.is_feedback]], present])
        starts, gains = self._profile(root, grid)
        around = np.concatenate([[-np.inf], gains, [-np.inf]])
        is_peak = gains > np.maximum(np.maximum(around[:-2], around[2:]), -_LOWEST_PEAK)
        return [self._at(self._params(x), root.law) for x in starts[is_peak & (grid != present)]]

    def _persistent(self, root: MeanFit) -> list[MeanFit]:
        """Starts with strong dependence, under which the level's regression may differ much."""
        levels = self.free & self.is_level
        if not self.series.link.is_linear or levels.sum() < 2:
            return []
        known = np.where(self.free, np.nan, root.params)
        guesses = (self._at(self.first_guess(known, each), root.law) for each in _PERSISTENT)
        # A pulse in the level can win back what the worst row costs.
        worst = np.max(root.law.likelihood().working_residuals(self.response)[1] ** 2)
        lowest = root.height - _LOWEST_GUESS - worst
        return [self._solved(guess, levels, _CLOSE) for guess in guesses if guess.height > lowest]

    def _is_new(self, root: MeanFit, others: list[MeanFit]) -> bool:
        scales = root.law.likelihood().working_residuals(self.response)[0]
        changes = (root.law.values["mu"] - other.law.values["mu"] for other in others)
        return all(np.sum((scales * change) ** 2) > _SAME for change in changes)

    def _penalised(self, root: MeanFit) -> float:
        levels = self.pasts.select(root.run.levels)
        return root.height - penalty(root.run.feedback, len(self.pasts.history), levels)

    def root(self, guess: Array) -> MeanFit:
        """The root reached from `guess`, re-estimating the law's other parameters between solves.

        The first solve holds the feedback, which errors in the other parameters would throw far
        off.
        """
        law = self.given.at({k: np.nan_to_num(v) for k, v in self.given.values.items()})
        fit, held = self._matched(self._at(guess, law)), self.free & ~self.is_feedback
        for free, least_gain in ((held, _ROUGH), (self.free, _ROUGH), (self.free, _CLOSE)):
            fit = self._matched(self._solved(fit, free, least_gain))
        return fit

    def roots(self, guess: Array) -> list[MeanFit]:
        """The distinct roots, in falling order of penalised quasi-likelihood."""
        found = [first := self.root(guess)]
        if (self.free & self.is_feedback).any():
            for start in self._other_peaks(first) + self._persistent(first):
                if self._is_new(other := self._solved(start, self.free, _FINE), found):
                    found.append(other)
        found.sort(key=self._penalised, reverse=True)
        return [root if root is first else self._matched(root) for root in found]
