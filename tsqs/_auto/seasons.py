"""The seasons of a series, each shrunk by how clear it is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsqs._data.terms import Term
from tsqs._dynamics.starts.decomposition import centred_average, line, seasons_of
from tsqs._numerics import Array

# A cycle of up to so many whole rows has an effect for each. Any other is a few harmonics.
LONGEST_WHOLE, _MOST_HARMONICS = 168, 8
# A season is used if noise would show one as clear less often than this.
_LEVEL = 0.02


def read_period(period: Any) -> list[float] | None:
    if period is None:
        return None
    try:
        periods = np.array(period, float, ndmin=1)
    except (TypeError, ValueError):
        periods = np.zeros(0)
    if (
        periods.ndim > 1
        or not periods.size
        or not ((periods == 1) | ((periods >= 2) & (periods < np.inf))).all()
    ):
        raise ValueError(
            f"period must be the rows in a cycle, at least 2; several such; or 1 for none. "
            f"It is {period!r}"
        )
    return sorted(set(periods[periods > 1].tolist()))


def trend_of(values: Array, period: float) -> Array:
    """The centred moving average, continued to both ends along its own overall slope."""
    average, rows = centred_average(values, period), np.arange(values.size)
    inner = np.flatnonzero(~np.isnan(average))
    slope = line(average[inner])[1] if inner.size > 1 else 0.0
    nearest = np.clip(rows, inner[0], inner[-1])
    return average[nearest] + slope * (rows - nearest)


def whole_season(values: Array, period: int, is_additive: bool) -> tuple[Array, float]:
    """Each row's term or factor, shrunk by ``1 - 1 / F``; and the p-value of that F statistic."""
    found = seasons_of(values, trend_of(values, period), period, is_additive)
    neutral, share = float(not is_additive), max(1 - 1 / max(found.statistic, 1e-9), 0)
    effects = neutral + share * (found.effects - neutral)
    return effects if is_additive else np.maximum(effects, 1e-3), found.pvalue


def smooth_season(values: Array, period: float) -> tuple[Array, float]:
    """Heights along one cycle, from the harmonics that are clear; and the least p-value.

    Errors that are correlated in time would pass for harmonics, so each is tested against
    the periodogram at the frequencies around its own.
    """
    left, rows = np.nan_to_num(values - trend_of(values, period)), np.arange(values.size)
    orders = np.arange(1, min(_MOST_HARMONICS, int((period - 1) / 2)) + 1)[:, None]
    waves = np.exp(2j * np.pi * orders * rows / period)
    amplitudes = 2 * (waves.conj() @ left) / np.sum(~np.isnan(values))
    left = (left - (amplitudes @ waves).real) * ~np.isnan(values)
    spectrum = np.abs(2 * np.fft.rfft(left) / np.sum(~np.isnan(values))) ** 2
    distances = np.abs(np.arange(spectrum.size) - orders * rows.size / period)
    is_near = (
        (distances > 0.5)
        & (distances <= max(0.8 * rows.size / period, 6))
        & (np.arange(spectrum.size) > 0)
    )
    counts = is_near.sum(axis=1)
    statistics = np.abs(amplitudes) ** 2 * counts / np.maximum(is_near @ spectrum, 1e-300)
    shrunk = amplitudes * np.maximum(1 - 2 / np.maximum(statistics, 1e-9), 0)
    places = np.arange(count := min(int(np.ceil(period)), 400)) / count
    pvalue = float(np.min((1 + statistics / counts) ** -counts.astype(float) * orders[:, 0] ** 2))
    return (shrunk @ np.exp(2j * np.pi * orders * places)).real, pvalue


@dataclass
class Seasons:
    """`period` is that of the seasonal states, or one. `profiles` has every cycle that is used."""

    period: int
    profiles: dict[float, Array]
    notes: list[str]

    def terms(self, lags: tuple[int, ...], without: float = 0) -> tuple[Term, ...]:
        cycles = self.profiles.items()
        return tuple(
            ("profile", p, lag, heights) for p, heights in cycles if p != without for lag in lags
        )


def find_seasons(values: Array, cycles: list[float], is_additive: bool) -> tuple[Seasons, Array]:
    """Of values in even steps; and the values without them. Profiles are terms, or log factors.

    A longer whole cycle holds any that divides it, so it is tested on what that one leaves.
    """
    found, left, rows = Seasons(1, {}, []), values, np.arange(values.size)
    for period in cycles:
        if np.sum(~np.isnan(values)) < 2 * int(period):
            found.notes.append(f"No season of {period:.5g} rows: the series has under two cycles.")
            continue
        is_whole = period % 1 == 0 and period <= LONGEST_WHOLE
        if is_whole:
            effects, pvalue = whole_season(left, int(period), is_additive)
            heights = effects if is_additive else np.log(effects)
        else:
            heights, pvalue = smooth_season(
                left if is_additive else np.log(left + np.nanmean(left) / 10), period
            )
        if not pvalue < _LEVEL:
            found.notes.append(
                f"No season of {period:.5g} rows: it is not clear (p = {min(pvalue, 1):.2g})."
            )
            continue
        found.notes.append(f"Season of {period:.5g} rows used.")
        effects = np.interp(
            rows, np.arange(heights.size) * period / heights.size, heights, period=period
        )
        left = left - effects if is_additive else left / np.exp(effects)
        if is_whole and period % found.period == 0:
            heights = heights + np.resize(found.profiles.pop(found.period, 0.0), heights.size)
            found.period = int(period)
        found.profiles[period] = heights
    return found, left
