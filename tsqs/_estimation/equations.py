"""The quasi-score ``G = sum D' V^-1 h`` and its information ``I = sum D' V^-1 D``.

Every exponential kernel is divided by its conditional mean. That changes
neither ``G`` nor ``I``, and its covariance ``expm1(K(u + v) - K(u) - K(v))``
does not overflow with the level of the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from tsqs._estimation.kernels import Basis
from tsqs._estimation.origin import circles, mark_near
from tsqs._estimation.sample import Sample
from tsqs._numerics import Array, chunks
from tsqs._processes.base import Process, State

# Relative noise added to each kernel. It keeps V invertible on a finite support,
# and can only lower the information, which still grows with every point.
RIDGE = 1e-13
# Beyond this log variance a kernel says nothing about its state, and may overflow.
_MUTE_ABOVE = 80.0


@cache
def _pairs(count: int) -> tuple[Array, Array, Array]:
    """The upper triangle's rows and columns, and each cell's place in it."""
    first, second = np.triu_indices(count)
    place = np.empty((count, count), int)
    place[first, second] = place[second, first] = np.arange(first.size)
    return first, second, place


def _real_form(values: Array) -> Array:
    """From rows for ``exp(itY)`` and ``exp(-itY)`` in turn to cosine and sine rows."""
    plus, minus = values[0::2], values[1::2]
    return np.stack([plus + minus, 1j * (minus - plus)], axis=1).reshape(values.shape) / 2


class KernelMoments:
    """Covariance, mean derivative and residuals of a basis, given some states."""

    def __init__(self, basis: Basis, process: Process, state: State, ridge: float = RIDGE) -> None:
        self.basis, self.process, self.state = basis, process, state
        self.circles = circles(basis, process, state)
        far = basis.nodes if basis.near is None else basis.nodes[..., ~basis.near]
        if basis.oscillating:
            far = 1j * np.stack([far, -far], axis=-1).reshape(*far.shape[:-1], -1)
        self.far = nodes = far[..., None]
        if self.circles:
            width = self.circles[0].nodes.shape[-1]
            spread_out = np.broadcast_to(nodes, (*far.shape, width))
            nodes = np.concatenate([*(circle.nodes for circle in self.circles), spread_out], -2)
        count = nodes.shape[-2]

        first, second, place = _pairs(count)
        exponent = process.interaction(nodes[..., first, :], nodes[..., second, :], state)
        self.muted: Array | None = None
        if exponent.real.max() > _MUTE_ABOVE:
            own = process.interaction(nodes, nodes.conj(), state).real
            self.muted = own > _MUTE_ABOVE
            exponent = np.where(self.muted[first] | self.muted[second], 0, exponent)
        covariance = np.expm1(exponent)[place]

        rows = process.gradient(nodes, state)
        derivative = np.empty((count, len(rows), state.size), nodes.dtype)
        for i, row in enumerate(rows):
            derivative[:, i] = row
        if self.muted is not None:
            derivative = np.where(self.muted[:, None], 0, derivative)

        noise: Any = 1e-290
        if process.noise:
            noise = process.noise * (1 + np.abs(process.log_transform(nodes, state))) * 30
        if nodes.dtype.kind == "c":
            covariance = self._mix(self._mix(covariance).swapaxes(0, 1)).real
            derivative = self._mix(derivative).real
            if process.noise:
                leading = len(covariance) - far.shape[-1]
                noise = noise[count - far.shape[-1] :]
                noise = np.vstack([np.full((leading, noise.shape[1]), 1e-290), noise])
        diagonal = np.einsum("iis->is", covariance)
        # The last term fades a kernel out smoothly before it is muted.
        diagonal += diagonal * (ridge + diagonal * 1e-17) + noise * (1 + diagonal)
        self.covariance, self.derivative = covariance, derivative

    def _mix(self, values: Array) -> Array:
        """From rows for nodes to rows for the real kernel functions."""
        parts, start = [], 0
        for circle in self.circles:
            block = values[start : start + circle.mix.shape[1]]
            start += len(block)
            block = np.broadcast_to(block, (*block.shape[:2], self.state.size))
            parts.append(np.einsum("fms,mps->fps", circle.mix, block))
        rest = _real_form(values[start:]) if self.basis.oscillating else values[start:]
        if not parts:
            return rest
        return np.concatenate([*parts, np.broadcast_to(rest, (*rest.shape[:2], self.state.size))])

    def residuals(self, response: Array, state_of: Any = slice(None)) -> Array:
        """``h``, functions by responses."""
        far = self.far[..., ::2, :] if self.basis.oscillating else self.far
        expected = self.process.log_transform(far, self.state)
        if expected.shape[-1] > 1:
            expected = expected[:, state_of]
        observed = far[..., 0].T @ response if self.process.dimension else far * response
        exponent = observed - expected
        if exponent.size and exponent.real.max() > 200:
            exponent = exponent - np.maximum(exponent.real - 200, 0)
        values = np.expm1(exponent)
        if self.basis.oscillating:
            values = np.stack([values.real, values.imag], axis=1).reshape(-1, values.shape[-1])
        if self.muted is not None and len(values):
            muted = np.broadcast_to(self.muted, (len(self.muted), self.state.size))
            values = np.where(muted[-len(values) :, state_of], 0, values)
        if self.circles:
            values = np.vstack([*(c.residuals(response, state_of) for c in self.circles), values])
        return values

    def whiten(self, residuals: Array) -> tuple[Array, Array]:
        """``L^-1 D`` and ``L^-1 h`` with ``L L' = V``, for all states at once."""
        covariance = self.covariance
        right = np.concatenate([self.derivative, residuals[:, None]], axis=1)
        floor = np.einsum("iis->is", covariance) * (RIDGE / 2)
        lower = np.empty_like(covariance)
        for i in range(len(covariance)):
            column = covariance[i, i:]
            if i:
                column = column - np.einsum("kjs,ks->js", lower[:i, i:], lower[:i, i])
                right[i] -= np.einsum("kps,ks->ps", right[:i], lower[:i, i])
            scale = 1 / np.sqrt(np.maximum(column[0], floor[i]))
            np.multiply(column, scale, out=lower[i, i:])
            right[i] *= scale
        return right[:, :-1], right[:, -1]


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
                edges = np.searchsorted(sample.state_of, np.arange(part.start, part.stop + 1))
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
                information += ((own * weights) @ own.swapaxes(1, 2)).sum(axis=0)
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

    def largest_rise(self, params: Array) -> float:
        """The most spreads by which a response exceeds its conditional mean."""
        sample = self.sample
        state = sample.state(params)
        state_of = slice(None) if sample.state_of is None else sample.state_of
        mean, spread = self.process.mean(state)[state_of], self.process.spread(state)[state_of]
        return float(
            np.max((sample.response - mean) / np.maximum(spread, self.process.support == "count"))
        )

    def typical_states(self, params: Array, count: int) -> tuple[State, Array]:
        """A few states, and their weights, on which to compare points."""
        few = self.sample.representatives(params, count)
        return few.state(params), few.weights
