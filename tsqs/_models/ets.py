"""Exponential smoothing under every law."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tsqs._data.cycles import default_period
from tsqs._data.series import CONSTANTS, Series
from tsqs._data.values import find_resolution
from tsqs._dynamics import ets
from tsqs._dynamics.starts.decomposition import heuristic_state, without_regression
from tsqs._dynamics.varying_law import with_varying_law
from tsqs._estimation.source import Source
from tsqs._findings.smoothing import SmoothingFindings, require_cycles
from tsqs._laws.base import Law
from tsqs._laws.counts import COUNT_LAWS
from tsqs._laws.levy import INNOVATIONS
from tsqs._laws.normal import NormalLaw
from tsqs._laws.stable import StableLaw
from tsqs._laws.tweedie import Tweedie
from tsqs._models.base import TransformModel
from tsqs._models.location_scale import check_logs, read_options
from tsqs._options import MAX_LAG, one_of, true_or_false, whole_number
from tsqs._process import Process
from tsqs._results.smoothing import ETSResults
from tsqs._units import Logarithm, LogarithmOfPositives, Units

_REAL_LAWS: dict[str, Any] = {"normal": NormalLaw, "stable": StableLaw, **INNOVATIONS}


def _kind(value: Any, name: str, only: str, advice: str) -> str | None:
    """statsmodels' spellings of a component, of which each family has one."""
    value = (
        {"additive": "add", "multiplicative": "mul"}.get(value, value)
        if isinstance(value, str)
        else value
    )
    if value is not None and value != only:
        raise ValueError(f"{name} must be None or {only!r} for this family, not {value!r}{advice}")
    return value


def adjusted(series: Series, values: np.ndarray, period: int, is_additive: bool) -> np.ndarray:
    """The modelled `values`, without the rough effects of the regressors and any offset."""
    design = series.regressors
    if design is not None:
        # A column that never changes would take a share of the level.
        design = design[:, np.fmax.reduce(design) > np.fmin.reduce(design)]
    return without_regression(values, design, series.offset, period, is_additive)[0]


def floor_of(values: np.ndarray) -> float:
    """For the level of counts or amounts: a hundredth of their mean."""
    return float(np.nanmean(values)) / 100 if (values > 0).any() else 1e-8


