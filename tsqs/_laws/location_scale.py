"""Laws that are shifted, scaled copies of one standard law."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._laws.base import Law
from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array


class LocationScaleLaw(Law):
    """``Y = location + scale * z``. Its first parameters are those two."""

    location, scale = Parameter("location"), Parameter("scale", 0)

    @abstractmethod
    def start(self, residuals: Array) -> Values:
        """Every parameter but the location."""

    @abstractmethod
    def weighted_sums(self, location: Array, weights: Array) -> Distribution:
        """Of ``location + scale * weights @ z``, for independent ``z``; one sum a row."""

    def spread(self) -> Array:
        return np.full(self.size, self.scale)

    def centred(self) -> LocationScaleLaw:
        return self.at({"location": np.array(0.0)}, Law.past)
