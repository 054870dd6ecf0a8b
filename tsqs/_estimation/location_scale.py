"""The fast path for a location-scale law: one covariance serves every transition."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from tsqs._estimation.equations import Equations
from tsqs._estimation.kernels import Basis
from tsqs._estimation.moments import KernelMoments
from tsqs._numerics import Array, chunks
from tsqs._processes.base import State

# With nodes 0.25 radians apart, six Taylor terms are good to 5e-9.
_RADIANS_A_NODE = 0.25
_TAYLOR_TERMS = 6
_TABULATE_FROM = 3000
_RIVALS = 6
# A rival peak may stand this much higher than the line through its row.
_PEAK_ABOVE_ROW = 2.5


def wave_sum(x: Array, frequencies: Array, amplitudes: Array) -> Array:
    """``Re(amplitudes @ expm1(i t x))``, one row a row of amplitudes."""
    total = np.empty((len(amplitudes), x.size))
    for part in chunks(x.size, frequencies.size):
        # One tangent gives both sine and versine, and the latter without cancellation.
        tangent = np.tan(frequencies[:, None] / 2 * x[part])
        sine = 2 * tangent / (1 + tangent * tangent)
        total[:, part] = -(amplitudes.real @ (sine * tangent)) - amplitudes.imag @ sine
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


class LocationScaleEquations(Equations):
    """The same equations, with the quasi-score a fixed function of the residual."""

    @cached_property
    def _gram(self) -> tuple[Array, Array]:
        design = self.sample.regressors()
        return design.T @ design, self.sample.weights @ design

    def _centred(self, params: Array) -> State:
        return State([0.0, *params[self.sample.k_level :]], np.zeros((0, 1)))

    def _weights(self, state: State, basis: Basis) -> tuple[Array, Array]:
        """``V^-1 D``, and one transition's information."""
        moments = KernelMoments(basis, self.process, state)
        covariance, derivative = moments.covariance[..., 0], moments.derivative[..., 0]
        scale = np.sqrt(covariance.diagonal())[:, None]
        *_, solved, failed = linalg.lapack.dsysv(covariance / scale / scale.T, derivative / scale)
        weights = solved / scale * (np.nan if failed else 1)
        information = derivative.T @ weights
        return weights, (information + information.T) / 2

    def _waves(self, params: Array, basis: Basis) -> tuple[Array, Array, Array]:
        """Each local score as amplitudes of ``expm1(i t e)`` and a constant; the information."""
        state = self._centred(params)
        weights, information = self._weights(state, basis)
        exponent = -self.process.log_transform(1j * basis.nodes, state)
        exponent = np.where(exponent.real > 100, 0, exponent)
        combined = (weights[0::2] - 1j * weights[1::2]).T
        return combined * np.exp(exponent), (combined @ np.expm1(exponent)).real, information

    def _residuals(self, params: Array) -> Array:
        return self.sample.response - self.sample.regressors() @ params[: self.sample.k_level]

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
        sample, count = self.sample, self.sample.k_level
        if (
            not free[:count].any()
            or (sample.extremes[free[:count]] ** 2).sum() < 0.02 * sample.size
        ):
            return []
        design, residuals = sample.regressors()[:, free[:count]], self._residuals(params)
        leverage = np.einsum("ij,ij->i", design, design)
        rows = np.argpartition(-leverage, min(_RIVALS, leverage.size - 1))[:_RIVALS]
        rows = rows[
            np.abs(residuals[rows]) * np.sqrt(leverage.max() / leverage[rows]) > params[count]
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
        potential, design = self._potential(params, basis), self.sample.regressors()

        def mass(residuals: Array) -> float:
            fitted = 1 / (1 + (residuals / (2 * params[self.sample.k_level])) ** 2) ** 2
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

    def evaluate(self, params: Array, basis: Basis) -> tuple[Array, Array]:
        scores, local = self._local_scores(params, basis)
        channels = [(0, self.sample.regressors())]
        return self.sample.chain_sum(scores, channels), self._assemble(local)

    def scores(self, params: Array, basis: Basis) -> Array:
        channels = [(0, self.sample.regressors())]
        return self.sample.chain(self._local_scores(params, basis)[0], channels).T

    def total(self, params: Array, local: Any) -> Array:
        return self._assemble(local(self._centred(params))[..., 0])

    def local_information(self, state: State, basis: Basis) -> Array:
        return self._weights(state, basis)[1][..., None]

    def typical_states(self, params: Array, count: int) -> tuple[State, Array]:
        return self._centred(params), np.array([float(self.sample.size)])
