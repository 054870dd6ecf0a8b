"""Stable laws near their centres, by Gil-Pelaez's integral of the characteristic function.

Its error is absolute, about 1e-12, but one sum serves laws of any skewness at once.
"""

from __future__ import annotations

import numpy as np

from tsqs._numerics import Array, chunks, panel_rule

# The integral ends where the characteristic function has fallen to exp(-_DEPTH).
_DEPTH = 28.0
# A panel of this many nodes follows a wave through as many radians.
_NODES = 16
# Zolotarev's integral costs less than one with more panels.
_MOST_PANELS = 128
# The cf has a cusp at zero, so the first panel is cut at these shares, and its first piece is
# integrated in this root of the frequency.
_CUTS, _ROOT = np.array([1 / 16, 1 / 4]), 6
_HEAD, _HEAD_WEIGHTS = (each[:, 0] for each in panel_rule(np.array([[0.0], [1.0]]), 2 * _NODES))


def tangent_factor(alpha: float) -> tuple[float, float]:
    """``(1 - alpha) * tan(pi * alpha / 2)``, smooth at one, and its derivative."""
    x = np.pi * (alpha - 1) / 2
    if abs(x) < 1e-3:
        return 2 / np.pi * (1 - x**2 / 3 - x**4 / 45), -2 * x / 3 - 4 * x**3 / 45
    return 2 / np.pi * x / np.tan(x), 1 / np.tan(x) - x / np.sin(x) ** 2


def skew_phase(t: Array, alpha: float) -> Array:
    """``tan(pi * alpha / 2) * (sign(t) * |t|**alpha - t)``, continuous at alpha = 1."""
    log_size = np.log(np.where(t == 0, 1, np.abs(t)))
    growth = np.expm1((alpha - 1) * log_size) / (alpha - 1) if alpha != 1 else log_size
    return -tangent_factor(alpha)[0] * t * growth


def cdf_and_density(z: Array, alpha: float, betas: Array) -> Array:
    """The distribution function and the density; NaN for far values, and for a small alpha."""
    end, found = _DEPTH ** (1 / alpha), np.full((2, z.size), np.nan)
    # The fastest that each integrand turns or decays, in radians over the whole range.
    turning = end * np.abs(z) + 2 * (_DEPTH + np.abs(betas * skew_phase(np.array(end), alpha)))
    near = np.flatnonzero(turning <= _MOST_PANELS * _NODES)
    if not near.size:
        return found
    count = int(np.ceil(turning[near].max() / _NODES))
    edges = np.concatenate([_CUTS, np.arange(1, count + 1)]) * end / count
    t, weights = (each[:, 0] for each in panel_rule(edges[:, None], _NODES))
    head = edges[0] * _HEAD**_ROOT
    t, weights = np.append(head, t), np.append(_ROOT * head / _HEAD * _HEAD_WEIGHTS, weights)
    weights, phase = weights * np.exp(-(t**alpha)) / np.pi, skew_phase(t, alpha)
    for part in chunks(near.size, t.size):
        rows = near[part]
        angles = z[rows, None] * t - betas[rows, None] * phase
        found[0, rows] = np.clip(0.5 + np.sin(angles) @ (weights / t), 0, 1)
        found[1, rows] = np.cos(angles) @ weights
    return found
