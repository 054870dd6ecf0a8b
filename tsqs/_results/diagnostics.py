"""Checks of a fit against the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tsqs._data.panel import Panel
from tsqs._data.series import Series
from tsqs._distributions.base import Distribution, probit
from tsqs._estimation.evaluation import log_densities
from tsqs._estimation.setup import Setup
from tsqs._estimation.specification import specification_statistic
from tsqs._forecasting.horizon import horizon
from tsqs._forecasting.laws import Labelled
from tsqs._forecasting.prediction import predictive
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._numerics import Array
from tsqs._options import read_rng, whole_number
from tsqs._record import Record, remembered


@dataclass(frozen=True)
class SpecificationTest:
    """A chi-square test: its `statistic`, degrees of freedom `df`, and `pvalue`."""

    statistic: float
    df: int
    pvalue: float


@remembered
def fitted(record: Record) -> Array:
    setup = record.setup
    setup.require_data()
    laws = predictive(setup, record.fit.params, horizon(setup))
    return np.asarray(laws.point(quiet=True))[setup.rows]


def _laws(record: Record, params: Array) -> tuple[Distribution, Array]:
    """The one-step laws and the responses, component by component."""
    sample = record.setup.plain_problem.sample
    record.setup.examine(params)
    return sample.law(params).distribution(), sample.response.ravel()


def _atom_tolerance(record: Record, law: Distribution, response: Array) -> Array:
    """How far rounding and estimation may put an observation from its atom."""
    tolerance = record.setup.law.resolution + 1e-6 * law.spread
    if record.setup.law.support != "positive" or not np.isfinite(record.fit.cov_root).all():
        return tolerance
    places = law.kinks()
    moves = [
        _laws(record, record.fit.params + 0.01 * step)[0].kinks() - places
        for step in record.fit.cov_root.T
    ]
    if not moves or not places.size:
        return tolerance
    # Four standard errors of the atom's place.
    return tolerance + 400 * np.sqrt(np.nan_to_num(np.square(moves)).sum(axis=0).max(axis=0))


@remembered
def _brackets(record: Record) -> Array:
    """Both tails just below and at each response."""
    with np.errstate(all="ignore"):
        law, response = _laws(record, record.fit.params)
        below, at = law.around_atom(response, _atom_tolerance(record, law, response))
        upper = law.tails(at)
        return np.array([upper if np.array_equal(below, at) else law.tails(below), upper])


def _shaped(record: Record, values: Array) -> Array:
    return values.reshape(-1, record.setup.nobs).T if record.setup.law.dimension else values


def pit_histogram(setup: Setup, low: Array, high: Array, bins: Any) -> Labelled:
    """Each value's mass is spread evenly from its `low` to its `high`."""
    edges = np.linspace(0, 1, whole_number(bins, "bins", 1) + 1)
    shares = (edges[1:-1, None] - low.ravel()) / np.maximum(high - low, 1e-300).ravel()
    heights = np.diff(np.clip(shares, 0, 1).mean(axis=1), prepend=0, append=1) * bins
    if setup.series.index is None:
        return heights
    return pd.Series(heights, pd.IntervalIndex.from_breaks(edges), name="pit")


def pit(record: Record, bins: int | None = None) -> Labelled:
    low, high = _brackets(record)[:, 0]
    if bins is None:
        return record.setup.by_row(_shaped(record, (low + high) / 2))
    return pit_histogram(record.setup, low, high, bins)


def conditional_scale(record: Record) -> Array:
    setup = record.setup
    if not isinstance(setup.law, LocationScaleLaw):
        raise NotImplementedError(
            f"{record.model_class.title} has no scale; get_prediction().se_mean gives the "
            "standard deviation of each row"
        )
    setup.require_data()
    pasts = setup.process.dynamics.pasts(setup.history, setup.rows)
    scale = setup.process.law_at(record.fit.params, pasts).values["scale"]
    return scale + np.zeros(setup.rows.size)


def quantile_residuals(record: Record, rng: Any = 0) -> Array:
    below, at = _brackets(record)
    share = read_rng(rng).random(below.shape[-1])
    return _shaped(record, probit(*(below + share * (at - below))))


def autocorrelations(
    series: Series, rows: Array, residuals: Array, lags: int
) -> tuple[Array, Array]:
    """Of the residuals at some rows, lags by components; and the pairs behind each."""
    residuals = residuals.reshape(rows.size, -1)
    centred, products, pairs = residuals - residuals.mean(axis=0), [], []
    # In a panel no pair may span two series.
    times = rows + lags * series.owners[rows] if isinstance(series, Panel) else rows
    for lag in range(1, lags + 1):
        earlier = times.searchsorted(times - lag)
        is_pair = times[earlier] == times - lag
        products.append((centred[is_pair] * centred[earlier[is_pair]]).sum(axis=0))
        pairs.append(is_pair.sum())
    return np.array(products) / (centred**2).sum(axis=0), np.array(pairs)


