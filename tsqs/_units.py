"""The scale on which a process models its series."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.exponentiated import exponentiated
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


class Logarithm(Units):
    """The process is that of ``log(Y)``."""

    def to_model(self, values: Array) -> Array:
        if (values <= 0).any():
            raise ValueError(f'transform="log" needs positive values, not {np.nanmin(values):g}')
        return np.log(values)

    def to_data(self, values: Array) -> Array:
        return np.exp(values)

    def distribution(self, modelled: Distribution) -> Distribution:
        return exponentiated(modelled)

    def log_slope(self, modelled: Array) -> Array:
        return -modelled
