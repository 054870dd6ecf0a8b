"""The quasi-score ``G = sum D' V^-1 h`` and its information ``I = sum D' V^-1 D``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsqs._estimation.kernels import Basis
from tsqs._estimation.moments import KernelMoments
from tsqs._estimation.origin import mark_near
from tsqs._estimation.sample import Sample
from tsqs._numerics import Array, chunks
from tsqs._processes.base import State


@dataclass
class Whitened:
    """One chunk's derivatives and residuals, in coordinates where ``V`` is the identity."""

    part: slice
    state: State
    derivative: Array
    residuals: Array


class Equations:
    """The estimating equations on a sample, with exact weights for every state."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.process = sample, sample.process

    def prepare(self, basis: Basis, params: Array) -> Basis:
        """Decide once, for nearby parameters, how to treat nodes near the origin."""
        if "moments" not in self.process.kernels:
            return basis
        sample = self.sample if self.sample.state_of is not None else self.sample.thinned(5000)
        return mark_near(basis, self.process, sample.state(params))

    def check_domain(self, basis: Basis, params: Array) -> None:
        """Refuse nodes at which the kernel has no finite variance."""
        if self.process.dimension or not basis.count:
            return
        if basis.oscillating:
            if "moments" not in self.process.kernels and not basis.nodes.all():
                raise ValueError("the point 0 stands for the moments, which this law does not have")
            return
        low, high = self.process.domain(self.typical_states(params, 64)[0])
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
        for part in chunks(sample.size, functions * (functions + len(self.process.parameters))):
            state = sample.state(params, part)
            moments = KernelMoments(basis, self.process, state)
            if sample.state_of is None or sample.repeats is None:
                residuals = moments.residuals(sample.response[..., part])
            else:
                edges = sample.edges[part.start : part.stop + 1]
                rows = slice(edges[0], edges[-1])
                each = moments.residuals(sample.response[rows], sample.state_of[rows] - part.start)
                residuals = np.add.reduceat(each * sample.repeats[rows], edges[:-1] - edges[0], 1)
            yield Whitened(part, state, *moments.whiten(residuals))

    def evaluate(self, params: Array, basis: Basis) -> tuple[Array, Array]:
        """The quasi-score and the martingale information."""
        sample = self.sample
        score, information = np.zeros(params.size), np.zeros((params.size, params.size))
        for chunk in self.whitened(params, basis):
            channels = sample.channels(chunk.state, chunk.part)
            derivative, weights = chunk.derivative, sample.weights[chunk.part]
            local = np.einsum("kps,ks->ps", derivative, chunk.residuals)
            score += sample.chain_sum(local, channels)
            if channels:
                each = np.einsum("kps,kqs->pqs", derivative * weights, derivative)
                information += sample.chain_information(each, channels)
            else:
                own = derivative[:, : params.size]
                information += np.add.reduce((own * weights) @ own.swapaxes(1, 2))
        return score, information

    def information(self, params: Array, basis: Basis) -> Array:
        """The information alone, which needs no responses."""
        return self.total(params, lambda state: self.local_information(state, basis))

    def local_information(self, state: State, basis: Basis) -> Array:
        moments = KernelMoments(basis, self.process, state)
        derivative = moments.whiten(np.zeros((len(moments.covariance), state.size)))[0]
        return np.einsum("kps,kqs->pqs", derivative, derivative)

    def total(self, params: Array, local: Any) -> Array:
        """Sum over the sample an information that `local` gives state by state."""
        sample, information = self.sample, np.zeros((params.size, params.size))
        for part in chunks(sample.size, 100):
            state = sample.state(params, part)
            each = local(state) * sample.weights[part]
            information += sample.chain_information(each, sample.channels(state, part))
        return information

    def scores(self, params: Array, basis: Basis) -> Array:
        """Each transition's term of the quasi-score, one a row. Needs an unmerged sample."""
        terms = [
            self.sample.chain(
                np.einsum("kps,ks->ps", chunk.derivative, chunk.residuals),
                self.sample.channels(chunk.state, chunk.part),
            )
            for chunk in self.whitened(params, basis)
        ]
        return np.hstack(terms).T

    def rival_starts(self, params: Array, basis: Basis, free: Array) -> list[Array]:
        """Starts that may lead to a better root, where the equations have a potential."""
        return []

    def rise(self, params: Array, other: Array, basis: Basis) -> float:
        """How much higher the potential is at `other`."""
        raise NotImplementedError

    def typical_states(self, params: Array, count: int) -> tuple[State, Array]:
        """A few states, and their weights, on which to compare points."""
        few = self.sample.representatives(params, count)
        return few.state(params), few.weights