def _per_component(
    record: Record, tables: list[pd.DataFrame] | list[pd.Series]
) -> pd.DataFrame | pd.Series:
    if not record.setup.law.dimension:
        return tables[0]
    return pd.concat(dict(zip(record.setup.series.names, tables, strict=True)), axis=1)


def test_serial_correlation(record: Record, lags: int | None = None, rng: Any = 0) -> pd.DataFrame:
    fitted_lags = sorted([*record.setup.lags, *record.setup.options.get("ma", [])])
    default = max(min(max(10, len(fitted_lags) + 5), record.setup.nobs // 4), 1)
    lags = default if lags is None else whole_number(lags, "lags", 1, record.setup.nobs - 1)
    correlations, pairs = autocorrelations(
        record.setup.series, record.setup.rows, quantile_residuals(record, rng), lags
    )
    index = pd.RangeIndex(1, lags + 1, name="Lag")
    df = np.asarray(index) - np.searchsorted(fitted_lags, index, side="right")
    statistics = (
        record.setup.nobs
        * (record.setup.nobs + 2)
        * np.cumsum(correlations.T**2 / np.maximum(pairs, 1), axis=1)
    )
    return _per_component(
        record,
        [
            pd.DataFrame({"Ljung-Box": q, "LB P-value": stats.chi2.sf(q, df), "DF": df}, index)
            for q in statistics
        ],
    )


def pearson_residuals(record: Record) -> Array | None:
    """Of the modelled values; None where the law has no variance."""
    with np.errstate(all="ignore"):
        law, response = _laws(record, record.fit.params)
        deviation = np.sqrt(law.variance())
        if not np.isfinite(deviation).all():
            return None
        return _shaped(record, (response - law.mean) / np.where(deviation > 0, deviation, np.inf))


def _arch_test(residuals: Array, owners: Array, lag: int) -> tuple[float, float, int]:
    """``n R^2`` of the squared residuals on their lags, each within its own series."""
    windows = np.lib.stride_tricks.sliding_window_view(residuals**2, lag + 1)
    squares = windows[owners[lag:] == owners[:-lag]]
    centred = squares - squares.mean(axis=0)
    before, now = centred[:, :-1], centred[:, -1]
    explained = before @ np.linalg.lstsq(before, now, rcond=None)[0]
    statistic = now.size * (explained @ explained) / (now @ now or np.inf)
    return statistic, stats.chi2.sf(statistic, lag), lag


def test_heteroskedasticity(record: Record, lags: int | None = None) -> pd.DataFrame:
    nobs, pearson = record.setup.nobs, pearson_residuals(record)
    panel = record.setup.panel
    owners = np.zeros(nobs, int) if panel is None else panel.owners[record.setup.rows]
    most = min(nobs // 2 - 1, int(np.bincount(owners).max()) - 1)
    lags = whole_number(max(min(10, nobs // 4, most), 1) if lags is None else lags, "lags", 1, most)
    residuals = quantile_residuals(record) if pearson is None else pearson
    index = pd.RangeIndex(1, lags + 1, name="Lag")
    tables = [
        pd.DataFrame(
            [_arch_test(column, owners, lag) for lag in index], index, ["ARCH-LM", "P-value", "DF"]
        )
        for column in residuals.reshape(nobs, -1).T
    ]
    return _per_component(record, tables)


def test_normality(record: Record, rng: Any = 0) -> Labelled:
    from statsmodels.stats.stattools import jarque_bera

    names = ["Jarque-Bera", "P-value", "Skewness", "Kurtosis"]
    columns = quantile_residuals(record, rng).reshape(record.setup.nobs, -1).T
    return _per_component(record, [pd.Series(jarque_bera(column), names) for column in columns])


def scores(record: Record, individual: bool = False) -> Labelled:
    with np.errstate(all="ignore"):
        law, response = _laws(record, record.fit.params)
        units = record.setup.process.units
        crps = (
            units.distribution(law)
            .crps(units.to_data(response))
            .reshape(-1, record.setup.nobs)
            .sum(axis=0)
        )
    index = record.setup.series.timeline.labels(0, len(record.setup.series))[record.setup.rows]
    table = pd.DataFrame(
        {"log_score": -log_densities(record.setup, record.fit.params), "crps": crps}, index
    )
    return table if individual else table.mean(skipna=False)


def test_specification(record: Record) -> SpecificationTest:
    free = record.fit.estimated & (not record.fit.borrowed)
    statistic, df = specification_statistic(record.problem.sample, record.working, free)
    if np.isnan(statistic):
        raise ValueError("the transform is not finite at this estimate, so there is no test")
    if not df:
        raise ValueError("the model has as many parameters as the data have features to test")
    return SpecificationTest(statistic, df, float(stats.chi2.sf(statistic, df)))
