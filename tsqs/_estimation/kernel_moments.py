"""The conditional moments of a kernel: ``V``, ``D`` and the residuals ``h``.

Every exponential kernel is divided by its conditional mean. That changes
neither the quasi-score nor its information, and the covariance
``expm1(K(u + v) - K(u) - K(v))`` does not overflow with the level of the data.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from tsqs._estimation.kernels import Basis
from tsqs._estimation.origin import circles
from tsqs._laws.base import Law, pairwise_interactions
from tsqs._numerics import ALL, Array, Part

# Relative noise added to each kernel. It keeps V invertible on a finite support,
# and can only lower the information, which still grows with every point.
RIDGE = 1e-13
# A kernel whose log variance is above this tells nothing of its row and may overflow, so it is
# dropped: left out for that row.
_DROP_ABOVE = 80.0


@cache
def _pairs(count: int) -> tuple[Array, Array, Array]:
    """The upper triangle's rows and columns, and each cell's place in it."""
    first, second = np.triu_indices(count)
    place = np.empty((count, count), int)
    place[first, second] = place[second, first] = np.arange(first.size)
    return first, second, place


@cache
def _wave_pairs(count: int) -> tuple[Array, Array, Array]:
    """The pairs of ``it, -it, ...`` that symmetry leaves, and their cells in the covariance."""
    first, second, place = _pairs(count)
    below = np.tri(count, k=-1, dtype=int)
    cells = np.empty((2 * count, 2 * count), int)
    cells[0::2, 0::2], cells[1::2, 1::2] = place, place + first.size
    cells[0::2, 1::2] = place + (2 + below) * first.size
    cells[1::2, 0::2] = cells[0::2, 1::2].T
    return np.tile(2 * first, 2), np.concatenate([2 * second, 2 * second + 1]), cells


def _wave_covariance(products: Array) -> Array:
    """Covariances of cosines and sines, from those of ``exp(itY)`` at ``s + t`` and ``s - t``."""
    sums, differences = products.reshape(2, len(products) // 2, -1) / 2
    both, apart = differences + sums, differences - sums
    return np.concatenate([both.real, apart.real, -apart.imag, both.imag])


def _real_form(values: Array) -> Array:
    """From rows for ``exp(itY)`` and ``exp(-itY)`` in turn to cosine and sine rows."""
    plus, minus = values[0::2], values[1::2]
    return np.stack([plus + minus, 1j * (minus - plus)], axis=1).reshape(values.shape) / 2


def exponential_residuals(nodes: Array, expected: Array, response: Array) -> Array:
    """``exp(u Y - K(u)) - 1``; for imaginary nodes, its real and imaginary parts in turn."""
    exponent = nodes[..., 0].T @ response if nodes.ndim == 3 else nodes * response
    exponent -= expected
    if exponent.dtype.kind != "c":
        return np.expm1(np.minimum(exponent, 200, out=exponent), out=exponent)
    values = np.expm1(exponent - np.maximum(exponent.real - 200, 0))
    return np.stack([values.real, values.imag], axis=1).reshape(-1, values.shape[-1])


class KernelMoments:
    """``V`` and ``D`` for a batch of laws, with each kernel ``exp(u Y - K(u))``.

    `covariance` is ``V``: functions by functions by rows, or by one if all rows share it.
    `derivative` is ``D``, the gradient of ``K(u)``: functions by the law's inputs by rows.
    """

    def __init__(self, basis: Basis, law: Law, ridge: float = RIDGE) -> None:
        self.basis, self.law = basis, law
        self.circles = circles(basis, law)
        far = basis.nodes if basis.near is None else basis.nodes[..., ~basis.near]
        if basis.oscillating:
            far = 1j * np.stack([far, -far], axis=-1).reshape(*far.shape[:-1], -1)
        self.far = nodes = far[..., None] * basis.row_factors(law)
        if self.circles:
            spread_out = np.broadcast_to(nodes, (*far.shape, self.circles[0].nodes.shape[-1]))
            nodes = np.concatenate([*(circle.nodes for circle in self.circles), spread_out], -2)
        self.dropped: Array | None = None
        self.covariance, self.derivative = self._covariance(nodes), self._derivative(nodes)
        diagonal = np.einsum("iis->is", self.covariance)
        if law.traits.noise and far.size:
            error = 30 * law.traits.noise * (1 + np.abs(law.log_transform(self.far)))
            error = error if diagonal.shape[-1] > 1 else error.max(axis=-1, keepdims=True)
            diagonal[-len(error) :] += error * (1 + diagonal[-len(error) :])
        # The squared term downweights a kernel smoothly as its variance nears the muting limit.
        diagonal += diagonal * (ridge + diagonal * 1e-17) + 1e-290

    def _covariance(self, nodes: Array) -> Array:
        law, count = self.law, nodes.shape[-2]
        only_waves = self.basis.oscillating and not self.circles
        first, second, place = _wave_pairs(count // 2) if only_waves else _pairs(count)
        exponent = pairwise_interactions(law, nodes, first, second)
        if exponent.real.max() > _DROP_ABOVE:
            self.dropped = law.interaction(nodes, nodes.conj()).real > _DROP_ABOVE
            exponent = np.where(self.dropped[first] | self.dropped[second], 0, exponent)
        products = np.expm1(exponent)
        covariance = (_wave_covariance(products) if only_waves else products).take(place, 0)
        if self.circles:
            return self._mix(self._mix(covariance).swapaxes(0, 1)).real
        return covariance

    def _derivative(self, nodes: Array) -> Array:
        rows = self.law.gradient(nodes)
        derivative = np.empty((nodes.shape[-2], len(rows), self.law.size), nodes.dtype)
        for i, row in enumerate(rows):
            derivative[:, i] = row
        if self.dropped is not None:
            derivative = np.where(self.dropped[:, None], 0, derivative)
        return self._mix(derivative).real if nodes.dtype.kind == "c" else derivative

    def _mix(self, values: Array) -> Array:
        """Combine values at the complex nodes into values for the real kernel functions."""
        parts, start = [], 0
        for circle in self.circles:
            block = values[start : start + circle.mix.shape[1]]
            start += len(block)
            block = np.broadcast_to(block, (*block.shape[:2], self.law.size))
            parts.append(np.einsum("fms,mps->fps", circle.mix, block))
        rest = _real_form(values[start:]) if self.basis.oscillating else values[start:]
        if not parts:
            return rest
        return np.concatenate([*parts, np.broadcast_to(rest, (*rest.shape[:2], self.law.size))])

    def residuals(self, response: Array, past_of: Part = ALL) -> Array:
        """``h``, functions by responses."""
        far = self.far[..., ::2, :] if self.basis.oscillating else self.far
        expected = self.law.log_transform(far)
        if expected.shape[-1] > 1:
            expected = expected[:, past_of]
        if far.shape[-1] > 1:
            far = far[:, past_of]
        values = exponential_residuals(far, expected, response)
        if self.dropped is not None and len(values):
            dropped = np.broadcast_to(self.dropped, (len(self.dropped), self.law.size))
            values = np.where(dropped[-len(values) :, past_of], 0, values)
        if self.circles:
            values = np.vstack([*(c.residuals(response, past_of) for c in self.circles), values])
        return values

    def whiten(self, residuals: Array) -> tuple[Array, Array]:
        """``L^-1 D`` and ``L^-1 h`` with ``L L' = V``, for all rows at once."""
        count, shared = len(self.covariance), self.covariance.shape[-1] < residuals.shape[-1]
        right = np.concatenate([self.derivative, residuals[:, None]], axis=1)
        # One elimination on the rows of [V, D, h] factors V and solves for the rest.
        rows = np.concatenate(
            [self.covariance, np.eye(count)[..., None] if shared else right], axis=1
        )
        floor = self.covariance.diagonal().T * (RIDGE / 2)
        for i in range(count):
            row = rows[i, i:]
            if i:
                row -= np.einsum("kjs,ks->js", rows[:i, i:], rows[:i, i])
            row *= 1 / np.sqrt(np.maximum(row[0], floor[i]))
        solved = rows[:, count:]
        if shared:
            solved = (solved[..., 0] @ right.reshape(count, -1)).reshape(right.shape)
        return solved[:, :-1], solved[:, -1]
