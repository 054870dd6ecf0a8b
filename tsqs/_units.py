"""The scale on which a process models its series."""

from __future__ import annotations

from tsqs._distributions.base import Distribution
from tsqs._numerics import Array


class Units:
    """The data's own. A subclass models an increasing function of them."""

    def to_model(self, values: Array) -> Array:
        return values

    def to_data(self, values: Array) -> Array:
        return values

    def distribution(self, modelled: Distribution) -> Distribution:
        """Of the data, from that of the modelled values."""
        return modelled

    def log_slope(self, modelled: Array) -> Array | float:
        """What a modelled value's log density gains in the data's units."""
        return 0.0
