"""The fast path for a location-scale law: one covariance serves every transition."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg

from tsqs._estimation.fourier import far_oscillation, summed_waves
from tsqs._estimation.kernel_moments import KernelMoments
from tsqs._estimation.kernels import Basis
from tsqs._estimation.origin import mark_near
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.safeguards.gabor import GaborBasis
from tsqs._estimation.sample import Jacobian
from tsqs._laws.base import Law
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._numerics import Array, chunks, unit_diagonal

# Rows are taken in blocks large enough to repay tabulating the sines and cosines.
_BLOCK = 1 << 16
# Phases t * e. Past the first, a sum of sines and cosines no longer follows a heavy tail's score.
# Past the second it is damped under a moving scale, which changes its mean by under 1e-8.
_TRUNCATED_FROM, _DAMPED_FROM = 9.0, 50.0
# `_saving` registers here the quasi-score of old saved fits, smoothed without a Gabor basis.
EARLIER_DAMPING: list[Callable[[Law, Array, Array], Callable[[Array], Array]]] = []


def _are_waves(basis: Basis) -> bool:
    return basis.oscillating and not basis.powers and bool(basis.nodes.all())


class LocationScaleEquations(QuasiScore):
    """The same equations, with the quasi-score a fixed function of the residual.

    Where the scale moves, residuals and points are in units of each row's own.
    """

    @property
    def _scale_moves(self) -> bool:
        return "scale" in self.sample.process.dynamics.sets

    def _centred(self, params: Array) -> Law:
        law = self.sample.process.split(params)[1]
        assert isinstance(law, LocationScaleLaw)
        return law.centred()

    def prepare(self, basis: Basis, params: Array) -> Basis:
        return basis if _are_waves(basis) else mark_near(basis, self._centred(params))

    def guarded(self, basis: Basis) -> Basis:
        return replace(basis, exact=True, smoothed=not self.law.has_moments)

    def truncation_error(self, params: Array, basis: Basis) -> float:
        """How far, in standard errors, oscillation at large residuals may move the root."""
        law = self._centred(params)
        if law.has_moments:
            return 0.0
        amplitudes, _, local = self._waves(law, basis)
        noise, information = np.zeros((2, params.size, params.size))
        for _, residuals, jacobian in self._blocks(params):
            far, lost = far_oscillation(residuals, basis.nodes, amplitudes, _TRUNCATED_FROM)
            each = np.zeros((len(local), residuals.size))
            each[:, far] = lost * (np.abs(residuals[far]) > 5 * law.spread())
            terms = jacobian.each(each)
            noise += terms @ terms.T
            information += self._assemble(jacobian, local)
        metric, scale = unit_diagonal(information)
        return float(np.sqrt(abs(np.sum(np.linalg.pinv(metric) * noise / scale / scale[:, None]))))

    def _weights(self, law: Law, basis: Basis) -> tuple[Array, Array]:
        """``V^-1 D``, and one transition's information."""
        moments = KernelMoments(basis, law)
        covariance, derivative = moments.covariance[..., 0], moments.derivative[..., 0]
        scale = np.sqrt(covariance.diagonal())[:, None]
        *_, solved, failed = linalg.lapack.dsysv(covariance / scale / scale.T, derivative / scale)
        weights = solved / scale * (np.nan if failed else 1)
        information = derivative.T @ weights
        return weights, (information + information.T) / 2

    def _waves(self, law: Law, basis: Basis) -> tuple[Array, Array, Array]:
        """Amplitudes, constants and one row's ``I``. A score is ``Re(a @ expm1(i t e)) + c``."""
        weights, information = self._weights(law, basis)
        exponent = -law.log_transform(1j * basis.nodes)
        exponent = np.where(exponent.real > 100, 0, exponent)
        combined = (weights[0::2] - 1j * weights[1::2]).T
        return combined * np.exp(exponent), (combined @ np.expm1(exponent)).real, information

    def _blocks(self, params: Array) -> Iterator[tuple[slice, Array, Jacobian]]:
        """Each block's slice of rows, its residuals, and its `Jacobian`."""
        sample = self.sample
        for start in range(0, sample.size, _BLOCK):
            part = slice(start, start + _BLOCK)
            law = sample.law(params, part)
            residuals = sample.response[part] - law.values["location"]
            jacobian = sample.jacobian(params, law, part)
            if self._scale_moves:
                inverse = 1 / law.values["scale"]
                residuals *= inverse
                jacobian.slopes = [(i, (slope.T * inverse).T) for i, slope in jacobian.slopes]
            yield part, residuals, jacobian

    def _wave_scorer(self, law: Law, basis: Basis) -> tuple[Callable[[Array], Array], Array]:
        amplitudes, constants, information = self._waves(law, basis)
        if basis.smoothed:
            return EARLIER_DAMPING[0](law, basis.nodes, amplitudes), information

        def score(e: Array) -> Array:
            scores = summed_waves(e, basis.nodes, amplitudes, constants)
            if self._scale_moves:
                # A huge residual's phase would spin as its scale changed, and make many roots.
                far, lost = far_oscillation(e, basis.nodes, amplitudes, _DAMPED_FROM)
                scores[:, far] -= lost
            return scores

        return score, information

    def _scorer(self, law: Law, basis: Basis) -> tuple[Callable[[Array], Array], Array]:
        """A function from residuals to quasi-scores in the law's inputs, and one row's ``I``."""
        if basis.radians:
            gabor = GaborBasis(law, basis)
            return gabor, gabor.information
        if _are_waves(basis):
            return self._wave_scorer(law, basis)
        moments, (weights, information) = KernelMoments(basis, law), self._weights(law, basis)

        def score(e: Array) -> Array:
            parts = chunks(e.size, 20 * len(weights))
            return np.hstack([weights.T @ moments.residuals(e[part]) for part in parts])

        return score, information

    def _weighted(self, scores: Array, part: slice) -> Array:
        return scores if self.row_weights is None else scores * self.row_weights[part]

    def _assemble(self, jacobian: Jacobian, local: Array) -> Array:
        """The total information in the parameters, if each row has `local` in the law's inputs."""
        shared, rows = jacobian.shared, len(jacobian.slopes[0][1])
        own = sum(local[i, j] * (a.T @ b) for i, a in jacobian.slopes for j, b in jacobian.slopes)
        cross = sum(np.outer(np.ones(rows) @ a, local[i, shared]) for i, a in jacobian.slopes)
        rest = rows * local[shared[:, None], shared]
        return np.vstack([np.hstack([own, cross]), np.hstack([np.transpose(cross), rest])])

    def evaluate(self, params: Array, basis: Basis) -> tuple[Array, Array]:
        scorer, local = self._scorer(self._centred(params), basis)
        score, information = np.zeros(params.size), np.zeros((params.size, params.size))
        for part, residuals, jacobian in self._blocks(params):
            score += jacobian.summed(self._weighted(scorer(residuals), part))
            information += self._assemble(jacobian, local)
        return score, information

    def scores(self, params: Array, basis: Basis) -> Array:
        scorer = self._scorer(self._centred(params), basis)[0]
        blocks = self._blocks(params)
        return np.hstack(
            [jacobian.each(self._weighted(scorer(e), part)) for part, e, jacobian in blocks]
        ).T

    def total(self, params: Array, local: Callable[[Law], Array]) -> Array:
        each = local(self._centred(params))[..., 0]
        return np.sum(
            [self._assemble(jacobian, each) for *_, jacobian in self._blocks(params)], axis=0
        )

    def local_information(self, law: Law, basis: Basis) -> Array:
        local = (
            GaborBasis(law, basis).information if basis.radians else self._weights(law, basis)[1]
        )
        return local[..., None]

    def typical_laws(self, params: Array, count: int) -> tuple[Law, Array]:
        return self._centred(params), np.array([float(self.sample.size)])

    def representatives(self, params: Array, count: int) -> QuasiScore:
        return self
