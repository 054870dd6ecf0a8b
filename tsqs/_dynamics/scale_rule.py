"""The recursion of a moving scale, apart from any series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tsqs._dynamics.recurrences import decayed
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._numerics import Array


@dataclass(frozen=True)
class ScaleRule:
    """``next = omega + (arch + leverage * [e < 0]) * |e| + garch * scale``."""

    omega: float
    arch: float = 0.0
    leverage: float = 0.0
    garch: float = 0.0

    def reaction(self, errors: Array) -> Array:
        size = abs(errors)
        return self.arch * size + self.leverage / 2 * (size - errors)

    def along(self, errors: Array, first: float, starts: Array | None = None) -> Array:
        """The scale of each error, and then the next one. At any `starts` it is `first` again."""
        inputs = np.append(first, self.omega + self.reaction(errors))
        inputs[0 if starts is None else starts] = first
        return decayed(inputs, self.garch, starts)

    def persistence(self, law: LocationScaleLaw) -> float:
        """The mean factor from one scale to the next; infinite if ``z`` has no mean."""
        if not (self.arch or self.leverage):
            return self.garch
        rise, fall = law.mean_sizes()
        if not np.isfinite(rise + fall):
            return np.inf
        return self.garch + self.arch * rise + (self.arch + self.leverage) * fall

    def growth(self, law: LocationScaleLaw) -> float:
        """``E log(garch + reaction(z))``. The scale is stationary only if this is negative."""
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

    def allowing_leverage(self, given: ScaleRule) -> ScaleRule:
        """The symmetric rule with `arch` raised, so that ``arch + given.leverage >= 0``."""
        return ScaleRule(self.omega, self.arch + np.fmax(-given.leverage, 0), 0.0, self.garch)
