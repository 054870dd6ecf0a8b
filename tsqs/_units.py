"""The scale on which a process models its series."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.exponentiated import exp_within, exponentiated
from tsqs._numerics import Array


class Units:
    """The data's own. A subclass models an increasing function of them.

    That function's inverse is continued by its tangent beyond values of `reach`.
    """

    def to_model(self, values: Array) -> Array:
        return values

    def to_data(self, values: Array, reach: float = np.inf) -> Array:
        return values

    def distribution(self, modelled: Distribution, reach: Array | float = np.inf) -> Distribution:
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

    def to_data(self, values: Array, reach: float = np.inf) -> Array:
        return exp_within(values, reach)

    def distribution(self, modelled: Distribution, reach: Array | float = np.inf) -> Distribution:
        return exponentiated(modelled, reach)

    def log_slope(self, modelled: Array) -> Array:
        return -modelled


class LogarithmOfPositives(Logarithm):
    """A zero has no log, and is a gap. A member of `auto` must survive a later one."""

    def to_model(self, values: Array) -> Array:
        return super().to_model(np.where(values == 0, np.nan, values))
