"""A Gabor basis: a kernel for the stable law that does not oscillate in its far tails.

Each function is ``exp(i t x)`` averaged over a normal law of frequencies about ``t``, which is the
same as multiplying it by a Gaussian window. So its mean, its slopes and its covariances are such
averages of the characteristic function, and the optimal weights follow as for the Fourier basis.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import linalg, special

from tsqs._estimation.fourier import from_table, wave_sum
from tsqs._estimation.kernels import Basis
from tsqs._laws.base import Law
from tsqs._laws.stable import StableLaw
from tsqs._numerics import Array

# The values of -log|cf| at the lowest frequency and the highest, and the number of frequencies.
_SLOWEST, _FASTEST, _COUNT = 1e-4, 12.0, 28
# The highest frequency, times the scale. Beyond it the phase would be lost to rounding.
_FINEST = 1e7
# Integrals over frequency use equal steps in its log: a share of a function's relative bandwidth,
# up to _LONGEST_STEP. They start _LOG_DEPTH below the log of the narrowest bandwidth.
_STEP_IN_RANGES, _LONGEST_STEP, _LOG_DEPTH = 0.3, 0.1, 14.0
# A ridge larger than the error of those integrals keeps the covariance positive definite.
_RIDGE = 1e-9
# In standard deviations of a window: where it counts as zero, and where a coarse table suffices.
_GONE, _FAINT = 9.0, 4.0
_RADIANS_A_ROW = 0.25


def _fastest(law: StableLaw) -> float:
    return min(law.fading_frequency(_FASTEST), _FINEST / float(law.scale))


def with_gabor_points(basis: Basis, law: Law, largest: float) -> Basis:
    """The basis with geometrically spaced frequencies, down from the highest informative one."""
    assert isinstance(law, StableLaw)
    fastest = _fastest(law)
    step = float(np.log(fastest / law.fading_frequency(_SLOWEST))) / (_COUNT - 1)
    nodes = min(fastest, largest) * np.exp(-step * np.arange(_COUNT))
    # The most informative frequencies come first, as they do under the stepwise rule.
    nodes = nodes[np.argsort(np.abs(np.log(nodes * law.scale)))]
    # With this window, the frequency band of each function overlaps those of its neighbours.
    return replace(basis.with_nodes(nodes), radians=1 / step)


@lru_cache(maxsize=4)
def _averaging(nodes: tuple[float, ...], radians: float) -> tuple[Array, Array, Array]:
    """Positive frequencies, and their weights in the real and the imaginary part of each mean.

    The means are those of each function, of each product of two, and of each product with a
    conjugate. Equal steps in the log of the frequency cope with the cusp of the cf at zero.
    """
    t = np.array(nodes)
    first, second = (t[each] for each in np.triu_indices(t.size))
    centres, both = np.r_[t, first + second, first - second][:, None], np.hypot(first, second)
    ranges = np.r_[t, both, both][:, None] / radians
    step = min(_STEP_IN_RANGES / radians, _LONGEST_STEP)
    low, high = np.log(ranges.min()) - _LOG_DEPTH, np.log((centres + _GONE * ranges).max())
    u = np.exp(np.arange(low, high, step))
    ahead, behind = (
        np.exp(-np.minimum(((u - side * centres) / ranges) ** 2 / 2, 300)) for side in (1, -1)
    )
    factor = step * u / (np.sqrt(2 * np.pi) * ranges)
    return u, (ahead + behind) * factor, (ahead - behind) * factor


class GaborBasis:
    """The quasi-scores of a centred `law`'s inputs, as functions of the error."""

    def __init__(self, law: Law, basis: Basis) -> None:
        assert isinstance(law, StableLaw)
        self.frequencies, self.radians = basis.nodes, basis.radians
        # Centre the windows on the density's sharpest feature, given by the cf's phase far out.
        fastest = np.array([[_fastest(law)]])
        self.centre = (law.gradient(1j * fastest)[1].imag * law.scale / fastest).item()
        means, slopes, covariance = self._moments(law)
        derivative = np.vstack([slopes.real, slopes.imag])
        *_, weights, failed = linalg.lapack.dposv(covariance, derivative)
        weights, count = weights * (np.nan if failed else 1), means.size
        information = derivative.T @ weights
        self.information = (information + information.T) / 2
        self.amplitudes = (weights[:count] - 1j * weights[count:]).T
        self.means = (self.amplitudes @ means).real[:, None]

    def _moments(self, law: StableLaw) -> tuple[Array, Array, Array]:
        """Each function's mean less one, and its slopes; the covariance of cosines and sines."""
        u, even, odd = _averaging(tuple(self.frequencies.tolist()), self.radians)
        count, at = self.frequencies.size, 1j * u[:, None]
        less_one = np.expm1(law.log_transform(at) - at * self.centre)
        local = np.hstack(list(law.gradient(at))) * (1 + less_one)
        slopes = even[:count] @ local.real + 1j * (odd[:count] @ local.imag)
        averages = even @ less_one.real[:, 0] + 1j * (odd @ less_one.imag[:, 0])
        means, (j, k) = averages[:count], np.triu_indices(count)
        products, conjugates = averages[count:].reshape(2, -1)
        same, mixed = np.empty((2, count, count), complex)
        same[j, k] = same[k, j] = products - means[j] * (1 + means[k]) - means[k]
        mixed[j, k] = conjugates - means[j] * (1 + means[k].conj()) - means[k].conj()
        mixed[k, j] = mixed[j, k].conj()
        cross = (same - mixed).imag
        covariance = np.block([[(mixed + same).real, cross], [cross.T, (mixed - same).real]]) / 2
        return means, slopes, covariance + _RIDGE * np.eye(2 * count)

    def _in_widths(self, x: Array) -> Array:
        return np.clip(self.frequencies[:, None] / self.radians * x, -_GONE, _GONE)

    def _summed(self, x: Array) -> Array:
        def bell(x: Array) -> Array:
            return np.exp(-(self._in_widths(x) ** 2) / 2)

        return wave_sum(x, self.frequencies, self.amplitudes, bell) - self.means

    def _integrated(self, x: Array) -> Array:
        """The antiderivative of the location's quasi-score, without its linear term."""
        steps = special.erf((self._in_widths(x) - 1j * self.radians) / np.sqrt(2))
        factors = np.sqrt(np.pi / 2) * np.exp(-(self.radians**2) / 2) * self.radians
        return (self.amplitudes[:1] * factors / self.frequencies @ steps).real

    @property
    def _table(self) -> tuple[float, float]:
        """The `near` and `step` arguments of `from_table`."""
        radians = _FAINT * max(self.radians, 1)
        return radians / self.frequencies.max(), _RADIANS_A_ROW / radians

    def __call__(self, errors: Array) -> Array:
        return from_table(self._summed, errors - self.centre, *self._table)

    def potential(self, errors: Array) -> float:
        """An objective whose derivative in the location is the location's quasi-score."""
        drift = self.means[0, 0] + self.amplitudes[0].real.sum()
        integrals = from_table(self._integrated, errors - self.centre, *self._table)
        return float(drift * errors.sum() - integrals.sum())
