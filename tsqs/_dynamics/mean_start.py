"""Starts for a mean recursion, from the equations of the first moment alone.

Those are cheap, and for an exponential family they have the same roots in the
mean's parameters as the full equations. With feedback there may be several.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsqs._dynamics.mean_filter import FilteredPasts, Numbers
from tsqs._laws.mean_law import MeanLaw
from tsqs._laws.parameters import Parameter
from tsqs._numerics import Array, weighted_fit

# The feedback at which guesses begin: a short memory, then a long one.
_MEMORIES = (0.2, 0.85)
# The share of a lasting change in the values that a guess passes on to the mean.
_FIRST_RESPONSE = 0.5
# A step goes only part of the way to an end, which the full equations may or may not reach,
# and moves the log of a row's level only so far.
_PART_WAY, _LONGEST_LOG_STEP = 0.8, 3.0
_MOST_STEPS, _BACKTRACKS = 40, 6
# In squared standard errors: a step too short to take, and one after which the law's other
# parameters are estimated again.
_CLOSE, _FAR = 4e-3, 4.0
# A recursion that keeps this share of its start to the last row draws a trend, which even
# noise has a little of. Its root must be higher by what AIC charges for a level and a slope.
_UNFORGOTTEN, _TREND_CHARGE = 0.05, 2.0
# Gauss's three-point rule on (0, 1).
_NODES = 0.5 + np.array([[-0.5], [0.0], [0.5]]) * np.sqrt(0.6)
_WEIGHTS = np.array([5, 8, 5]) / 18


def _lag_places(pasts: FilteredPasts) -> slice:
    first = 1 if pasts.design is None else pasts.design.shape[1]
    return slice(first, first + len(pasts.series.lags))


def first_guesses(pasts: FilteredPasts, response: Array, known: Array) -> list[Array]:
    """For the NaNs of `known`: a moderate dependence, and the level that then gives the mean."""
    link, ar, guesses = pasts.series.link, _lag_places(pasts), []
    given, design = Numbers.of(known, ar, 1.0), None if pasts.design is None else pasts.regressors()
    wanted, ones = np.isnan(given.level), np.ones(response.size)
    level = np.where(wanted, float(design is None), given.level)
    levels, unit = pasts.levels(replace(given, level=level)), np.zeros(level.size)
    if design is not None and wanted.any():
        unit[wanted] = weighted_fit(design[:, wanted], ones, ones)
    for feedback in _MEMORIES if np.isnan(given.feedback) else [given.feedback]:
        each = _FIRST_RESPONSE * (1 - feedback) / max(given.ar.size, 1)
        lags = np.where(np.isnan(given.ar), each, given.ar)
        carried = lags.sum() / (1 - feedback) * link.entry(response)
        if link.is_linear:
            factor = max(np.sum(response - carried), 0.1 * response.sum()) / levels.sum()
        else:
            factor = response.sum() / np.sum(levels * np.exp(carried))
        scaled = level * factor**wanted if design is None else level + np.log(factor) * unit
        guesses.append(np.concatenate([scaled, lags, [feedback]])[: known.size])
    return guesses


@dataclass
class Trial:
    """The mean's parameters, and the law of each row at them."""

    own: Array
    law: MeanLaw


