"""The fast path for a long series with one continuous lag: tabulated weights.

The weights are computed on a grid of lagged values and interpolated, while each
residual stays exact. Interpolated weights are still predictable, so the
equations stay unbiased.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tsqs._estimation.equations import Equations
from tsqs._estimation.kernels import Basis
from tsqs._estimation.location_scale import LocationScaleEquations
from tsqs._estimation.moments import KernelMoments, exponential_residuals
from tsqs._estimation.sample import Sample
from tsqs._numerics import Array, chunks
from tsqs._processes.base import State

_GRID = 600
_TABULATE_FROM = 6000


class TabulatedEquations(Equations):
    """Each transition is shared among four grid values, by cubic interpolation."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        offset = 1e-3 * sample.lags.mean()
        position = np.log(sample.lags[0] + offset)
        low, step = position.min(), np.ptp(position) / (_GRID - 1)
        self._grid = np.maximum(np.exp(low + step * np.arange(_GRID)) - offset, 0)[None]
        self._parts, self._shares = list(chunks(sample.size, 16)), []
        for part in self._parts:
            x = (position[part] - low) / step
            first = np.clip(x.astype(np.int32) - 1, 0, _GRID - 4)
            x -= first
            near, far = x * (x - 1), (x - 2) * (x - 3)
            shares = np.column_stack(
                [(1 - x) * far / 6, x * far / 2, near * (3 - x) / 2, near * (x - 2) / 6]
            )
            rows = first[:, None] + np.arange(4, dtype=np.int32)
            starts = np.arange(0, shares.size + 1, 4, dtype=np.int32)
            self._shares.append(
                sparse.csc_array((shares.ravel(), rows.ravel(), starts), (_GRID, x.size))
            )
        self._weights = sum(shares @ np.ones(shares.shape[1]) for shares in self._shares)

    def evaluate(self, params: Array, basis: Basis) -> tuple[Array, Array]:
        sample, theta = self.sample, list(params)
        moments = KernelMoments(basis, self.process, State(theta, self._grid))
        if moments.circles:
            return super().evaluate(params, basis)
        nodes, summed = moments.far[:: basis.width], np.zeros((_GRID, len(moments.covariance)))
        for part, shares in zip(self._parts, self._shares, strict=True):
            expected = self.process.log_transform(nodes, sample.state(params, part))
            summed += shares @ exponential_residuals(nodes, expected, sample.response[part]).T
        derivative, residuals = moments.whiten(
            summed.T if moments.muted is None else np.where(moments.muted, 0, summed.T)
        )
        information = ((derivative * self._weights) @ derivative.swapaxes(1, 2)).sum(axis=0)
        return np.einsum("kps,ks->p", derivative, residuals), information

    def information(self, params: Array, basis: Basis) -> Array:
        return self.local_information(State(list(params), self._grid), basis) @ self._weights


def equations_for(sample: Sample) -> Equations:
    """The fastest form of the equations that the process's stated properties allow."""
    process = sample.process
    if process.location_scale:
        return LocationScaleEquations(sample)
    one_lag = process.smooth_in_lags and sample.design is None and len(process.lags) == 1
    if one_lag and sample.size >= _TABULATE_FROM and np.ptp(sample.lags):
        return TabulatedEquations(sample)
    return Equations(sample.merged())
