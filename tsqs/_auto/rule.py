"""The rule of `auto`: which models suit a series."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsqs._auto.seasons import Seasons, find_seasons, whole_season
from tsqs._data.cycles import cycles_of
from tsqs._data.series import Series
from tsqs._data.terms import Term, Terms
from tsqs._data.values import are_whole
from tsqs._dynamics.starts.decomposition import line
from tsqs._models.base import TransformModel
from tsqs._models.ets import ETS, adjusted, floor_of
from tsqs._models.ingarch import INGARCH
from tsqs._models.levy import LevyAR
from tsqs._models.tweedie import TweedieAR
from tsqs._numerics import Array, weighted_fit
from tsqs._options import MAX_COUNT

# Fewer values cannot show that a series returns to its mean, nor fit a moving scale.
SHORT = 200
# So many can show both that and its drift.
LONG = 500
# A longer series drifts if a parabola in time explains this share of its variance.
DRIFTING = 0.25
# Counts with a smaller mean, or values with a larger share of zeros, need a law with an atom.
SMALL_COUNT, MANY_ZEROS = 10, 0.1


@dataclass(frozen=True)
class Candidate:
    """A model; the seasons that it takes as regressors; and for smoothing, its first states."""

    kind: type[TransformModel]
    options: dict[str, Any]
    fixed: dict[str, float] | None = None
    terms: tuple[Term, ...] = ()
    constants: dict[str, Any] | None = None


def _stationary(
    kind: type[TransformModel], fixed: dict[str, float] | None = None, **options: Any
) -> Candidate:
    return Candidate(kind, options | {"enforce_stationarity": True}, fixed)


_GAMMA = {"power": 2.0}
# Models that return to a mean. They differ in the length of their memory, and in how it acts.
REVERTING = {
    "count": [
        _stationary(INGARCH, feedback=False),
        *(_stationary(INGARCH, link=link) for link in ("identity", "log")),
    ],
    "positive": [
        *(_stationary(LevyAR, transform="log", order=order, ma=1) for order in (1, 2)),
        _stationary(TweedieAR, _GAMMA, feedback=True),
    ],
    "nonnegative": [_stationary(TweedieAR, feedback=feedback) for feedback in (False, True)],
    "real": [_stationary(LevyAR, innovation="tempered", volatility="gjr", ma=ma) for ma in (0, 1)],
}
_SHORT_REAL = [_stationary(LevyAR, ma=ma) for ma in (0, 1)]
# Tried only if nothing else can be fitted, as on a very short or sparse series.
PLAINEST = {
    "count": _stationary(INGARCH, order=0),
    "positive": _stationary(TweedieAR, _GAMMA, order=0),
    "nonnegative": _stationary(TweedieAR, order=0),
    "real": _stationary(LevyAR, order=0),
}


def _keeps_rates(candidate: Candidate) -> bool:
    """Whether it takes an exposure, and its lags do not amplify that."""
    return candidate.kind is not LevyAR and candidate.options.get("link") != "log"


def support_of(series: Series) -> str:
    values = series.values[~np.isnan(series.values)]
    if (values < 0).any():
        return "real"
    if are_whole(values).all() and (values <= MAX_COUNT).all():
        return "count"
    return "positive" if values.all() else "nonnegative"


def _in_even_steps(series: Series, values: Array) -> Array:
    """With a place for each step of the calendar, as the seasons count them."""
    steps = Terms().restarted(series.timeline).steps(series.timeline, len(series))
    if steps[-1] >= 100 * len(series):
        return values
    spread = np.full(steps[-1] + 1, np.nan)
    spread[steps] = values
    return spread


def _trend_share(values: Array) -> float:
    """Of the variance of the ranks, what a parabola in time explains."""
    rows = np.flatnonzero(~np.isnan(values))
    ordered = np.sort(values[rows])
    ranks = ordered.searchsorted(values[rows]) + ordered.searchsorted(values[rows], "right")
    design = np.vander(rows / values.size - 0.5, 3)
    left = ranks - design @ weighted_fit(design, 1.0 * ranks, np.ones(rows.size))
    return float(1 - left.var() / max(ranks.var(), 1e-300))


def _smoother(
    series: Series, seasons: Seasons, family: str, trend: str | None, log: bool = False
) -> Candidate:
    """A `trend` is "damped", or a fixed "drift" of half the series' slope."""
    is_additive = family == "normal"
    # Closed-up holidays would make seasonal states slip, so the season is then a regressor.
    period = 1 if series.timeline.closures else seasons.period
    terms = seasons.terms((0,), without=period)
    values = np.log(series.values[:, 0]) if log else series.values[:, 0]
    values = adjusted(series.with_terms(terms), values, period, is_additive)
    effects = (
        whole_season(values, period, is_additive)[0]
        if period > 1
        else np.array([float(not is_additive)])
    )
    values = (np.subtract if is_additive else np.divide)(values, np.resize(effects, values.size))
    rows = np.flatnonzero(~np.isnan(values))
    slope = line(values[rows], rows)[1] / 2 if trend == "drift" else 0.0
    first = rows[: max(period, 8 if is_additive else 12)]
    level = np.mean(values[first] - slope * (first + 1))
    level = level if is_additive else max(level, np.nanmean(values) / 4)
    options: dict[str, Any] = {
        "family": family,
        "initialization_method": "heuristic",
        "transform": "log" if log else None,
    }
    if trend:
        options |= {"trend": "add", "damped_trend": trend == "damped"}
    if period > 1:
        options |= {"seasonal": "add" if is_additive else "mul", "seasonal_periods": period}
    constants = {
        "first": np.r_[level, slope, effects],
        "floor": floor_of(values),
        "is_bounded": True,
    }
    constants["skips_zeros"] = log
    fixed = {"smoothing_trend": 0.0} if trend == "drift" else None
    # A free power would tie the dispersion to the data's units, and the other members have one.
    return Candidate(
        ETS, options, {"power": 1.5} if family == "tweedie" else fixed, terms, constants
    )


def candidates_for(
    series: Series, support: str, periods: list[float] | None
) -> tuple[list[Candidate], list[str]]:
    """The models to pool, and a sentence on each season."""
    observed = series.values[:, 0]
    present = observed[~np.isnan(observed)]
    is_positive = support != "real" and bool(present.all())
    is_small = support == "count" and present.mean() < SMALL_COUNT
    # An offset acts on logs, which a zero does not have.
    most_zeros = MANY_ZEROS if series.offset is None else 0
    is_coarse = support != "real" and (is_small or np.mean(present == 0) > most_zeros)
    values = _in_even_steps(series, adjusted(series, observed, 1, support == "real"))
    seasons, values = find_seasons(
        values, cycles_of(series.timeline) if periods is None else periods, support == "real"
    )
    may_drift = present.size < SHORT or _trend_share(values) > DRIFTING
    found = []
    if is_coarse or support == "real" or not may_drift or present.size >= LONG:
        reverting = (
            _SHORT_REAL if support == "real" and present.size < SHORT else REVERTING[support]
        )
        usable = (each for each in reverting if series.offset is None or _keeps_rates(each))
        found += [replace(each, terms=seasons.terms((0, 1))) for each in usable]
    if is_coarse:
        families = ("negbin", "poisson") if support == "count" else ("tweedie",)
        found += [_smoother(series, seasons, family, None) for family in families]
    elif may_drift:
        scales = [False] * (series.offset is None) + [True] * is_positive
        found += [
            _smoother(series, seasons, "normal", trend, log)
            for log in scales
            for trend in ("damped", "drift")
        ]
    return found, seasons.notes
