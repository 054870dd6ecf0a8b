"""The exponential autoregression."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._data.values import find_resolution, row_name
from tsqs._estimation.fitting import Estimate
from tsqs._models.estimating import TransformModel
from tsqs._models.options import read_lags, read_resolution, whole_number
from tsqs._models.problem import Problem
from tsqs._numerics import Array
from tsqs._processes.ear import EARProcess, lag_weights
from tsqs._results.fit import Fit, Note, long_run_variance

MAX_ORDER = 24


class EAR(TransformModel):
    r"""The exponential autoregression of Gaver, Lawrance and Lewis.

    .. math:: Y_j = a Y_{j-1} + e_j

    The innovation is zero with probability :math:`a` and otherwise exponential,
    so the margins are exponential with mean ``mu``. At higher orders one lag,
    chosen at random, is carried forward. The parameters are ``mu`` > 0 (or the
    coefficients of its log) and ``ar.L1``... in [0, 1). There is no likelihood.

    Parameters
    ----------
    endog : array_like
        The series, oldest first.
    exog : array_like, optional
        Regressors of ``log(mu)``.
    order : int
        The number of lags. Zero for independent data.
    resolution : float, optional
        The step that the data were rounded to; zero for exact data. By default
        it is found from the data.
    missing : {"drop", "raise"}
        Leave out each transition that touches a missing value, or refuse it.
    trend : {"c", "n"}
        Whether to add a constant when `exog` holds none.

    Examples
    --------
    >>> import numpy as np, tsqs
    >>> series = tsqs.EAR(np.ones(2)).simulate([3.0, 0.6], 500, rng=1).round(2)
    >>> model = tsqs.EAR(series)
    >>> round(model.resolution, 6), float(model.fit().params[1].round(2))
    (0.01, 0.6)
    """

    _support = "positive"
    _no_likelihood = "EAR has no likelihood: its law has an atom that moves with the parameters."

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = 1,
        resolution: float | None = None,
        missing: str = "drop",
        trend: str = "c",
    ) -> None:
        lags = read_lags(order)
        if lags != tuple(range(1, len(lags) + 1)):
            raise ValueError(f"EAR takes a number for order, not a list of lags such as {order}")
        whole_number(len(lags), "the order of EAR", 0, MAX_ORDER)
        super().__init__(endog, exog, order, missing, trend, resolution=read_resolution(resolution))

    def _make_process(self) -> EARProcess:
        stated = self._options["resolution"]
        found = find_resolution(self._series.values[:, 0]) if stated is None else stated
        return EARProcess(len(self._lags), found)

    @property
    def resolution(self) -> float:
        """The step that the data were rounded to, stated or found; zero if exact."""
        return self._process.resolution

    @property
    def _detail(self) -> tuple[str, str]:
        return "Resolution:", f"{self.resolution:.4g}" if self.resolution else "exact"

    def _ar(self, params: Array) -> Array:
        ar = super()._ar(params)
        return ar * np.apply_along_axis(lag_weights, 0, ar) if len(ar) > 1 else ar

    def _derived(self, params: Array, level: float) -> dict[str, float]:
        derived = {"marginal_mean": level, "rate": 1 / level}
        if len(self._lags) > 1:
            weights = lag_weights(params[self._k_level :])
            derived |= {f"weight.L{lag}": w for lag, w in zip(self._lags, weights, strict=True)}
        return derived

    def _mean_level(self, fit: Fit) -> float:
        return float(np.nanmean(self._levels(fit.params, self._series.regressors, 1)))

    def _rounding_carries_over(self, fit: Fit) -> bool:
        """Whether a rounding error, met as response and again as lag, largely cancels."""
        persistence = self._ar(fit.params).sum()
        return bool(
            persistence * self.resolution > 0.15 * (1 - persistence) * self._mean_level(fit)
        )

    def _adjust_covariance(self, fit: Fit, problem: Problem, found: Estimate) -> None:
        if not self.resolution or not self._rounding_carries_over(fit):
            return
        with np.errstate(all="ignore"):
            scores = problem.equations.scores(found.params, found.basis)
        root = problem.inverse @ fit.cov_root
        rows = self._k_level + np.flatnonzero(fit.estimated[self._k_level :])
        influence = scores @ root @ root[rows].T
        long_run = long_run_variance(influence, self._rows, {"maxlags": 5}).diagonal()
        fit.cov_root[rows] *= np.sqrt(long_run / (influence**2).sum(axis=0))[:, None]
        fit.adjusted = True

    def _remarks(self, fit: Fit) -> list[str]:
        text = "Those of the lags also allow for rounding errors, which cancel from row to row."
        limited = (
            "EAR is not regular: more points always add information, "
            "but they would make the intervals unreliable."
        )
        return [text] * fit.adjusted + [limited] * bool(self._lags) + super()._remarks(fit)

    def _wald_doubt(self, fit: Fit) -> str:
        ar = self._ar(fit.params).sum()
        if self._lags and self.nobs * min(ar, 1 - ar) < 100:
            return "with so few innovations on, or off, the atom"
        return super()._wald_doubt(fit)

    def _check_estimate(self, fit: Fit) -> list[Note]:
        return self._broken_floor(fit) or self._rounding_bias(fit)

    def _rounding_bias(self, fit: Fit) -> list[Note]:
        """Rounding errors are not uniform when a coefficient maps the grid onto itself."""
        if not self.resolution:
            return []
        # The most that simulation shows, at coefficients of one third and one half.
        bias = 0.03 * (self.resolution / self._mean_level(fit)) ** 1.5
        errors = fit.errors[self._k_level :]
        if not (bias > 1.5 * errors[fit.estimated[self._k_level :]]).any():
            return []
        text = (
            f"Rounding to {self.resolution:.3g} may bias a lag coefficient by up to {bias:.1g}, "
            "which is more than its standard error. Widen its interval by that much."
        )
        return [("support", text)]

    def _broken_floor(self, fit: Fit) -> list[Note]:
        """The process never falls below its coefficient times the lag."""
        process, rows = self._process, self._rows
        if not self._lags:
            return []
        assert isinstance(process, EARProcess)
        path = self._path(fit.params)
        state, response = process.state_on(path, rows), self._values[rows]
        ceilings = process.ceilings(response, state.lags)
        ar, errors = path.rest, fit.errors[self._k_level :]
        # With regressors the ratio of levels is estimated too.
        slack = 1e-9 + (0 if self._series.regressors is None else 0.1)
        lowest = (ar - 5 * errors) * (1 - slack)
        if len(ar) == 1 and fit.free[-1] and self.nobs > 10:
            # The bound drags the estimate down, so also ask what the autocorrelation needs.
            unit = np.corrcoef(response / state.theta[0], state.lags[0] / state.theta[0])[0, 1]
            lowest = np.fmax(lowest, unit - 4.5 / np.sqrt(self.nobs))
        broken = (ceilings < lowest[:, None])[lag_weights(ar) > 0].all(axis=0)
        if not broken.any():
            return []
        text = (
            f"The data break EAR's support: {broken.sum()} of {self.nobs} values, first at "
            f"{row_name(self._series.index, rows[np.argmax(broken)])}, fall below the coefficient "
            "times the lag, by more than its uncertainty explains. The process cannot do that, "
            "so the estimates are not reliable; GammaAR has no such bound."
        )
        return [("support", text)]
