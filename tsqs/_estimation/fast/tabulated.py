"""The fast path for a long series with one continuous lag: tabulated weights.

The weights are computed on a grid of lagged values and interpolated, while each
residual stays exact. Interpolated weights are still predictable, so the
equations stay unbiased.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tsqs._estimation.kernel_moments import KernelMoments, exponential_residuals
from tsqs._estimation.kernels import Basis
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.sample import Sample
from tsqs._laws.base import Law
from tsqs._numerics import Array, chunks

_GRID = 128


class TabulatedEquations(QuasiScore):
    """Each transition is shared among four grid values, by cubic interpolation."""

    def __init__(self, sample: Sample, lag: Array) -> None:
        super().__init__(sample)
        offset = 1e-3 * lag.mean()
        position = np.log(lag + offset)
        low, step = position.min(), np.ptp(position) / (_GRID - 1)
        self._grid = np.maximum(np.exp(low + step * np.arange(_GRID)) - offset, 0)[None]
        self._parts, self._shares = list(chunks(sample.size, 10)), []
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

    def _on_grid(self, params: Array) -> Law:
        return self.sample.process.split(params)[1].at({}, self._grid)

    def evaluate(self, params: Array, basis: Basis) -> tuple[Array, Array]:
        sample = self.sample
        moments = KernelMoments(basis, self._on_grid(params))
        if moments.circles:
            return super().evaluate(params, basis)
        nodes = (1j if basis.oscillating else 1) * basis.nodes[:, None]
        summed = np.zeros((_GRID, len(moments.covariance)))
        for part, shares in zip(self._parts, self._shares, strict=True):
            law = sample.law(params, part)
            own = nodes * basis.row_factors(law)
            each = exponential_residuals(own, law.log_transform(own), sample.response[part])
            summed += (
                shares @ (each if self.row_weights is None else each * self.row_weights[part]).T
            )
        derivative, residuals = moments.whiten(
            summed.T if moments.dropped is None else np.where(moments.dropped, 0, summed.T)
        )
        information = ((derivative * self._weights) @ derivative.swapaxes(1, 2)).sum(axis=0)
        score, count = np.einsum("kps,ks->p", derivative, residuals), params.size
        return score[:count], information[:count, :count]

    def information(self, params: Array, basis: Basis) -> Array:
        local = self.local_information(self._on_grid(params), basis)
        return local[: params.size, : params.size] @ self._weights
