"""Starts for a mean recursion, from the equations of the mean alone.

Those are cheap, and have nearly the same roots in the mean's parameters as the
full equations. With feedback there may be several. At a given feedback the rest
is nearly a linear regression, which shows where they lie.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsqs._dynamics.ingarch_filter import MeanFilter, MeanInput
from tsqs._dynamics.predictor import vanishes
from tsqs._dynamics.recursion import FilterPasts
from tsqs._laws.base import Law
from tsqs._laws.counts import prob_nonzero
from tsqs._laws.guess import Guess
from tsqs._laws.parameters import Parameter
from tsqs._numerics import Array, weighted_fit

# The feedback of a guess, and the share of a lasting change that it passes on to the mean.
_MODERATE, _PERSISTENT = (0.2, 0.5), ((0.6, 0.8), (0.8, 0.9))
# The feedbacks at which other roots are looked for. Each memory is three times the one before.
_FEEDBACKS = np.tanh(0.55 * np.arange(-7, 8))
# A step goes only part of the way to an end, which the full equations may or may not reach.
# Under the identity link it moves the log of a row's level only so far.
_PART_WAY, _LONGEST_LOG_STEP = 0.8, 3.0
_MOST_STEPS, _BACKTRACKS = 40, 6
# In squared standard errors: a step too short to take; one that is the last if it goes as
# foreseen; and one after which the law's other parameters are estimated again.
_SETTLED, _CLOSE, _FAR = 5e-4, 0.1, 4.0
# A root is not followed up if the regression puts it this far below the first; nor is a guess,
# after an allowance for the worst row.
_HOPELESS, _HOPELESS_GUESS = 1.5, 5.0
# Roots closer than this, in squared standard errors, are the same.
_SAME = 0.25


def penalty(feedback: float, rows: int, levels: Array) -> float:
    """What AIC charges for two parameters, for each way in which a root can fit mere noise.

    A recursion that keeps a twentieth of its start to the last row acts as a free trend. A
    level that vanishes in some rows acts as a dummy for them.
    """
    return 2.0 * (int(abs(feedback) ** rows > 0.05) + int(vanishes(levels)))


def _bounded_fits(moments: Array, free: Array, down: Array, up: Array) -> Array:
    """Regress the last variable on the others, for each of a stack of cross products.

    A coefficient that would go further `down` or `up` than it may is held there.
    """
    gram, right, unit = moments[:, :-1, :-1], moments[:, :-1, -1:], np.eye(free.size)
    ridged, moving, held = gram + unit * (1e-12 * gram + 1e-300), free[:, None], 0 * right
    while True:
        system = np.where(moving, ridged, unit)
        found = np.linalg.solve(system, np.where(moving, right, held))[..., 0]
        overshoot = np.maximum(found / up, -found / down) * moving[..., 0]
        if not overshoot.max() > 1:
            return found
        stopped = overshoot >= np.maximum(overshoot.max(axis=1, keepdims=True), 1)
        held = np.where(stopped[..., None], np.clip(found, -down, up)[..., None], held)
        moving = moving & ~stopped[..., None]


@dataclass
class Trial:
    """The mean's parameters, the law of each row at them, and the equations' integral there."""

    params: Array
    run: MeanFilter
    law: Law
    height: float


@dataclass
class FirstMoment:
    """``sum(slopes * (Y - mean) / variance) = 0`` for the `free` parameters, within bounds.

    An extra zero counts for nothing. `given` is the law at its given parameters, and at
    NaN for the others.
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
        self.low, self.high = np.array([(p.low, p.high) for p in self.parameters], float).T
        self.margins = np.array([self._margins(p) for p in self.parameters]).T
        self.longest, is_linear = np.full(self.free.size, np.inf), self.series.link.is_linear
        # The equations are nearly linear in the log of a factor, so its steps are in that.
        self.has_factor = self.pasts.design is None and not is_linear
        if self.has_factor:
            self.low[0] = -np.inf
        elif self.pasts.design is not None and is_linear:
            extremes = np.abs(self.pasts.regressors().T, order="C").max(axis=1)
            self.longest[: extremes.size] = _LONGEST_LOG_STEP / extremes

    def _margins(self, parameter: Parameter) -> list[float]:
        short = parameter.margin(self.pasts.rows.size) if parameter.margin else 0.0
        return [short * is_singular for is_singular in parameter.singular]

    def first_guess(self, known: Array, dependence: tuple[float, float] = _MODERATE) -> Array:
        """For the NaNs of `known`: this dependence, and the level that then gives the mean."""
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

    def _trial(self, params: Array, run: MeanFilter, law: Law) -> Trial:
        height = law.likelihood().in_mean(self.response)
        return Trial(params, run, law, height if abs(height) < np.inf else -np.inf)

    def _matched(self, trial: Trial) -> Trial:
        """With the law's other parameters estimated at the trial's means."""
        found = self.given.start_params(Guess(self.response, trial.law.mean()))[0]
        law = trial.law.at({k: v for k, v in found.items() if np.isnan(self.given.values[k])})
        return self._trial(trial.params, trial.run, law)

    def _at(self, params: Array, law: Law) -> Trial:
        run = MeanFilter(self.series, params, float(prob_nonzero(law)))
        return self._trial(
            params, run, law.at({"mu": self.pasts.select(run.values["mu"])}, self.pasts.lags)
        )

    def _moved(self, params: Array, step: Array) -> Array:
        moved = params + step
        if self.has_factor:
            moved[..., 0] = params[..., 0] * np.exp(step[..., 0])
        return moved

    def _regression(self, trial: Trial) -> tuple[Array, Array]:
        """The slopes of ``m`` and then the residuals, all scaled; and the scales."""
        params, law = trial.params, trial.law
        slopes = self.pasts.select(trial.run.slopes["mu"][: params.size].T).T.copy()
        if self.has_factor:
            slopes[0] *= params[0]
        scales, residuals = law.likelihood().working_residuals(self.response)
        return np.concatenate([slopes * scales, [residuals]]), scales

    def _steps(self, params: Array, moments: Array, free: Array) -> Array:
        down, up = params - self.low, self.high - params
        down = np.minimum(np.minimum(_PART_WAY * down, down - self.margins[0]), self.longest)
        up = np.minimum(np.minimum(_PART_WAY * up, up - self.margins[1]), self.longest)
        return _bounded_fits(moments, free, np.maximum(down, 1e-300), np.maximum(up, 1e-300))

    def _profile(self, trial: Trial, feedbacks: Array) -> tuple[Array, Array]:
        """At each feedback, the others that the regression gives, and the rise that it foresees."""
        run, select = trial.run, self.pasts.select
        free = self.free & ~self.is_feedback
        starts = np.where(self.is_feedback, feedbacks[:, None], trial.params)
        # The lags' lasting effect is kept.
        starts[:, self.ar] *= ((1 - feedbacks[:, None]) / (1 - run.feedback)) ** free[self.ar]
        starts[:, self.ar] = np.maximum(starts[:, self.ar], self.low[self.ar])
        rows, scales = self._regression(trial)
        scales = (
            scales * self.series.link.combine_slopes(select(run.levels), trial.law.values["mu"])[1]
        )
        responses = (select(run.lag_responses(f).T).T * scales for f in feedbacks.tolist())
        squares, unexplained = (
            rows[-1] @ rows[-1],
            rows[-1] + select(run.by_row(run.carried)) * scales,
        )
        moments = np.empty((feedbacks.size, len(rows), len(rows)))
        for ar, each, products in zip(starts[:, self.ar], responses, moments, strict=True):
            rows[self.ar], rows[-1] = each, unexplained - np.dot(ar, each)
            np.dot(rows, rows.T, out=products)
        steps = self._steps(starts, moments, free)
        weights = np.concatenate([steps, -np.ones((len(steps), 1))], axis=1)
        left = np.einsum("fp,fpq,fq->f", weights, moments, weights)
        return self._moved(starts, steps), (squares - left) / 2

    def _advance(self, trial: Trial, step: Array, size: float) -> tuple[Trial, bool]:
        """Along a step of this squared size, or part of it; and whether that was the last."""
        for count in range(_BACKTRACKS):
            moved = self._at(self._moved(trial.params, step), trial.law)
            if moved.height - trial.height > size / 4:
                return moved, size < _CLOSE and not count
            if step[self.is_feedback].any():
                # The feedback's valley is curved. The others, given it, keep to the floor.
                floor = self._at(
                    self._profile(trial, moved.params[self.is_feedback])[0][0], trial.law
                )
                moved = max(moved, floor, key=lambda each: each.height)
            if moved.height > trial.height:
                return moved, moved.height - trial.height < _SETTLED
            step, size = step / 3, size / 3
        return trial, True

    def _solve(self, trial: Trial, is_guess: bool) -> Trial:
        """Fisher scoring. From a guess, the law's other parameters are estimated on the way."""
        size = np.inf
        for count in range(_MOST_STEPS):
            if size > _FAR and is_guess:
                trial = self._matched(trial)
            # The others first suit the guess's memory, or their error would move it.
            holds_feedback = is_guess and not count
            rows = self._regression(trial)[0]
            free = self.free & ~self.is_feedback if holds_feedback else self.free
            step = self._steps(trial.params, np.dot(rows, rows.T)[None], free)[0]
            change = step @ rows[:-1]
            size = float(change @ change)
            trial, is_last = self._advance(trial, step, size) if size > _SETTLED else (trial, True)
            if is_last and not holds_feedback:
                break
        return trial

    def _other_peaks(self, root: Trial) -> list[Array]:
        """Starts at the other peaks of the regression's rise, over the range of the feedback."""
        present, end = root.params[self.is_feedback], 1 - self.margins.max()
        grid = np.r_[-end, _FEEDBACKS[np.abs(_FEEDBACKS) < end], end]
        grid = np.unique(np.r_[grid[grid >= self.low[self.is_feedback]], present])
        starts, rises = self._profile(root, grid)
        around = np.concatenate([[-np.inf], rises, [-np.inf]])
        is_peak = rises > np.maximum(np.maximum(around[:-2], around[2:]), -_HOPELESS)
        return list(starts[is_peak & (grid != present)])

    def _persistent(self, root: Trial) -> list[Trial]:
        """Where the past carries most of the mean, an added level is free to take another shape."""
        is_level = np.arange(self.free.size) < self.ar.start
        if not self.series.link.is_linear or (self.free & is_level).sum() < 2:
            return []
        known = np.where(self.free, np.nan, root.params)
        guesses = (self.first_guess(known, each) for each in _PERSISTENT)
        trials, levels = (self._at(params, root.law) for params in guesses), self.free & is_level
        # A pulse in the level can win back what the worst row costs.
        worst = np.max(root.law.likelihood().working_residuals(self.response)[1] ** 2)
        return [
            replace(self, free=levels)._solve(trial, is_guess=False)
            for trial in trials
            if trial.height > root.height - _HOPELESS_GUESS - worst
        ]

    def _is_new(self, root: Trial, others: list[Trial]) -> bool:
        scales = root.law.likelihood().working_residuals(self.response)[0]
        return all(
            np.sum((scales * (root.law.values["mu"] - other.law.values["mu"])) ** 2) > _SAME
            for other in others
        )

    def _penalised(self, root: Trial) -> float:
        return root.height - penalty(
            root.run.feedback, len(self.pasts.history), self.pasts.select(root.run.levels)
        )

    def root(self, guess: Array) -> Trial:
        """The one that this leads to."""
        law = self.given.at({k: np.nan_to_num(v) for k, v in self.given.values.items()})
        return self._solve(self._at(guess, law), is_guess=True)

    def roots(self, guess: Array) -> list[Trial]:
        """The best on the equations' integral, and then any others."""
        first = self._matched(self.root(guess))
        if not (self.free & self.is_feedback).any():
            return [first]
        found, scanned = (
            [first],
            [self._at(params, first.law) for params in self._other_peaks(first)],
        )
        for start in scanned + self._persistent(first):
            if self._is_new(other := self._solve(start, is_guess=False), found):
                found.append(other)
        if len(found) == 1:
            return found
        found.sort(key=self._penalised, reverse=True)
        return [self._matched(root) for root in found]
