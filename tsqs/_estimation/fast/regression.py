"""The fast path for a heavy-tailed regression, where a few rows can decide the fit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import integrate

from tsqs._estimation.fast.leverage import shifts_through_outliers
from tsqs._estimation.fast.location_scale import LocationScaleEquations
from tsqs._estimation.fourier import summed_waves
from tsqs._estimation.kernels import Basis
from tsqs._estimation.safeguards.gabor import GaborBasis
from tsqs._numerics import Array, chunks, median, weighted_fit

_CANDIDATES = 4
# A candidate start is kept if its objective is within this of the present root's.
_PEAK_ABOVE_ROW = 2.5
# Further starts shrink the coefficients by these shares towards a constant location.
_SHORTENINGS = (0.25, 0.5)
# A start is dropped if its objective is lower than the present root's by this much for each row.
_HOPELESS = 0.5
# A coefficient rests on a few rows if one holds this share of its information.
_DOMINANT_ROW = 0.05


class RegressionEquations(LocationScaleEquations):
    """The location is linear in a fixed design, so its equations are an objective's gradient."""

    def _residuals(self, params: Array) -> Array:
        return (
            self.sample.response - self.sample.pasts.regressors() @ params[: self.sample.k_design]
        )

    def _potential(self, params: Array, basis: Basis) -> Callable[[Array], float]:
        """That objective, as a function of the residuals. Higher is better."""
        if basis.radians:
            return GaborBasis(self._centred(params), basis).potential
        amplitudes, constants, _ = self._waves(self._centred(params), basis)
        drift = constants[0] - amplitudes[0].real.sum()
        integral = amplitudes[:1] / (1j * basis.nodes)
        return lambda e: -float(summed_waves(e, basis.nodes, integral).sum() + drift * e.sum())

    def candidate_starts(self, params: Array, basis: Basis, free: Array) -> list[Array]:
        count = self.sample.k_design
        if not free[:count].any():
            return []
        shifts = self._through_outliers(params, basis, free[:count])
        if basis.smoothed and free[:count].sum() > 1:
            shifts += self._shrinkage_shifts(params, basis, free[:count])
        starts = [params.copy() for _ in shifts]
        for start, shift in zip(starts, shifts, strict=True):
            start[:count][free[:count]] += shift
        return starts

    def _shrinkage_shifts(self, params: Array, basis: Basis, free: Array) -> list[Array]:
        """Shifts towards weaker dependence, which may explain a quick fall after a spike."""
        design, residuals = self.sample.pasts.regressors()[:, free], self._residuals(params)
        location = design @ params[: free.size][free]
        to_none = weighted_fit(design, median(location) - location, self.sample.weights)
        potential, shifts = self._potential(params, basis), np.outer(_SHORTENINGS, to_none)
        lowest = potential(residuals) - _HOPELESS * residuals.size
        return [shift for shift in shifts if potential(residuals - design @ shift) > lowest]

    def _through_outliers(self, params: Array, basis: Basis, free: Array) -> list[Array]:
        """Shifts of the `free` coefficients that would fit an outlying row of high leverage."""
        sample = self.sample
        if (sample.extremes[free] ** 2).sum() < 0.02 * sample.size:
            return []
        design, residuals = sample.pasts.regressors()[:, free], self._residuals(params)
        spread, potential = float(self._centred(params).spread()[0]), self._potential(params, basis)
        shifts = shifts_through_outliers(design, residuals, spread)[:_CANDIDATES]
        heights = np.array([potential(residuals - design @ shift) for shift in shifts])
        lowest = potential(residuals) - _PEAK_ABOVE_ROW
        return [shifts[i] for i in np.argsort(-heights)[:2] if heights[i] > lowest]

    def log_likelihood_gain(self, params: Array, other: Array, basis: Basis) -> float:
        """The gain with Laplace's correction, so that a narrow peak counts for less."""
        rise, design = (
            super().log_likelihood_gain(params, other, basis),
            self.sample.pasts.regressors(),
        )
        if basis.smoothed:
            # A smoothed basis means many close roots, and the width of one then says little.
            return rise

        def sharpness(residuals: Array) -> float:
            fitted = 1 / (1 + (residuals / (2 * self._centred(params).spread())) ** 2) ** 2
            return np.linalg.slogdet((design.T * fitted) @ design)[1] / 2

        return rise - sharpness(self._residuals(other)) + sharpness(self._residuals(params))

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
            each = (
                self._centred(params)
                .at({}, np.zeros((0, moved.size)))
                .likelihood()
                .log_density(moved)
            )
            heights += np.maximum(each, -50).reshape(steps.size, -1).sum(axis=1)
        mass = integrate.cumulative_simpson(np.exp(heights - heights.max()), x=steps, initial=0)
        return np.interp([alpha / 2, 1 - alpha / 2], np.maximum.accumulate(mass) / mass[-1], steps)
