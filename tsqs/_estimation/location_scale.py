"""The fast path for a location-scale law: one covariance serves every transition."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import integrate, linalg

from tsqs._estimation.equations import Equations
from tsqs._estimation.kernels import Basis
from tsqs._estimation.moments import KernelMoments
from tsqs._estimation.sample import Chain
from tsqs._estimation.waves import tabulated_wave_sum, wave_sum
from tsqs._laws.base import Law
from tsqs._numerics import Array, chunks

_TABULATE_FROM = 3000
_RIVALS = 6
# A rival peak may stand this much higher than the line through its row.
_PEAK_ABOVE_ROW = 2.5
# A coefficient rests on a few rows if one holds this share of its information.
_DOMINANT_ROW = 0.05


class LocationScaleEquations(Equations):
    """The same equations, with the quasi-score a fixed function of the residual."""

    @cached_property
    def _gram(self) -> tuple[Array, Array]:
        design = self.sample.pasts.regressors()
        return design.T @ design, self.sample.weights @ design

    def _centred(self, params: Array) -> Law:
        centred = self.sample.process.split(params)[1].centred()
        assert centred is not None
        return centred

    def _weights(self, law: Law, basis: Basis) -> tuple[Array, Array]:
        """``V^-1 D``, and one transition's information."""
        moments = KernelMoments(basis, law)
        covariance, derivative = moments.covariance[..., 0], moments.derivative[..., 0]
        scale = np.sqrt(covariance.diagonal())[:, None]
        *_, solved, failed = linalg.lapack.dsysv(covariance / scale / scale.T, derivative / scale)
        weights = solved / scale * (np.nan if failed else 1)
        information = derivative.T @ weights
        return weights, (information + information.T) / 2

    def _waves(self, params: Array, basis: Basis) -> tuple[Array, Array, Array]:
        """Each local score as amplitudes of ``expm1(i t e)`` and a constant; the information."""
        law = self._centred(params)
        weights, information = self._weights(law, basis)
        exponent = -law.log_transform(1j * basis.nodes)
        exponent = np.where(exponent.real > 100, 0, exponent)
        combined = (weights[0::2] - 1j * weights[1::2]).T
        return combined * np.exp(exponent), (combined @ np.expm1(exponent)).real, information

    def _residuals(self, params: Array) -> Array:
        return (
            self.sample.response - self.sample.pasts.regressors() @ params[: self.sample.k_design]
        )

    def _sum(self, residuals: Array, basis: Basis, amplitudes: Array) -> Array:
        summed = tabulated_wave_sum if residuals.size >= _TABULATE_FROM else wave_sum
        return summed(residuals, basis.nodes, amplitudes)

    def _local_scores(self, params: Array, basis: Basis) -> tuple[Array, Array]:
        amplitudes, constants, information = self._waves(params, basis)
        scores = self._sum(self._residuals(params), basis, amplitudes)
        scores += constants[:, None]
        return scores, information

    def _potential(self, params: Array, basis: Basis) -> Callable[[Array], float]:
        """The function of the residuals whose gradient is the regression block."""
        amplitudes, constants, _ = self._waves(params, basis)
        drift = constants[0] - amplitudes[0].real.sum()
        integral = amplitudes[:1] / (1j * basis.nodes)
        return lambda e: -float(self._sum(e, basis, integral).sum() + drift * e.sum())

    def rival_starts(self, params: Array, basis: Basis, free: Array) -> list[Array]:
        """Fits through each row of high leverage that the estimate leaves as an outlier."""
        sample, count = self.sample, self.sample.k_design
        if (
            not free[:count].any()
            or (sample.extremes[free[:count]] ** 2).sum() < 0.02 * sample.size
        ):
            return []
        design, residuals = sample.pasts.regressors()[:, free[:count]], self._residuals(params)
        leverage = np.einsum("ij,ij->i", design, design)
        rows = np.argpartition(-leverage, min(_RIVALS, leverage.size - 1))[:_RIVALS]
        rows = rows[
            np.abs(residuals[rows]) * np.sqrt(leverage.max() / leverage[rows])
            > self._centred(params).spread()
        ]
        potential = self._potential(params, basis)
        shifts = [design[row] * residuals[row] / leverage[row] for row in rows]
        heights = np.array([potential(residuals - design @ shift) for shift in shifts])
        starts = []
        for i in np.argsort(-heights)[:2]:
            if heights[i] > potential(residuals) - _PEAK_ABOVE_ROW:
                starts.append(params.copy())
                starts[-1][:count][free[:count]] += shifts[i]
        return starts

    def rise(self, params: Array, other: Array, basis: Basis) -> float:
        """Of the potential's mass: a peak that rests on one row is narrow, and counts for less."""
        potential, design = self._potential(params, basis), self.sample.pasts.regressors()

        def mass(residuals: Array) -> float:
            fitted = 1 / (1 + (residuals / (2 * self._centred(params).spread())) ** 2) ** 2
            return potential(residuals) - np.linalg.slogdet((design.T * fitted) @ design)[1] / 2

        return mass(self._residuals(other)) - mass(self._residuals(params))

    def _assemble(self, local: Array) -> Array:
        gram, sums = self._gram
        count = sums.size
        information = np.empty((count + len(local) - 1,) * 2)
        information[:count, :count] = local[0, 0] * gram
        information[:count, count:] = np.outer(sums, local[0, 1:])
        information[count:, :count] = information[:count, count:].T
        information[count:, count:] = self.sample.size * local[1:, 1:]
        return information

    @cached_property
    def _chain(self) -> Chain:
        process = self.sample.process
        return Chain([(process.place["location"], self.sample.pasts.regressors())], process.shared)

    def evaluate(self, params: Array, basis: Basis) -> tuple[Array, Array]:
        scores, local = self._local_scores(params, basis)
        return self._chain.summed(scores), self._assemble(local)

    def scores(self, params: Array, basis: Basis) -> Array:
        return self._chain.each(self._local_scores(params, basis)[0]).T

    def total(self, params: Array, local: Callable[[Law], Array]) -> Array:
        return self._assemble(local(self._centred(params))[..., 0])

    def local_information(self, law: Law, basis: Basis) -> Array:
        return self._weights(law, basis)[1][..., None]

    def typical_laws(self, params: Array, count: int) -> tuple[Law, Array]:
        return self._centred(params), np.array([float(self.sample.size)])

    def representatives(self, params: Array, count: int) -> Equations:
        return self

    def conditional_interval(self, params: Array, line: Array, alpha: float) -> Array | None:
        """Fisher's interval given the residuals: the likelihood along the line, as a density.

        It is exact for a fixed design, even if one row holds most of the information.
        """
        moves = self.sample.pasts.regressors() @ line[: self.sample.k_design]
        if not (moves**2).max() > _DOMINANT_ROW * (moves**2).sum():
            return None
        steps, residuals = 3 * np.sinh(np.linspace(-4, 4, 241)), self._residuals(params)
        heights = np.zeros(steps.size)
        for part in chunks(residuals.size, 10):
            moved = (residuals[part] - steps[:, None] * moves[part]).ravel()
            each = self._centred(params).at({}, np.zeros((0, moved.size))).log_density(moved)
            heights += np.maximum(each, -50).reshape(steps.size, -1).sum(axis=1)
        mass = integrate.cumulative_simpson(np.exp(heights - heights.max()), x=steps, initial=0)
        return np.interp([alpha / 2, 1 - alpha / 2], np.maximum.accumulate(mass) / mass[-1], steps)
