"""Plain waves' amplitudes, on waves that die away in the tails of a heavy-tailed law.

Far out the score is smooth, but a finite sum of waves goes on rippling. Where large
lags meet large residuals, the ripple makes a thicket of roots. What smoothing takes away
measures that ripple, and so tells a fit to turn to packets. Smoothed fits of format 3 are
roots of these sums themselves.
"""

from __future__ import annotations

import numpy as np

from tsqs._estimation.fourier import from_table, wave_sum
from tsqs._laws.base import Law
from tsqs._numerics import Array

# A wave's envelope is this many spreads wide, or this many radians if that is wider.
BULK, _RADIANS = 3.0, 8.0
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
        self.widths = np.hypot(_RADIANS / self.frequencies, BULK * law.spread())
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
