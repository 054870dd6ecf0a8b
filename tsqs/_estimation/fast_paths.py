"""The fastest form of the equations that a law and its dynamics offer."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.linear import LinearLocation
from tsqs._estimation.equations import Equations
from tsqs._estimation.location_scale import LocationScaleEquations
from tsqs._estimation.regression import RegressionEquations
from tsqs._estimation.sample import Sample
from tsqs._estimation.tabulated import TabulatedEquations

# Below this many rows, exact weights cost less than the table.
_TABULATE_FROM = 6000


def equations_for(sample: Sample) -> Equations:
    law, lags = sample.process.law, sample.process.dynamics.determinants(sample.pasts)
    if law.centred() is not None:
        is_linear = type(sample.process.dynamics) is LinearLocation
        heavy = is_linear and not law.has_moments
        return RegressionEquations(sample) if heavy else LocationScaleEquations(sample)
    lag = None if lags is None else law.lag_grid(lags)
    if lag is not None and sample.size >= _TABULATE_FROM and np.ptp(lag):
        return TabulatedEquations(sample, lag)
    return Equations(sample.merged())
