"""The quasi-score ``G = sum D' V^-1 h`` and its information ``I = sum D' V^-1 D``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from tsqs._estimation.kernel_moments import KernelMoments
from tsqs._estimation.kernels import Basis
from tsqs._estimation.origin import mark_near
from tsqs._estimation.sample import Jacobian, Sample
from tsqs._laws.base import Law
from tsqs._numerics import Array, chunks


@dataclass
class Whitened:
    """One chunk's derivatives and residuals, in coordinates where ``V`` is the identity."""

    part: slice
    jacobian: Jacobian
    derivative: Array
    residuals: Array


class QuasiScore:
    """The estimating equations on a sample, with exact weights for every past."""

    # A weight on each response's term of G; None for weights of one.
    row_weights: Array | None = None

    def __init__(self, sample: Sample) -> None:
        self.sample, self.law = sample, sample.process.law

    def weighted(self, weights: Array) -> QuasiScore:
        equations = copy(self)
        equations.row_weights = weights
        return equations

    def prepare(self, basis: Basis, params: Array) -> Basis:
        """Decide once, for nearby parameters, how to treat nodes near the origin."""
        if not self.law.has_moments:
            return basis
        sample = self.sample if self.sample.past_of is not None else self.sample.subsample(5000)
        return mark_near(basis, sample.law(params))

    def guarded(self, basis: Basis) -> Basis:
        """The basis with the safeguards against far responses switched on."""
        return replace(basis, exact=True)

    def truncation_error(self, params: Array, basis: Basis) -> float:
        """How far, in standard errors, noise in the far responses' terms may move the root."""
        return 0.0

    def check_domain(self, basis: Basis, params: Array) -> None:
        """Refuse nodes at which the kernel has no finite variance."""
        if self.law.dimension or not basis.count:
            return
        if basis.oscillating:
            if not self.law.has_moments and not basis.nodes.all():
                raise ValueError("the point 0 stands for the moments, which this law does not have")
            return
        low, high = self.typical_laws(params, 64)[0].domain()
        low, high = np.max(low) / 2, np.min(high) / 2
        outside = (basis.nodes != 0) & ((basis.nodes <= low) | (basis.nodes >= high))
        if outside.any():
            raise ValueError(
                f"point {np.argmax(outside) + 1} is outside the transform's domain: exp(u Y) has "
                f"a finite variance only for u between {low:.4g} and {high:.4g}, and it has "
                f"u = {basis.nodes[outside][0]:.4g}"
            )

    def whitened(self, params: Array, basis: Basis) -> Iterator[Whitened]:
        sample = self.sample
        functions = basis.count * basis.width + 20 * bool(basis.powers or basis.near is not None)
        for part in chunks(sample.size, functions * (functions + len(self.law.parameters))):
            law = sample.law(params, part)
            moments = KernelMoments(basis, law)
            if sample.past_of is None or sample.repeats is None:
                residuals = moments.residuals(sample.response[..., part])
                residuals = (
                    residuals if self.row_weights is None else residuals * self.row_weights[part]
                )
            else:
                edges = sample.edges[part.start : part.stop + 1]
                rows = slice(edges[0], edges[-1])
                each = moments.residuals(sample.response[rows], sample.past_of[rows] - part.start)
                repeats = sample.repeats[rows] * (
                    1 if self.row_weights is None else self.row_weights[rows]
                )
                residuals = np.add.reduceat(each * repeats, edges[:-1] - edges[0], 1)
            yield Whitened(part, sample.jacobian(params, law, part), *moments.whiten(residuals))

    def evaluate(self, params: Array, basis: Basis) -> tuple[Array, Array]:
        """``G`` and ``I`` of Merkouris's Sections 2 and 3, summed over the rows.

        Each row's kernel is first whitened, so that its covariance ``V`` is the identity,
        ``G = sum D'h`` and ``I = sum D'D``. ``G`` has the sign of the score, and the paper's is
        its negative.
        """
        score, information = np.zeros(params.size), np.zeros((params.size, params.size))
        for chunk in self.whitened(params, basis):
            derivative, weights = chunk.derivative, self.sample.weights[chunk.part]
            score += chunk.jacobian.summed(np.einsum("kps,ks->ps", derivative, chunk.residuals))
            each = np.einsum("kps,kqs->pqs", derivative * weights, derivative)
            information += chunk.jacobian.information(each)
        return score, information

    def information(self, params: Array, basis: Basis) -> Array:
        """``I = sum D' V^-1 D`` alone, which needs no responses."""
        return self.total(params, lambda law: self.local_information(law, basis))

    def local_information(self, law: Law, basis: Basis) -> Array:
        """``D' V^-1 D`` in the law's inputs, inputs by inputs by rows."""
        moments = KernelMoments(basis, law)
        derivative = moments.whiten(np.zeros((len(moments.covariance), law.size)))[0]
        return np.einsum("kps,kqs->pqs", derivative, derivative)

    def total(self, params: Array, local: Callable[[Law], Array]) -> Array:
        """Sum over the sample an information that `local` gives row by row."""
        sample, information = self.sample, np.zeros((params.size, params.size))
        for part in chunks(sample.size, 100):
            law = sample.law(params, part)
            each = local(law) * sample.weights[part]
            information += sample.jacobian(params, law, part).information(each)
        return information

    def scores(self, params: Array, basis: Basis) -> Array:
        """Each transition's term of the quasi-score, one a row. Needs an unmerged sample."""
        terms = [
            chunk.jacobian.each(np.einsum("kps,ks->ps", chunk.derivative, chunk.residuals))
            for chunk in self.whitened(params, basis)
        ]
        return np.hstack(terms).T

    def representatives(self, params: Array, count: int) -> QuasiScore:
        """The equations on a few weighted pasts, for sums of information."""
        return QuasiScore(self.sample.representatives(params, count))

    def conditional_interval(self, params: Array, line: Array, alpha: float) -> Array | None:
        """Confidence limits as multiples of `line` from `params`; None to use the score test."""
        return None

    def candidate_starts(self, params: Array, basis: Basis, free: Array) -> list[Array]:
        """Starts that may lead to a better root beside this one."""
        return []

    def log_likelihood_gain(self, params: Array, other: Array, basis: Basis) -> float:
        """The penalised log-likelihood at `other` less that at `params`. It ranks two roots."""
        return self.sample.penalised_likelihood(other) - self.sample.penalised_likelihood(params)

    def typical_laws(self, params: Array, count: int) -> tuple[Law, Array]:
        """A few laws, and their weights, on which to compare points."""
        few = self.sample.representatives(params, count)
        return few.law(params), few.weights
