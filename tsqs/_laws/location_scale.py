"""Laws that are shifted, scaled copies of one standard law."""

from __future__ import annotations

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._laws.base import Law
from tsqs._laws.parameters import Parameter
from tsqs._laws.shocks import Shocks
from tsqs._numerics import Array

Self = TypeVar("Self", bound="LocationScaleLaw")
_ONE = np.array(1.0)
_LOG_STEP = 0.04
_LOG_FREQUENCIES = np.arange(-25, 25, _LOG_STEP)


class LocationScaleLaw(Law):
    """``Y = location + scale * z``. Its first parameters are those two."""

    location, scale = Parameter("location"), Parameter("scale", 0)

    @abstractmethod
    def weighted_sums(self, location: Array, shocks: Shocks) -> Distribution:
        """The distribution of ``location + scale * sum(w_i z_i)``, with weights from `shocks`."""

    @abstractmethod
    def quadrature(self) -> tuple[Array, Array]:
        """Values of ``z`` and their probabilities, for rough means of smooth functions."""

    def mean_sizes(self) -> tuple[float, float]:
        """The means of ``max(z, 0)`` and of ``max(-z, 0)``; NaN if ``z`` has no mean."""
        standard = self.standard()
        if np.isnan(mean := float(standard.mean()[0])):
            return mean, mean
        # E|z| is 2 / pi times the integral of (1 - E cos(t z)) / t**2.
        t = np.exp(_LOG_FREQUENCIES)
        terms = -np.expm1(standard.log_transform(1j * t)).real / t
        # Below the first frequency the terms fall geometrically.
        below = terms[0] / (terms[1] / terms[0] - 1)
        size = 2 / np.pi * _LOG_STEP * float(terms.sum() + below)
        return (size + mean) / 2, (size - mean) / 2

    def ornstein_uhlenbeck(self, ar: float, mean: Array | None) -> dict[str, Array]:
        """The parameters of the continuous-time process that this AR(1) samples, if any."""
        return {}

    def bulk_width(self) -> float:
        """The size of an ordinary error, where the scale is the same for all rows."""
        return float(self.scale)

    def spread(self) -> Array:
        return np.full(self.size, self.scale)

    def standard(self: Self, size: int = 1) -> Self:
        """The law of ``z``, for this many rows."""
        return self.at({"location": np.array(0.0), "scale": np.array(1.0)}, np.zeros((0, size)))

    def centred(self: Self) -> Self:
        """The law at location zero, for one row. A scale that the dynamics set is taken as one."""
        return self.standard().at({"scale": self.values.get("scale", _ONE)})

    def in_units(self, standard: Array) -> Array:
        """Each row's information, given the information of the `standard` law."""
        units = np.ones((len(standard), np.size(self.scale)))
        units[:2] = self.scale
        return standard[..., None] / units / units[:, None]
