"""Sums of independent multinomials, by Fourier inversion in all states but one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from tsqs._numerics import Array, log1p

# Past this many lattice points, summed over the periods, the law is out of reach.
_MOST_POINTS = 4_000_000


def _grid_shape(totals: Array, matrix: Array) -> list[int]:
    spread = np.sqrt(totals @ (matrix * (1 - matrix)))[:-1]
    return [fft.next_fast_len(int(n)) for n in np.minimum(13 * spread + 14, totals.sum() + 1)]


def within_reach(totals: Array, matrix: Array) -> bool:
    """Whether the laws that follow these totals (states by periods) can be inverted."""
    return sum(np.prod(_grid_shape(n, matrix), dtype=float) for n in totals.T) <= _MOST_POINTS


def _waves(totals: Array, matrix: Array) -> tuple[Array, Array, Array]:
    """On the grid: frequencies, ``exp(i t) - 1`` for each state, and the log transform."""
    axes = [2 * np.pi * np.arange(n) / n for n in _grid_shape(totals, matrix)]
    angles = np.array(np.meshgrid(*axes, indexing="ij"))
    change = np.concatenate([np.expm1(1j * angles), np.zeros((1, *angles.shape[1:]))])
    rows = np.tensordot(matrix[totals > 0], change, 1)
    return angles, change, np.tensordot(totals[totals > 0], log1p(rows * (1 - 1e-16)), 1)


def log_probability(totals: Array, following: Array, matrix: Array) -> float:
    """Of one transition, tilted by proportional fitting so that it is typical."""
    tilt, target = np.ones(len(matrix)), np.maximum(following, 0.1)
    for _ in range(2000):
        expected = tilt * ((totals / (matrix @ tilt)) @ matrix)
        if (np.abs(expected - target) < 0.3).all():
            break
        tilt = tilt * np.clip(target / np.maximum(expected, 1e-300), 0.1, 10)
        tilt = np.maximum(tilt / tilt.max(), 1e-100)
    norms = matrix @ tilt
    angles, _, transform = _waves(totals, matrix * tilt / norms[:, None])
    tilted = np.exp(transform - 1j * np.tensordot(following[:-1], angles, 1)).real.mean()
    if tilted < 1e-14:
        return -np.inf
    return float(np.log(tilted) + totals @ np.log(norms) - following @ np.log(tilt))


def fisher_information(
    totals: Array, matrix: Array, cells: Sequence[tuple[int, int, int]]
) -> Array:
    """For cells given as (from, to, the cell that gives way)."""
    _, change, transform = _waves(totals, matrix)
    waves, rows = np.exp(transform), 1 + np.tensordot(matrix, change, 1) * (1 - 1e-16)
    pmf = fft.fftn(waves).real.ravel()
    seen = pmf > 1e-12 * pmf.max()
    slopes = np.array(
        [
            fft.fftn(waves * totals[i] * (change[j] - change[k]) / rows[i]).real.ravel()[seen]
            for i, j, k in cells
        ]
    )
    return (slopes / pmf[seen]) @ slopes.T / waves.size