class ETS(TransformModel):
    r"""Exponential smoothing of a level, a trend and a season, under any of the laws.

    .. math::
        q_j &= \ell_{j-1} + \phi\, b_{j-1}, & \ell_j &= q_j + \alpha e_j, \\
        b_j &= \phi\, b_{j-1} + \beta e_j, & s_j &= s_{j-m} + \gamma e_j

    A law of real values is located at :math:`x_j'b + q_j + s_{j-m}`, and :math:`e_j` is the
    value less that. A law of counts or amounts has the mean :math:`f_j q_j`, where
    :math:`f_j` is the exposure times :math:`e^{x_j'b}` times a fixed seasonal factor, and
    :math:`e_j = Y_j / f_j - q_j`.

    The parameters are the regressors' coefficients; ``smoothing_level``, ``smoothing_trend``,
    ``smoothing_seasonal``, ``damping_trend`` and the initial states, as in statsmodels'
    ``ETSModel``; and then the law's own. The results have `states` and `plot_components`.

    Parameters
    ----------
    endog : array_like
        The series, oldest first.
    exog : array_like, optional
        Regressors. The level takes the place of a constant.
    family : str
        For real values "normal", "stable", or an innovation of :class:`LevyAR`. For counts a
        family of :class:`INGARCH`. For amounts with zeros, "tweedie".
    trend : {None, "add"}
        Whether the level has a trend.
    damped_trend : bool
        Whether the trend fades, by a ``damping_trend`` in [0.8, 0.98].
    seasonal : {None, "add", "mul"}
        "add" for real values, and "mul" for counts and amounts.
    seasonal_periods : int, optional
        The rows in a cycle of seasons. By default from the dates.
    initialization_method : {"estimated", "heuristic"}
        Estimate the initial states, or take them from a decomposition of the first cycles.
    transform : {None, "log"}
        For real values, model ``log(Y)``, so that the trend and the season multiply.
    deterministic : statsmodels.tsa.deterministic.DeterministicProcess, optional
        Functions of time to add to the regressors. They continue into forecasts.
    missing : {"drop", "raise"}
        Let the states move on past a missing value with no error, or refuse it.
    offset, exposure : array_like, optional
        The mean, or under ``transform="log"`` the median, is multiplied by
        ``exp(offset) * exposure``. In `from_formula` each may be a column's name.
    varying : mapping, optional
        Regressors of other parameters, such as ``{"scale": "C(month)"}``: by the parameter's
        name, a formula's right side, or without a formula some columns of `exog`.

    Examples
    --------
    >>> import tsqs
    >>> strikes = tsqs.datasets.load_strikes()["strikes"]
    >>> list(tsqs.ETS(strikes, family="negbin").fit().params.index)
    ['smoothing_level', 'initial_level', 'dispersion']
    """

    _findings = SmoothingFindings()
    _results_class = ETSResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        family: str = "normal",
        trend: str | None = None,
        damped_trend: bool = False,
        seasonal: str | None = None,
        seasonal_periods: int | None = None,
        initialization_method: str = "estimated",
        transform: str | None = None,
        deterministic: Any = None,
        varying: Any = None,
        missing: str = "drop",
        offset: Any = None,
        exposure: Any = None,
    ) -> None:
        self.family = one_of(family, "family", [*_REAL_LAWS, *COUNT_LAWS, "tweedie"])
        self._is_additive, transform = (
            family in _REAL_LAWS,
            read_options(0, None, transform)["transform"],
        )
        self._support = (
            "real" if self._is_additive else "count" if family in COUNT_LAWS else "positive"
        )
        on_logs = '; transform="log" makes it multiply' * self._is_additive
        self.trend = _kind(trend, "trend", "add", on_logs)
        self.seasonal = _kind(seasonal, "seasonal", "add" if self._is_additive else "mul", on_logs)
        self.damped_trend, self.seasonal_periods = (
            true_or_false(damped_trend, "damped_trend"),
            seasonal_periods,
        )
        self.initialization_method = one_of(
            initialization_method, "initialization_method", ("estimated", "heuristic")
        )
        if damped_trend and not trend:
            raise ValueError('damped_trend needs trend="add"')
        if transform and not self._is_additive:
            raise ValueError(
                f"transform is for laws of real values; the seasons of {family!r} multiply already"
            )
        self._skips_zeros = bool((getattr(endog, "constants", None) or {}).get("skips_zeros"))
        logarithm = LogarithmOfPositives() if self._skips_zeros else Logarithm()
        self._units = logarithm if transform else Units()
        seasons = False, None, deterministic
        options = {"offset": offset, "exposure": exposure, "transform": transform}
        super().__init__(
            endog,
            exog,
            0,
            one_of(missing, "missing", ("drop", "raise")),
            "c",
            seasons=seasons,
            varying=varying,
            **options,
        )
        names = (
            "family",
            "trend",
            "damped_trend",
            "seasonal",
            "seasonal_periods",
            "initialization_method",
        )
        self._options |= {name: getattr(self, name) for name in names}
        del self._options["order"]

    @classmethod
    def _constant_terms(cls, options: dict[str, Any]) -> str:
        return "c"

    def _check_series(self, series: Series) -> None:
        super()._check_series(series)
        if self._options["transform"] and not self._skips_zeros:
            check_logs(series)
        if self._is_additive and series.offset is not None and not self._options["transform"]:
            raise ValueError(
                'an offset or exposure multiplies, so it needs transform="log" or a family of '
                "counts or amounts"
            )

    @property
    def _period(self) -> int:
        return self.seasonal_periods or 1 if self.seasonal else 1

    def _learn(self, source: Source) -> Source:
        series = source.series
        if self.seasonal:
            period = self.seasonal_periods
            period = (
                default_period(series.timeline, "seasonal_periods") if period is None else period
            )
            self.seasonal_periods = whole_number(period, "seasonal_periods", 2, MAX_LAG)
        if source.constants is None:
            values, first = self._units.to_model(series.values[:, 0]), None
            if self.initialization_method == "heuristic":
                require_cycles(values, self._period)
            if self.initialization_method == "heuristic" or not self._is_additive:
                values = adjusted(series, values, self._period, self._is_additive)
            if self.initialization_method == "heuristic":
                first = heuristic_state(values, self._period, bool(self.trend), self._is_additive)
            # A factor held at one must not be that of a day on which the shop is always shut.
            held = 0 if self._is_additive else int(np.argmax(values > 0)) % self._period
            constants = {"first": first, "floor": floor_of(values), "held_season": held}
            source = replace(source, constants=constants)
        self._constants = source.constants or {}
        return source

    def _law(self, values: np.ndarray) -> Law:
        if self.family == "tweedie":
            return Tweedie(find_resolution(values), values)
        return _REAL_LAWS[self.family]() if self._is_additive else COUNT_LAWS[self.family]

    def _process(self, series: Series) -> Process:
        law, constants = self._law(series.values[:, 0]), self._constants
        names = [name for name in series.regressor_names if name not in CONSTANTS]
        dynamics = ets.ETS(
            law,
            names,
            bool(self.trend),
            self.damped_trend,
            self._period,
            constants["first"],
            constants["floor"],
            constants.get("held_season", 0),
        )
        return Process(
            with_varying_law(dynamics, law, self._varying),
            law,
            self._units,
            stationary=constants.get("is_bounded", False),
        )

    def _describe(self, process: Process) -> tuple[str, tuple[str, str]]:
        trend = ("Ad" if self.damped_trend else "A") if self.trend else "N"
        season = f"{self.seasonal[0].upper()}{self._period}" if self.seasonal else "N"
        return f"ETS({trend}, {season})", (
            "Family:",
            self.family + ", log" * bool(self._options["transform"]),
        )
