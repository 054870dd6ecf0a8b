"""Where a draw of the parameters may lie."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsqs._dynamics.ingarch import MeanRecursion
from tsqs._estimation.fitted import Fit
from tsqs._estimation.setup import Setup
from tsqs._laws.ear import EARLaw
from tsqs._laws.parameters import BoundedSum
from tsqs._numerics import Array
from tsqs._units import Units

# Rounding may carry tied parameters this far past the end of their sum.
_ROUNDING = 1e-13
# As a tail index nears one, the mean runs off from the bulk. A draw may take it this many
# spreads further than the estimate does.
_MOST_DRIFT = 2.0
# A floor this many standard errors under the estimate shows that the data do not obey it.
_FLOOR_ERRORS = 5.0


def _stationarity_sums(setup: Setup, fit: Fit) -> list[BoundedSum]:
    """Where the mean is not linear, its roots do not tell whether it explodes.

    A draw then goes no further past any constraint of stationarity than the estimate does.
    """
    process, core = setup.process, setup.process.core
    if not isinstance(core, MeanRecursion) or process.stationary or core.link.is_linear:
        return []
    return [
        replace(total, limit=max(total.limit, float(total.coefficients(setup.names) @ fit.params)))
        for total in process.dynamics.constraints(stationary=True)
    ]


def _highest_values(setup: Setup, fit: Fit) -> Array:
    """The data add one bound: EAR(1) never falls below its coefficient times the lag.

    Its atom lies on that floor, so an interval that starts just above it misses half the time.
    """
    process = setup.process
    highest = np.array([parameter.high for parameter in process.parameters], float)
    if isinstance(process.law, EARLaw) and setup.lags == (1,) and not process.k_dynamics:
        law = process.law_at(fit.params, process.dynamics.pasts(setup.history, setup.rows))
        ceiling = process.law.ceilings(setup.response, law.past).min()
        ar = setup.names.index("ar.L1")
        if 0 < ceiling < 1 and not fit.params[ar] - ceiling > _FLOOR_ERRORS * fit.errors[ar]:
            highest[ar] = ceiling
    return highest


class DrawDomain:
    """The parameters' domain. A draw also keeps stationarity and a mean, if the estimate has them.

    Its linear part is ``normals @ params <= limits``.
    """

    def __init__(self, setup: Setup, fit: Fit) -> None:
        self.process = process = setup.process
        self._first_past = process.dynamics.pasts(setup.history, setup.rows[:1])
        totals = [*process.constraints, *_stationarity_sums(setup, fit)]
        unit = np.eye(fit.params.size)
        sums = [total.sign * total.coefficients(setup.names) for total in totals]
        limits = np.r_[
            [-parameter.low for parameter in process.parameters],
            _highest_values(setup, fit),
            [total.sign * total.limit for total in totals],
        ]
        self.normals = np.array([*-unit, *unit, *sums])[np.isfinite(limits)]
        self.limits = limits[np.isfinite(limits)]
        # The estimate itself may lie a little past a bound that the data set.
        self._outermost = np.maximum(self.limits, self.normals @ fit.params) + _ROUNDING
        self._was_stationary = self._is_stationary(fit.params)
        self._most_drift = self._drift(fit.params) + _MOST_DRIFT

    def persistence(self, params: Array) -> float:
        """The sum of the lags' coefficients in the mean; zero if that is not linear."""
        coefficients = self.process.dynamics.mean_coefficients(*self.process.split(params))
        return 0.0 if coefficients is None else float(coefficients.sum())

    def _is_stationary(self, params: Array) -> bool:
        dynamics, split = self.process.dynamics, self.process.split(params)
        coefficients = dynamics.mean_coefficients(*split)
        if coefficients is None or np.abs(coefficients).sum() < 1:
            return True
        if coefficients.sum() >= 1:
            return False
        roots = dynamics.roots(*split)
        return roots is None or bool((np.abs(roots) > 1).all())

    def _drift(self, params: Array) -> float:
        """How many spreads the mean lies from the bulk; NaN if there is no mean."""
        process = self.process
        if process.law.has_moments and (type(process.units) is Units or process.stationary):
            return 0.0
        law = process.units.distribution(process.law_at(params, self._first_past).distribution())
        return float(np.max(np.abs(law.mean - law.centre) / law.spread))

    def admits(self, params: Array) -> bool:
        pairs = zip(self.process.parameters, params, strict=True)
        return (
            all(parameter.admits(value) for parameter, value in pairs)
            and bool((self.normals @ params <= self._outermost).all())
            and (not self._was_stationary or self._is_stationary(params))
            and (np.isnan(self._most_drift) or self._drift(params) <= self._most_drift)
        )
