"""Derivatives, moments and domains, read from a transform by evaluating it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array

# K(u) of a batch of scalar laws, points by rows.
Transform = Callable[[Array], Array]
# A step of this share of a parameter's size balances rounding against curvature.
_STEP = 1e-4
# A response within _BULK spreads of the mean is ordinary. The tilts are in reciprocal spreads.
_BULK, _PROBES = 2.5, np.array([[2.0], [4.0]])
_TILTS = 0.03 * 1.5 ** np.arange(54)
_MANY_ROWS = 100


def _unwrapped(difference: Array) -> Array:
    """Remove the multiples of ``2 pi i`` that a complex logarithm adds at its branch cut."""
    if not np.iscomplexobj(difference):
        return difference
    return difference - 2j * np.pi * np.rint(difference.imag / (2 * np.pi))


def gradient(
    transform: Callable[[Values], Array],
    parameters: Sequence[Parameter],
    values: Values,
    size_of_data: float,
) -> list[Array]:
    """Central differences, or one-sided ones beside an end. `transform` takes changed values."""
    rows, centre = [], transform({})
    for parameter in parameters:
        name, value = parameter.name, values[parameter.name]
        below, above = value - parameter.low, parameter.high - value
        size = np.minimum(below, above)
        if parameter.high - parameter.low < np.inf:
            size = np.maximum(size, 0.02 * (parameter.high - parameter.low))
        elif np.all(size == np.inf):
            size = np.maximum(abs(value), 0.1 * min(size_of_data, 1))
        h = _STEP * size
        if np.all(h < np.minimum(below, above) / 2):
            ahead, behind = (transform({name: value + step}) - centre for step in (h, -h))
            bend = _unwrapped(ahead + behind)
            # The larger difference may have crossed a branch cut, so build on the smaller.
            smaller = np.where(np.abs(ahead) < np.abs(behind), ahead, -behind)
            rows.append((smaller - np.where(smaller == ahead, bend, -bend) / 2) / h)
        else:
            h = h if np.all(below < above) else -h
            near, far = (transform({name: value + step}) - centre for step in (h, 2 * h))
            rows.append((4 * _unwrapped(near) - _unwrapped(far)) / (2 * h))
    return rows


def _width(transform: Transform, size: Array, depth: float) -> Array:
    """The standard deviation of the normal law whose ``-log|cf|`` reaches `depth` with this one."""
    t = np.sqrt(2 * depth) / size[None]
    for _ in range(40):
        reached = np.maximum(-transform(1j * t).real, 1e-4 * depth)
        t = t * np.sqrt(depth / reached)
        if not (np.abs(np.log(reached / depth)) > 0.05).any():
            break
    return np.maximum(np.sqrt(2 * depth) / t[0], 1e-9 * size)


def deviation(transform: Transform, size: Array) -> Array:
    return _width(transform, size, 1e-4)


def scale(transform: Transform, size: Array) -> Array:
    """A spread for a law without moments, from where ``-log|cf|`` reaches 0.1."""
    return _width(transform, size, 0.1)


def slope(transform: Transform, t: Array) -> Array:
    with np.errstate(all="ignore"):
        return transform(1j * t[None])[0].imag / t


def mean(transform: Transform, size: Array) -> Array:
    return slope(transform, 1e-12 / size)


def any_mean(transform: Transform, size: Array) -> Array:
    """The mean, or NaN if the characteristic function is not smooth enough at zero to have one."""
    near, far = transform(1e-3j * np.array([[1], [2]]) / scale(transform, size)).real
    return np.where(far < 2.01 * near, slope(transform, 1e-60 / size), np.nan)


def first_failure(transform: Transform, spread: Array, sign: int) -> Array:
    """The first `u` of a geometric grid, of this `sign`, where ``K`` is not finite and convex."""
    ladder = sign * 0.01 * 1.3 ** np.arange(40)[:, None] / spread
    with np.errstate(all="ignore"):
        chord = transform(ladder) / np.abs(ladder)
        # By convexity the chord from the origin never falls.
        sound = np.diff(chord, axis=0) > -1e-9 * np.abs(chord[1:])
    return sign * np.where(sound, np.inf, np.abs(ladder[1:])).min(axis=0)


def may_be_far(transform: Transform, response: Array, gap: Array, spread: Array) -> Array:
    """The rows that need `chernoff`: far from the mean, or with ``u y - K(u)`` still rising.

    The second test catches the short side of a skewed law, which thins out within one spread.
    """
    u = np.sign(gap) * _PROBES / spread
    near, far = u * response - transform(u)
    return np.flatnonzero((np.abs(gap) > _BULK * spread) | (far > np.maximum(near, 0)))


def chernoff(
    transform: Transform,
    response: Array,
    gap: Array,
    spread: Array,
    domain: tuple[Array | float, Array | float],
) -> Array:
    """The rate function ``max(u y - K(u))``, over a grid of `u` with the sign of `gap`."""
    end = np.where(gap > 0, domain[1], domain[0])

    def bounds(rungs: Array) -> Array:
        u = np.sign(gap) / spread * _TILTS.take(rungs, mode="clip")
        # Compress the grid so that it approaches a finite end of the domain without passing it.
        u = np.where(np.isfinite(end), -end * np.expm1(-u / end), u)
        found = u * response - transform(u)
        return np.where(np.isfinite(found), found, -np.inf)

    # The function is concave in u, so with many rows a coarse grid is refined about its maximum.
    stride = 1 if response.size < _MANY_ROWS else 9
    rungs = np.arange(stride // 2, _TILTS.size, stride)[:, None]
    found = bounds(rungs)
    while stride := stride // 3:
        best = np.take_along_axis(rungs, found.argmax(axis=0)[None], axis=0)
        rungs = best + stride * np.arange(-2, 3)[:, None]
        found = bounds(rungs)
    return found.max(axis=0, initial=0)
