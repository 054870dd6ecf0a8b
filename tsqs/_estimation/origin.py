"""Kernel functions at and near the origin, where exponentials turn into powers.

Divided differences of ``exp(u Y)`` over the nodes span the same space as the
exponentials, and tend to powers of ``Y`` as the nodes meet (Proposition 1).
Cauchy's integral writes each as a sum of exponentials on a circle, where the
transform gives their covariance without cancellation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from math import comb, factorial

import numpy as np

from tsqs._estimation.kernels import Basis
from tsqs._laws.base import Law, rank
from tsqs._numerics import Array

# A node within this many reciprocal spreads of the origin is always expanded in a series.
_NEAREST = 1e-6


def _radius(law: Law, spread: Array, basis: Basis) -> Array:
    """The radius of Cauchy's circle for each row, well inside the transform's domain."""
    low, high = law.domain()
    headroom = high - max(np.max(basis.nodes, initial=0), 0) * (not basis.oscillating)
    degree = max(basis.powers, default=0)
    return np.minimum((0.3 + 0.05 * degree) / spread, np.minimum(-low, headroom) / 8)


def mark_near(basis: Basis, law: Law) -> Basis:
    """Mark the nodes whose own covariance would be singular to rounding."""
    if law.dimension or basis.unit or not basis.count or not law.has_moments:
        return basis
    spread, size = law.spread(), np.abs(basis.nodes)
    close = np.sort(size) * spread.max()
    close = close[close < 0.1]
    if not basis.oscillating and type(law).interaction is not Law.interaction:
        # A closed-form covariance is accurate at one small node; only several are nearly collinear.
        close[:1] = np.where(
            close[:1] > _NEAREST, np.maximum(close[:1], close[1:].prod()), close[:1]
        )
    if not basis.powers and close.prod() ** (2 * basis.width) > 1e-10:
        return basis
    near = size <= _radius(law, spread, basis).min() / 4
    return replace(basis, near=near) if near.any() else basis


@dataclass
class Circle:
    """Divided differences along one direction, as mixtures of exponentials.

    `mix` (functions by nodes by states) applies to ``exp(u Y) / E[exp(u Y)]``.
    `combine` forms the functions from the raw divided differences.
    """

    nodes: Array
    mix: Array
    direction: Array | None
    cluster: Array
    combine: Array
    centre: Array
    radius: Array

    def residuals(self, response: Array, past_of: Array | slice) -> Array:
        """``h`` for each response, from a power series that stays accurate in the far tails."""
        projected = response if self.direction is None else self.direction @ response
        x = projected - self.centre[past_of]
        scaled = x * self.radius[past_of]
        term = np.zeros((self.cluster.size + 1, x.size), self.cluster.dtype)
        term[0], total = 1, np.zeros_like(term[1:])
        for n in range(1, self.cluster.size + (40 if self.cluster.any() else 1)):
            term[1:] = (term[:-1] * scaled + term[1:] * self.cluster[:, None] * x) / n
            term[0] = 0
            total += term[1:]
        combine = self.combine[..., past_of]
        expected = self.mix.sum(axis=1).real[:, past_of]
        return np.einsum("fan,an->fn", combine, total.real) - expected


def _circle(
    law: Law,
    direction: Array | None,
    cluster: Array,
    combine: Array,
    radius: Array,
) -> Circle:
    count = 2 * cluster.size + (14 if direction is None else 2)
    unit = np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)[:, None]
    along = unit * radius
    nodes = along if direction is None else direction[:, None, None] * along
    mean = law.mean()
    centre = mean if direction is None else direction @ mean
    weights = 1 / (count * np.cumprod(unit - cluster[:, None, None] / radius, axis=0))
    weights = (weights + weights[:, ::-1].conj()) / 2
    weights = weights * np.exp(law.log_transform(nodes) - along * centre)
    combine = np.broadcast_to(combine, (*combine.shape[:2], law.size))
    mix = np.einsum("fas,ams->fms", combine, weights)
    radii = np.broadcast_to(radius, law.size)
    return Circle(nodes, mix, direction, cluster, combine, centre, radii)


def _scalar_circle(basis: Basis, law: Law) -> Circle:
    near = basis.nodes[basis.near] if basis.near is not None else np.zeros(0)
    if basis.oscillating:
        near = 1j * np.column_stack([near, -near]).ravel()
    degree = max(basis.powers, default=0)
    cluster = np.concatenate([np.zeros(degree), near])
    radius = _radius(law, law.spread(), basis)
    combine = np.eye(cluster.size)[..., None]
    if degree > len(basis.powers):
        # With a power left out, centring changes the span: expand the raw powers.
        centre = law.mean() * radius
        combine = np.zeros((len(basis.powers), degree, law.size))
        for row, power in enumerate(basis.powers):
            for k in range(1, power + 1):
                combine[row, k - 1] = comb(power, k) * factorial(k) * centre ** (power - k)
        combine /= np.abs(combine).max(axis=1, keepdims=True)
    return _circle(law, None, cluster, combine, radius)


def circles(basis: Basis, law: Law) -> list[Circle]:
    """The Cauchy circles that represent a basis's powers and its nodes near the origin."""
    if not basis.powers and basis.near is None:
        return []
    if not law.dimension:
        return [_scalar_circle(basis, law)]
    # Powers of these projections span all products of the components.
    spread = law.spread().max(axis=1)
    axes = np.eye(law.dimension)[: rank(law)]
    found = []
    for power in basis.powers:
        for chosen in combinations_with_replacement(
            axes / np.maximum(spread, 1e-3 * spread.max()), power
        ):
            last = np.eye(power)[-1:, :, None]
            radius = np.array([0.05 * power])
            direction = np.mean(chosen, axis=0)
            found.append(_circle(law, direction, np.zeros(power), last, radius))
    return found
