"""The exact forecast of Poisson counts whose mean is linear in the past."""

from __future__ import annotations

from collections import deque

import numpy as np

from tsqs._distributions.inversion.lattice import Lattice
from tsqs._numerics import Array


def poisson_ahead(
    base: Array,
    means: Array,
    ar: dict[int, float],
    feedback: float,
    factors: Array,
    rows: Array,
    cumulative: bool,
) -> Lattice:
    """The distribution of some future `rows`, or of their running totals.

    `means` are those of all future rows, and `base` what they would be if every future count were
    zero. Counts enter the recursion divided by their `factors`, and each row's factor multiplies
    the result.
    """
    depth = max(ar, default=0) + 1

    def transform(u: Array, index: Array) -> Array:
        # Integrate the rows out, latest first. `weights` are those of ``c`` in the exponent.
        targets = rows[index]
        counted = targets - rows[0] if cumulative else np.zeros_like(targets)
        total = np.zeros(np.broadcast_shapes(u.shape, targets.shape), u.dtype)
        weights = deque([0 * total] * depth, maxlen=depth)
        for back in range(targets.max() + 1):
            row = np.maximum(targets - back, 0)
            passed_on = sum(a * weights[-lag] for lag, a in ar.items()) / factors[row]
            exponent = u * (back <= counted) + passed_on
            change = np.where(back <= targets, np.expm1(exponent), 0)
            total += change * base[row]
            weights.append(change * factors[row] + feedback * weights[-1])
            # What is left then changes no digit.
            if back % 16 == 15 and not (np.abs(weights) > 1e-17 * np.abs(u)).any():
                break
        return total

    mean = np.cumsum(means[rows]) if cumulative else means[rows]
    t = 1e-5 / np.maximum(mean, 1)[None]
    spread = np.sqrt(-2 * transform(1j * t, np.arange(rows.size)).real / t**2)[0]
    return Lattice(transform, mean, spread)
