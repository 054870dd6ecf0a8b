"""Exponential smoothing row by row, with parameters by name, and series that follow it."""

import numpy as np
from scipy import stats


def _first_seasons(params, neutral):
    """In the order of their use."""
    return [value for name, value in params.items() if "initial_seasonal" in name][::-1] or [
        neutral
    ]


def smooth(params, y, effects=0.0, multiplies=False, draw=None):
    """Each row's mean; and its level, trend and season afterwards.

    `effects` add to the mean, or to its log if the model `multiplies`. A missing value has no
    error, unless `draw` fills it from its mean.
    """
    alpha, beta, gamma = (params.get(f"smoothing_{k}", 0) for k in ("level", "trend", "seasonal"))
    level, trend = params["initial_level"], params.get("initial_trend", 0)
    damping, seasons = params.get("damping_trend", 1), _first_seasons(params, float(multiplies))
    means, states = [], []
    for value, effect in zip(y, np.broadcast_to(effects, len(y)), strict=True):
        season, ahead = seasons.pop(0), level + damping * trend
        factor = np.exp(effect) * season if multiplies else 1
        mean = factor * ahead if multiplies else effect + ahead + season
        if np.isnan(value):
            value = mean if draw is None else draw(mean)
        error = (value - mean) / factor
        level, trend = ahead + alpha * error, damping * trend + beta * error
        seasons.append(season + gamma * error)
        means.append(mean)
        states.append((level, trend, seasons[-1]))
    return np.array(means), np.array(states)


def drawn(params, size, draw, effects=0.0, multiplies=False):
    """A series whose rows `draw` makes from their means."""
    values = []

    def keep(mean):
        values.append(draw(mean))
        return values[-1]

    smooth(params, np.full(size, np.nan), effects, multiplies, keep)
    return np.array(values, float)


def count_law(mean, params):
    """The Poisson law, or with a dispersion the negative binomial."""
    if "dispersion" not in params:
        return stats.poisson(mean)
    return stats.nbinom(1 / params["dispersion"], 1 / (1 + params["dispersion"] * mean))


def seasons(*values):
    """As parameters, from the first row's on."""
    return {f"initial_seasonal.{k}": value for k, value in enumerate(values[::-1])}
