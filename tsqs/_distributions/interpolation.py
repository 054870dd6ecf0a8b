"""A costly function of one variable, at many values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from tsqs._numerics import Array

_NODES = chebyshev.chebpts1(16)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))


def interpolated(
    function: Callable[[Array], Array], x: Array, tolerance: float = 2e-8, few: int = 64
) -> Array:
    """A costly smooth function at many points, by Chebyshev panels in ``asinh(x)``.

    A panel is halved until it is accurate, or holds so few points that evaluating them directly is
    cheaper. Up to `few` points in all are evaluated directly.
    """
    if x.size <= few:
        return function(x)
    order = np.argsort(x)
    v = np.arcsinh(x[order])
    cuts = np.searchsorted(v, [-6.0, -3, -1.5, 0, 1.5, 3, 6])
    pending = [(a, b) for a, b in zip([0, *cuts], [*cuts, v.size], strict=True) if b > a]
    pieces: dict[int, Array] = {}
    while pending:
        direct = [b - a <= _NODES.size or v[a] == v[b - 1] for a, b in pending]
        asked = [
            v[a : min(b, a + _NODES.size)] if plain else v[a] + (v[b - 1] - v[a]) * (_NODES + 1) / 2
            for (a, b), plain in zip(pending, direct, strict=True)
        ]
        found = function(np.sinh(np.concatenate(asked)))
        answers = np.split(found, np.cumsum([len(points) for points in asked])[:-1], axis=1)
        halves = []
        for (a, b), plain, values in zip(pending, direct, answers, strict=True):
            if plain:
                pieces[a] = values[:, np.minimum(np.arange(b - a), values.shape[1] - 1)]
                continue
            with np.errstate(invalid="ignore"):
                coefficients = _TO_COEFFICIENTS @ values.T
            if np.abs(coefficients[-2:]).max() < tolerance:
                position = 2 * (v[a:b] - v[a]) / (v[b - 1] - v[a]) - 1
                pieces[a] = chebyshev.chebval(position, coefficients)
            else:
                middle = np.clip(np.searchsorted(v, (v[a] + v[b - 1]) / 2), a + 1, b - 1)
                halves += [(a, middle), (middle, b)]
        pending = halves
    joined = np.hstack([pieces[a] for a in sorted(pieces)])
    result = np.empty_like(joined)
    result[:, order] = joined
    return result
