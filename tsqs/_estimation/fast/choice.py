"""The fastest form of the equations that a law and its dynamics offer."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.arma import ARMA
from tsqs._estimation.fast.location_scale import LocationScaleEquations
from tsqs._estimation.fast.regression import RegressionEquations
from tsqs._estimation.fast.tabulated import TabulatedEquations
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.sample import Sample
from tsqs._laws.ear import EARLaw
from tsqs._laws.gamma import GammaLaw
from tsqs._laws.location_scale import LocationScaleLaw

# Below this many rows, exact weights cost less than the table.
_TABULATE_FROM = 800


def equations_for(sample: Sample) -> QuasiScore:
    law, lags = sample.process.law, sample.pasts.conditioning_values()
    if isinstance(law, LocationScaleLaw):
        is_regression = (
            isinstance(dynamics := sample.process.dynamics, ARMA) and not dynamics.has_state
        )
        is_heavy = is_regression and not law.has_moments
        return RegressionEquations(sample) if is_heavy else LocationScaleEquations(sample)
    if isinstance(law, GammaLaw | EARLaw) and lags is not None and len(lags) == 1:
        if sample.size >= _TABULATE_FROM and np.ptp(lags):
            return TabulatedEquations(sample, lags[0])
    return QuasiScore(sample.merged())