@dataclass
class FirstMoment:
    """``sum(slopes * (Y - mean) / variance) = 0`` for the `free` parameters, within bounds.

    `unknown` is the law at its given parameters, and at NaN for the others.
    """

    pasts: FilteredPasts
    response: Array
    unknown: MeanLaw
    parameters: Sequence[Parameter]
    free: Array

    def __post_init__(self) -> None:
        self.low, self.high = np.array([self._ends(p) for p in self.parameters]).T
        self.ar = _lag_places(self.pasts)
        self.is_feedback = np.array([p.name == "feedback" for p in self.parameters])
        self.longest, self.is_factor = np.full(self.free.size, np.inf), np.zeros_like(self.free)
        if self.pasts.design is not None:
            extremes = np.abs(self.pasts.regressors()).max(axis=0)
            self.longest[: extremes.size] = _LONGEST_LOG_STEP / extremes
        elif not self.pasts.series.link.is_linear:
            # The equations are nearly linear in the log of a factor, so its steps are in that.
            self.is_factor[0], self.low[0], self.longest[0] = True, -np.inf, _LONGEST_LOG_STEP

    def _ends(self, parameter: Parameter) -> tuple[float, float]:
        short = parameter.margin(len(self.pasts.history)) if parameter.margin else 0.0
        below, above = parameter.singular
        return parameter.low + short * below, parameter.high - short * above

    def _matched(self, law: MeanLaw) -> MeanLaw:
        estimates = self.unknown.moment_estimates(self.response, law.kept * law.mu)
        return law.at({k: v for k, v in estimates.items() if np.isnan(self.unknown.values[k])})

    def _at(self, own: Array, law: MeanLaw) -> Trial:
        m = self.pasts.means(Numbers.of(own, self.ar, law.kept))
        return Trial(own, law.at({"mu": m}, self.pasts.lags))

    def _moved(self, trial: Trial, step: Array) -> Trial:
        own = np.where(self.is_factor, trial.own * np.exp(step), trial.own + step)
        return self._at(own, trial.law)

    def _rise(self, before: Trial, after: Trial) -> float:
        """The integral of the equations between two sets of means, along their logs."""
        change = np.log(after.law.mu / before.law.mu)
        between = before.law.at({"mu": before.law.mu * np.exp(_NODES * change)})
        mean = between.mean()
        rise = _WEIGHTS @ ((self.response - mean) * mean / between.spread() ** 2) @ change
        return -np.inf if np.isnan(rise) else float(rise)

    def _step(self, trial: Trial, free: Array) -> tuple[Array, float]:
        """Fisher scoring, with parameters that would go too far held short; and its square."""
        own, law = trial.own, trial.law
        down, up = np.minimum(_PART_WAY * np.array([own - self.low, self.high - own]), self.longest)
        slopes = self.pasts.slopes(Numbers.of(own, self.ar, law.kept), law.mu)[0][: own.size].T
        slopes = slopes * (law.kept * np.where(self.is_factor, own, 1))
        residuals, weights = self.response - law.mean(), law.spread() ** -2.0
        step, moving = np.zeros(own.size), free.copy()
        while moving.any():
            step[moving] = 0
            step[moving] = weighted_fit(slopes[:, moving], residuals - slopes @ step, weights)
            overshoot = np.maximum(step / (up + 1e-300), -step / (down + 1e-300)) * moving
            if not overshoot[worst := np.argmax(overshoot)] > 1:
                break
            step[worst], moving[worst] = np.clip(step[worst], -down[worst], up[worst]), False
        return step, float(weights @ (slopes @ step) ** 2)

    def _advance(self, trial: Trial, step: Array, size: float) -> Trial | None:
        for _ in range(_BACKTRACKS):
            moved = self._moved(trial, step)
            rise = self._rise(trial, moved)
            if -np.inf < rise < size / 4 and step[self.is_feedback].any():
                # The feedback's valley is curved. The others, given it, go back to the floor.
                moved = self._moved(moved, self._step(moved, self.free & ~self.is_feedback)[0])
                rise = self._rise(trial, moved)
            if rise > 0:
                return moved
            step, size = step / 3, size / 3
        return None

    def _solve(self, guess: Trial, first: Trial | None) -> Trial:
        """The root that this leads to. Feedback halfway to that of the `first` root ends there."""
        trial, size = guess, np.inf
        for count in range(_MOST_STEPS):
            if size > _FAR and first is None:
                trial.law = self._matched(trial.law)
            # The others first suit the guess's memory, or their error would move it.
            free = self.free if count else self.free & ~self.is_feedback
            step, size = self._step(trial, free)
            moved = self._advance(trial, step, size) if size > _CLOSE else None
            if moved is None and count:
                break
            trial = moved or trial
            if first is not None and self._is_past_halfway(guess, trial, first):
                return first
        return trial

    def _is_past_halfway(self, guess: Trial, trial: Trial, root: Trial) -> bool:
        begun, now, end = (each.own[self.is_feedback].sum() for each in (guess, trial, root))
        return bool(abs(now - end) < abs(begun - end) / 2)

    def best(self, guesses: list[Array]) -> Trial:
        """Of the roots that these guesses lead to, the one highest on the equations' integral."""
        law = self.unknown.at({k: np.nan_to_num(v) for k, v in self.unknown.values.items()})
        first = self._solve(self._at(guesses[0], law), None)
        rivals = [self._solve(self._at(own, first.law), first) for own in guesses[1:]]
        found = [first, *(rival for rival in rivals if rival is not first)]

        def height(root: Trial) -> float:
            left = np.abs(root.own[self.is_feedback].sum()) ** len(self.pasts.history)
            return self._rise(first, root) - _TREND_CHARGE * (left > _UNFORGOTTEN)

        best = max(found, key=height) if len(found) > 1 else first
        return Trial(best.own, self._matched(best.law))
