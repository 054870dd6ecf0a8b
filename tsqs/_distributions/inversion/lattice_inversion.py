"""One probability or tail of each law on the counts, through its saddle point."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.inversion.tilting import Factor, Inverted, log_and_scores
from tsqs._numerics import Array, chunks, median

# Probability below exp(-_DEPTH) of the peak may wrap round the period.
_DEPTH = 30.0
# A steeper tilt may lose this many factors of e to rounding.
_STEEPER = 5.0
# Past this period, a bent path needs fewer terms.
_LONG = 500
# Most sums have died away after this many waves. Fewer terms than the block cost no less.
_WAVES, _LEAST_BLOCK = 14, 200
_PROBES = np.array([[7.0], [2.0], [0.6], [0.15], [0.02]])
# The positive half of an eight-point rule.
_BELL, _BELL_WEIGHTS = (half[4:] for half in np.polynomial.hermite_e.hermegauss(8))
_BELL = _BELL[:, None]


def extent(law: Inverted, tilt: Array, spread: Array, y: Array, sign: int) -> Array:
    """How far from `y` the tilted law reaches, by Chernoff's bound."""
    probes = _PROBES / np.maximum(spread, 1.5)
    values = law.transform(tilt + sign * np.vstack([0 * spread, probes]))
    reach = (_DEPTH + values[1:] - values[0] - sign * probes * y) / probes
    reach = np.where(np.isfinite(reach), reach, np.inf).min(axis=0)
    # With no moment generating function, settle for a very long period.
    return np.where(np.isfinite(reach), np.maximum(reach, 1), 2000 * (spread + 1))


def invert(law: Inverted, y: Array, tilt: Array, spread: Array, sums: int) -> Array:
    """The log probability of `y`, summed `sums` times from `y` on the side of the tilt."""
    return _integrals(law, y, tilt, spread, sums)[0]


def probabilities_and_scores(law: Inverted, y: Array, largest: Array | float) -> Array:
    """The log probability of values up to `largest`, then its derivative for each of the slopes."""
    tilt, spread = law.saddle(np.clip(y, 0.3, largest - 0.3))
    found = _bell_integrals(law, y, tilt, spread)
    if (rest := np.flatnonzero(np.isnan(found[0]))).size:
        found[:, rest] = _integrals(law.take(rest), y[rest], tilt[rest], spread[rest], 0)
    return found


def _integrals(law: Inverted, y: Array, tilt: Array, spread: Array, sums: int) -> Array:

    def factor(z: Array, tilt: Array) -> Array | float:
        return (-1 / np.expm1(-np.sign(tilt) * z)) ** sums if sums else 1.0

    period = np.maximum(extent(law, tilt, spread, y, 1), extent(law, tilt, spread, y, -1))
    if sums:
        # The other tail, near one, wraps round too, damped only by the tilt.
        damping = (_DEPTH - law.transform(tilt[None])[0] + tilt * y) / np.abs(tilt)
        period = np.maximum(period, damping)
    # A long tail would wrap round onto a small value, unless a steeper tilt damps it.
    short = np.where(sums, np.inf, (_DEPTH + _STEEPER) / _STEEPER * (y + 1))
    result = law.no_sums() * np.nan
    # A wide law with a long tail needs many evenly spaced waves, but few on a bent path.
    long = np.flatnonzero(
        law.monotone & (period > 11 * spread) & (np.minimum(period, short) > _LONG)
    )
    if long.size:
        width = np.minimum(1 / spread, np.abs(tilt) if sums else np.inf)
        result[:, long] = law.take(long).hyperbola_integrals(
            y[long], tilt[long], width[long], factor
        )
    rest = np.flatnonzero(np.isnan(result[0]))
    if rest.size:
        tilt, period = tilt - (short < period) * _STEEPER / (y + 1), np.minimum(short, period)
        result[:, rest] = _sum_waves(law.take(rest), y[rest], tilt[rest], period[rest], factor)
    return result


def _sum_waves(law: Inverted, y: Array, tilt: Array, period: Array, factor: Factor) -> Array:
    """The log of the trapezoid rule for ``M(z) exp(-z y) factor(z)`` round the circle."""
    half = np.ceil(period / 2)
    at_tilt = law.transform(tilt[None])[0]
    total = law.summed(np.ones((1, law.size)) * factor(tilt, tilt), tilt[None])
    active, done = np.arange(law.size), 0
    while active.size:
        count = min(max(_WAVES - done, done // 2, _LEAST_BLOCK // active.size), 4096)
        # Waves past a law's own last are wasted, so a block ends where half the laws do.
        count = int(np.fmin(count, np.ceil(median(half[active])) - done))
        alive = np.zeros(active.size, bool)
        m = np.arange(done + 1, done + count + 1)[:, None]
        for part in chunks(active.size, 4 * count):
            index = active[part]
            angle = 2 * np.pi * np.minimum(m, half[index]) / (2 * half[index] + 1)
            z = tilt[index] + 1j * angle
            waves = np.exp(law.transform(z, index) - at_tilt[index] - 1j * angle * y[index])
            terms = np.where(m <= half[index], waves * factor(z, tilt[index]), 0)
            total[:, index] += 2 * law.summed(terms, z, index).real
            alive[part] = np.abs(waves[-1]) > 1e-11
        done += count
        alive |= (not law.monotone) & (half[active] < 2000)
        active = active[alive & (half[active] > done)]
    return log_and_scores(at_tilt - tilt * y, total / (2 * half + 1))


def nearly_normal(law: Inverted, y: Array, tilt: Array, spread: Array) -> Array:
    """The log probability by Gauss-Hermite quadrature; NaN unless the tilted law is a bell."""
    return _bell_integrals(law, y, tilt, spread)[0]


def _bell_integrals(law: Inverted, y: Array, tilt: Array, spread: Array) -> Array:
    result, wide = law.no_sums() * np.nan, np.flatnonzero(law.monotone & (spread > 20))
    for part in chunks(wide.size, 4 * _BELL.size):
        index = wide[part]
        at_tilt, t = law.transform(tilt[None, index], index)[0], _BELL / spread[index]
        excess = law.transform(tilt[index] + 1j * t, index) - at_tilt - 1j * t * y[index]
        excess += _BELL**2 / 2
        is_bell = np.abs(excess[-1] - excess[0] * (_BELL[-1] / _BELL[0])) < 0.3
        sums = law.summed(_BELL_WEIGHTS[:, None] * np.exp(excess), tilt[index] + 1j * t, index).real
        sums = np.where(is_bell, sums / spread[index] / np.pi, np.nan)
        result[:, index] = log_and_scores(at_tilt - tilt[index] * y[index], sums)
    return result
