"""The start of exponential smoothing: the best of a few weights, each with its first states."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from tsqs._dynamics.recursion import FilterPasts
from tsqs._dynamics.starts.decomposition import heuristic_state, without_regression
from tsqs._laws.base import Law
from tsqs._laws.guess import Guess
from tsqs._laws.reweighting import cauchy_weights, typical_size
from tsqs._numerics import Array, weighted_fit

if TYPE_CHECKING:
    from tsqs._dynamics.ets import ETS

# The level's weight; and the trend's and the season's, as shares of the most that each may be.
_WEIGHTS = (0.005, 0.04, 0.15, 0.4, 0.8), (0.05,), (0.05, 0.4)


def _first_guess(model: ETS, pasts: FilterPasts, known: Array) -> Array:
    """Starts for the coefficients and the first states, from a classical decomposition."""
    guess, history = np.zeros(known.size), pasts.history
    design = pasts.series.design
    values, guess[: model.width] = without_regression(
        history.values, design, history.offset, model.period, model.is_additive
    )
    if model.first is None:
        state = heuristic_state(values, model.period, model.has_trend, model.is_additive)
        held = state[2 + model.held_season]
        if model.is_additive:
            state[0], state[2:] = state[0] + held, state[2:] - held
        else:
            state[0] = max(
                state[0], np.nanmean(values[: 3 * model.period + 10]) / 2, 4 * model.floor
            )
            state[:2], state[2:] = state[:2] * held * (1, state[1] > 0), state[2:] / held
        guess[model.state_places] = state[model.has_state_parameter]
    return np.where(np.isnan(known), guess, known)


def _with_weights(model: ETS, known: Array, level: float, trend: float, season: float) -> Array:
    given = model.smoothing(known)
    if np.isnan(given.level):
        level = min(max(level, np.nan_to_num(given.trend)), 1 - np.nan_to_num(given.season))
    else:
        level = given.level
    found = np.array([level, trend * level, season * (1 - level), 0.95])[model.has_weight]
    return np.where(np.isnan(known[model.weight_places]), found, known[model.weight_places])


def smoothing_start(
    model: ETS, law: Law, pasts: FilterPasts, response: Array, known: Array
) -> list[Array]:
    count, name = len(model.parameters) - len(model.of_law), law.inputs[0]
    params = _first_guess(model, pasts, known[: len(model.parameters)])
    params[count:] = 0
    linear = np.r_[np.arange(model.width), model.state_places]
    linear = linear[np.isnan(known[linear])] if model.is_additive else linear[:0]
    trials = []
    choices = (
        each if has else each[:1] for each, has in zip(_WEIGHTS, model.has_weight, strict=False)
    )
    for weights in product(*choices):
        params[model.weight_places] = _with_weights(model, known, *weights)
        run, trial = model.filter(params.copy(), law, pasts.series), params.copy()
        mean = pasts.select(run.values[name])
        if linear.size:
            # The location is linear in these, so one regression sets them.
            design = pasts.select(run.slopes[name][linear].T)
            errors = response - mean
            step = weighted_fit(design, errors, cauchy_weights(errors, 6 * typical_size(errors)))
            trial[linear] += step
            mean = mean + design @ step
        errors = (
            response - mean if model.is_additive else (response - mean) / np.sqrt(mean + response)
        )
        trials.append((np.nan_to_num(np.sum(np.abs(errors) ** 1.5), nan=np.inf), trial, mean))
    given, starts = law.at(dict(zip(law.inputs[1:], known[count:], strict=True))), []
    best = min(range(len(trials)), key=lambda number: trials[number][0])
    # The smallest weights make the model a regression on time, which often has its own root.
    for number in dict.fromkeys([best, 0] if linear.size else [best]):
        _, params, mean = trials[number]
        shape = given.start_params(Guess(response, mean))[0]
        starts.append(np.r_[params[:count], [shape[name] for name in law.inputs[1:]]])
    return starts
