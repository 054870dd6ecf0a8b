"""A law's moments, domain and distribution, where it states only its transform."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from tsqs._distributions.inversion.fourier import Fourier
from tsqs._distributions.inversion.lattice import Lattice
from tsqs._laws import differences
from tsqs._laws.differences import Transform
from tsqs._numerics import Array, Part

if TYPE_CHECKING:
    from tsqs._laws.base import Law


def derivatives(law: Law, function: Callable[[Law], Array]) -> list[Array]:
    """The numerical derivatives of ``function(law)`` in each of the law's parameters."""
    size = float(law.traits.size_of_data.min())
    return differences.gradient(lambda at: function(law.at(at)), law.parameters, law.values, size)


def marginal(law: Law, component: Array | int) -> Transform:
    """``K`` of one component, which may differ from row to row."""
    if not law.dimension:
        return law.log_transform
    chosen = np.arange(law.dimension)[:, None, None] == component
    return lambda u: law.log_transform(chosen * u)


def _by_component(law: Law, find: Callable[[Transform, Array], Array]) -> Array:
    sizes = np.broadcast_to(law.traits.size_of_data, (law.dimension or 1, law.size))
    with np.errstate(all="ignore"):
        found = np.array([find(marginal(law, i), size) for i, size in enumerate(sizes)])
    return found if law.dimension else found[0]


def mean(law: Law) -> Array:
    return _by_component(law, differences.mean if law.has_moments else differences.any_mean)


def spread(law: Law) -> Array:
    return _by_component(law, differences.deviation if law.has_moments else differences.scale)


def point_scale(law: Law) -> Array:
    """The scale for each row's points: its spread, which for counts is at least one."""
    return np.maximum(law.spread(), law.support == "count")


def domain(law: Law) -> tuple[Array | float, Array | float]:
    def end(sign: int) -> Array:
        return differences.first_failure(law.log_transform, law.spread(), sign) / 1.7

    return end(-1) if law.support == "real" else -np.inf, end(1) if "mgf" in law.kernels else 0.0


def inverse(law: Law) -> Lattice | Fourier:
    """The distribution, by inverting the transform; for vectors, each component's in turn."""
    component, row = np.divmod(np.arange((law.dimension or 1) * law.size), law.size)
    means, spreads = law.mean().ravel(), law.spread().ravel()

    def transform(u: Array, index: Part) -> Array:
        return marginal(law.take(row[index]), component[index])(u)

    whole = marginal(law.take(row), component)
    middle = means if law.has_moments else differences.slope(whole, 0.5 / spreads)
    # A formula may be finite past its pole, where it is no longer the transform.
    high = differences.first_failure(whole, spreads, 1) / 1.3
    low = np.full(high.size, -np.inf)
    if law.support == "real":
        low = differences.first_failure(whole, spreads, -1) / 1.3

    def within_domain(u: Array, index: Array) -> Array:
        values = transform(u, index)
        if np.iscomplexobj(u):
            return values
        return np.where((low[index] < u) & (u < high[index]), values, np.nan)

    if law.support == "count":
        return Lattice(within_domain, middle, spreads, monotone=False)
    positive = law.support == "positive" and "laplace" in law.kernels
    return Fourier(within_domain, means, middle, spreads, positive, law.has_moments)
