"""Sums of sines and cosines at many values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import interpolate

from tsqs._numerics import Array, chunks

# With nodes 0.25 radians apart, six Taylor terms are good to 5e-9.
_RADIANS_A_NODE = 0.25
_TAYLOR_TERMS = 6
_TABULATE_FROM = 3000


def wave_sum(
    x: Array,
    frequencies: Array,
    amplitudes: Array,
    envelope: Callable[[Array], Array] | None = None,
) -> Array:
    """``Re(amplitudes @ (envelope(x) * exp(i t x) - 1))``, one row a row of amplitudes."""
    total = np.empty((len(amplitudes), x.size))
    for part in chunks(x.size, frequencies.size):
        # One tangent gives both sine and versine, and the latter without cancellation.
        tangent = np.tan(frequencies[:, None] / 2 * x[part])
        sine = 2 * tangent / (1 + tangent * tangent)
        versine = sine * tangent
        if envelope:
            height = envelope(x[part])
            sine, versine = height * sine, height * versine + (1 - height)
        total[:, part] = -(amplitudes.real @ versine) - amplitudes.imag @ sine
    return total


def tabulated_wave_sum(x: Array, frequencies: Array, amplitudes: Array) -> Array:
    """`wave_sum` from Taylor series about a grid; values off the grid are summed directly."""
    step = _RADIANS_A_NODE / np.abs(frequencies).max()
    probe = np.sort(np.abs(x[:: x.size // 1000 + 1])) / step
    cost = 5 * probe + x.size * (1 - np.arange(probe.size) / probe.size)
    half = int(probe[np.argmin(cost)]) + 1
    if cost.min() > 0.7 * x.size:
        return wave_sum(x, frequencies, amplitudes)
    terms = [amplitudes]
    for n in range(1, _TAYLOR_TERMS):
        terms.append(terms[-1] * (1j * step * frequencies / n))
    stacked = np.vstack(terms)
    table = wave_sum(np.arange(-half, half + 1) * step, frequencies, stacked)
    table[len(amplitudes) :] += stacked[len(amplitudes) :].real.sum(axis=1, keepdims=True)
    table = np.ascontiguousarray(table.reshape(_TAYLOR_TERMS, len(amplitudes), -1))

    total = np.empty((len(amplitudes), x.size))
    for part in chunks(x.size, 4 * len(amplitudes)):
        position = np.clip(x[part] / step, -half, half)
        nearest = np.rint(position)
        offset, index = position - nearest, nearest.astype(np.intp) + half
        value = table[-1].take(index, axis=1, mode="clip")
        for coefficients in table[-2::-1]:
            value *= offset
            value += coefficients.take(index, axis=1, mode="clip")
        total[:, part] = value
    outside = np.flatnonzero(np.abs(x) > half * step)
    total[:, outside] = wave_sum(x[outside], frequencies, amplitudes)
    return total


def summed_waves(
    x: Array, frequencies: Array, amplitudes: Array, constants: Array | None = None
) -> Array:
    """`wave_sum`, from a table if `x` is long, plus a constant for each row."""
    total = (tabulated_wave_sum if x.size >= _TABULATE_FROM else wave_sum)(
        x, frequencies, amplitudes
    )
    if constants is not None:
        total += constants[:, None]
    return total


def from_table(function: Callable[[Array], Array], x: Array, near: float, step: float) -> Array:
    """`function` at `x`, by a spline in ``asinh(x / near)`` with knots `step` apart if cheaper."""
    position = np.arcsinh(x / near) / step
    if not x.size or not np.ptp(position) < x.size / 2:
        return function(x)
    rows = np.arange(np.floor(position.min()) - 4, position.max() + 5)
    table = function(near * np.sinh(step * rows))
    if not np.isfinite(table).all():
        return np.full((len(table), x.size), np.nan)
    return interpolate.CubicSpline(rows, table, axis=1)(position)


def far_oscillation(
    x: Array, frequencies: Array, amplitudes: Array, radians: float
) -> tuple[Array, Array]:
    """Where `x` is far out, and what `wave_sum` loses there if terms are damped past `radians`."""
    far = np.flatnonzero(np.abs(x) > radians / np.abs(frequencies).max())
    phases = np.outer(frequencies, x[far])
    gone = -np.expm1(-(np.maximum(np.abs(phases) / radians - 1, 0) ** 4))
    return far, (amplitudes @ (gone * np.exp(1j * phases))).real
