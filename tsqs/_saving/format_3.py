"""The equations that a smoothed stable fit of format 3 solved, which its results still use.

They have the weights of plain sines and cosines, each damped by a bell. Later fits give each
damped function a weight of its own.
"""

from __future__ import annotations

import numpy as np

from tsqs._estimation.fast.location_scale import EARLIER_DAMPING
from tsqs._estimation.fourier import from_table, wave_sum
from tsqs._laws.base import Law
from tsqs._numerics import Array

# A wave's envelope is this many spreads wide, or this many radians if that is wider.
_BULK, _RADIANS = 3.0, 8.0
# Past this many widths it is too faint to need a fine table.
_REACH = 3.0
# The most that a wave turns between two rows of a table.
_RADIANS_A_ROW = 0.5


def _frequency_rule() -> tuple[Array, Array]:
    """Offsets and weights of the average whose Fourier transform is `_envelope`."""
    offsets, weights = np.polynomial.hermite_e.hermegauss(16)
    return offsets, weights / weights.sum() * (15 - 10 * offsets**2 + offsets**4) / 8


_OFFSETS, _SHARES = _frequency_rule()


def _envelope(x: Array) -> Array:
    """A bell that is flat at its top to the fifth order."""
    half_square = np.minimum(x * x / 2, 100)
    return np.exp(-half_square) * (1 + half_square * (1 + half_square / 2))


class SmoothedWaves:
    """``Re(amplitudes @ waves)`` less its mean under a centred `law`, as a function of x."""

    def __init__(self, law: Law, frequencies: Array, amplitudes: Array) -> None:
        self.frequencies, self.amplitudes = frequencies[:, None], amplitudes
        self.widths = np.hypot(_RADIANS / self.frequencies, _BULK * law.spread())
        nearby = (self.frequencies + _OFFSETS / self.widths).reshape(-1, 1)
        means = np.expm1(law.log_transform(1j * nearby)).reshape(frequencies.size, -1) @ _SHARES
        self.means = (amplitudes @ means).real[:, None]

    def _summed(self, x: Array) -> Array:
        total = wave_sum(
            x, self.frequencies[:, 0], self.amplitudes, lambda x: _envelope(x / self.widths)
        )
        return total - self.means

    def __call__(self, x: Array) -> Array:
        near = _REACH * self.widths.min()
        step = _RADIANS_A_ROW / (self.frequencies * np.hypot(near, _REACH * self.widths)).max()
        return from_table(self._summed, x, near, step)


EARLIER_DAMPING.append(SmoothedWaves)
