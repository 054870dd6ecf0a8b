"""The recursion of a moving scale, apart from any series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._numerics import Array, chunks, median

# A start is the best of these memories, and of these shares of the scale that move.
_MEMORIES = (0.3, 0.7, 0.88, 0.95, 0.98)
_MOVING_SHARES = np.array([0.15, 0.5, 0.8, 0.97])
_START_ROWS = 4000


def lagged_sum(terms: Array, memory: float, first: Array | float) -> Array:
    """``x_{j+1} = terms_j + memory * x_j`` along the last axis, from ``x_0 = first``."""
    from scipy.signal import lfilter

    return lfilter([1.0], [1.0, -memory], terms, zi=memory * np.asarray(first)[..., None])[0]


@dataclass(frozen=True)
class ScaleRule:
    """``next = omega + (arch + leverage * [e < 0]) * |e| + garch * scale``."""

    omega: float
    arch: float = 0.0
    leverage: float = 0.0
    garch: float = 0.0

    def reaction(self, errors: Array) -> Array:
        return self.arch * np.abs(errors) - self.leverage * np.minimum(errors, 0)

    def along(self, errors: Array, first: float) -> Array:
        """The scale of each error, and then the next one."""
        scales = np.full(errors.size + 1, float(first))
        for part in chunks(errors.size, 4):
            added = self.omega + self.reaction(errors[part])
            scales[part.start + 1 : part.stop + 1] = lagged_sum(
                added, self.garch, scales[part.start]
            )
        return scales

    def errors_from(self, z: Array, first: float) -> Array:
        scales = [float(first)]
        for factor in (self.garch + self.reaction(z[:-1])).tolist():
            scales.append(self.omega + factor * scales[-1])
        return z * scales

    def persistence(self, law: LocationScaleLaw) -> float:
        """The mean factor from one scale to the next; infinite if ``z`` has no mean."""
        if not (self.arch or self.leverage):
            return self.garch
        rise, fall = law.mean_sizes()
        if not np.isfinite(rise + fall):
            return np.inf
        return self.garch + self.arch * rise + (self.arch + self.leverage) * fall

    def growth(self, law: LocationScaleLaw) -> float:
        """The mean log of that factor. The scale is stationary only if this is negative."""
        z, probabilities = law.quadrature()
        return float(np.log(self.garch + self.reaction(z) + 1e-300) @ probabilities)

    def typical(self, law: LocationScaleLaw) -> float:
        """A scale from which to simulate: about the median, if there is a stationary one."""
        growth = self.growth(law)
        return self.omega / (-np.expm1(growth) if growth < 0 else 1 - self.garch or 1)

    def times(self, factor: float) -> ScaleRule:
        """The rule whose scales are this many times as large."""
        return ScaleRule(
            factor * self.omega, factor * self.arch, factor * self.leverage, self.garch
        )

    def beside(self, given: ScaleRule) -> ScaleRule:
        """With room for a `given` negative leverage."""
        return ScaleRule(self.omega, self.arch + np.fmax(-given.leverage, 0), 0.0, self.garch)


def other_memory(memory: float) -> float:
    """A long one in place of a short one, and the other way round."""
    return _MEMORIES[0] if memory > _MEMORIES[1] else _MEMORIES[2]


def start_rule(errors: Array, first: float, given: ScaleRule) -> ScaleRule:
    """A symmetric rule whose scales follow these errors, up to a factor.

    Rules are compared by the likelihood of a law with density ``exp(-sqrt|z|)``, which
    needs no mean and has its own factor in closed form. `given` is NaN where free.
    """
    sizes, rules, losses = np.abs(errors), [], []
    rows = slice(0, sizes.size, sizes.size // _START_ROWS + 1)
    roots = np.sqrt(sizes[rows])
    for memory in _MEMORIES if np.isnan(given.garch) else [min(given.garch, 0.999)]:
        average = np.append(first, lagged_sum((1 - memory) * sizes, memory, first))[rows]
        level = median(average) or float(sizes.mean())
        scales = np.outer(_MOVING_SHARES, average) + level * (1 - _MOVING_SHARES[:, None])
        losses.append(np.log(scales).mean(axis=1) + 2 * np.log((roots / np.sqrt(scales)).mean(1)))
        rules += [
            ScaleRule((1 - share) * level, share, 0.0, memory).times(1 - memory)
            for share in _MOVING_SHARES
        ]
    return rules[int(np.argmin(losses))]
