"""A mixture of several fits' predictive laws."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from tsqs._auto import scoring
from tsqs._auto.candidates import Request, check_in_support, fit_candidates, shared_notes
from tsqs._auto.members import name_of, own_rows, read_members, read_weights, record_of
from tsqs._auto.summary import summary
from tsqs._data.mistakes import without_wild_values
from tsqs._data.offsets import Offsets
from tsqs._data.series import Series
from tsqs._estimation.source import Source
from tsqs._forecasting.forecast import Forecast
from tsqs._forecasting.horizon import Horizon, horizon
from tsqs._forecasting.laws import Labelled, Predictive
from tsqs._options import probability
from tsqs._record import Record
from tsqs._results import plots, updating
from tsqs._results.backtest import backtest
from tsqs._results.backtest_plot import plot_backtest
from tsqs._results.origins import Plan, Window
from tsqs._results.pool import Pool
from tsqs._saving import records
from tsqs._warnings import warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Ensemble:
    r"""A weighted mixture of the predictive laws of several fits of one series.

    .. math:: P(Y_{j+h} \le y) = \sum_k w_k \, P_k(Y_{j+h} \le y)

    Its methods take the arguments of those of :class:`TransformResults`. Regressors and
    offsets go to the members that use them.

    Parameters
    ----------
    results : list of TransformResults
        Fits of the same series; all of counts, or all of continuous values.
    weights : array_like, optional
        One for each fit, scaled to sum to one. By default they are equal.

    Attributes
    ----------
    members : tuple of TransformResults
        The fits.
    weights : ndarray
        Their weights.

    Examples
    --------
    >>> import tsqs
    >>> strikes = tsqs.datasets.load_strikes()["strikes"]
    >>> fits = [tsqs.INAR(strikes, innovation="negbin").fit(), tsqs.INGARCH(strikes).fit()]
    >>> tsqs.Ensemble(fits, weights=[1, 3]).weights
    array([0.25, 0.75])
    """

    def __init__(self, results: Any, weights: Any = None) -> None:
        self._gather(read_members(results), weights)

    def _gather(
        self,
        members: tuple[Any, ...],
        weights: Any,
        request: Request | None = None,
        failures: Sequence[tuple[str, str]] = (),
        seasons: Sequence[str] = (),
    ) -> Ensemble:
        """If `auto` made it: what chose the members, the models that failed, and its seasons."""
        self.members, self.weights = members, read_weights(weights, len(members))
        self._request, self._failures, self._seasons = request, list(failures), list(seasons)
        return self

    @property
    def _support(self) -> str | None:
        return None if self._request is None else self._request.support

    def _with_members(self, members: list[Any]) -> Ensemble:
        return copy.copy(self)._gather(
            tuple(members), self.weights, self._request, self._failures, self._seasons
        )

    def __copy__(self) -> Ensemble:
        twin = object.__new__(type(self))
        twin.__dict__ |= vars(self)
        return twin

    @property
    def _pool(self) -> Pool:
        weights = read_weights(self.weights, len(self.members))
        used = np.flatnonzero(weights)
        return Pool([record_of(self.members[i]) for i in used], weights[used], self._support)

    @property
    def _names(self) -> list[str]:
        return [name_of(type(each.model), record_of(each).setup.options) for each in self.members]

    def __repr__(self) -> str:
        terms = (f"{w:.3g} * {name}" for w, name in zip(self.weights, self._names, strict=True))
        return f"<Ensemble {' + '.join(terms)}>"

    def summary(self) -> Summary:
        """The members, their weights and warnings, and the models that `auto` could not fit."""
        fits = [record_of(member) for member in self.members]
        return summary(
            fits, self._names, self.weights, self._failures, self._support, self._seasons
        )

    def _predictive(
        self, rows: tuple[Any, Any, Any], exog: Any, exog_oos: Any, offsets: Offsets, rng: Any
    ) -> Predictive:
        pool = self._pool

        def rows_of(fit: Record) -> Horizon:
            future = pool.inputs_of(fit, exog_oos, {})["exog"]
            return horizon(fit.setup, *rows, exog_oos=future, **pool.inputs_of(fit, exog, offsets))

        return pool.laws(rows_of, rng=rng)

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        exog_oos: Any = None,
        offset: Any = None,
        exposure: Any = None,
        rng: Any = 0,
    ) -> Forecast:
        """The predictive laws of rows in or beyond the sample, where every member has one."""
        offsets = {"offset": offset, "exposure": exposure}
        return Forecast(self._predictive((start, end, dynamic), exog, exog_oos, offsets, rng))

    def simulate(
        self,
        nsimulations: Any,
        rng: Any = None,
        *,
        exog: Any = None,
        offset: Any = None,
        exposure: Any = None,
        anchor: str = "end",
        repetitions: int | None = None,
        uncertainty: bool = False,
    ) -> Labelled:
        """Paths that continue the sample. Each follows one member, picked by its weight."""
        if anchor != "end":
            raise ValueError(
                f'an ensemble only continues its sample, so anchor must be "end", not {anchor!r}; '
                "for a fresh series simulate one of its members"
            )
        offsets = {"offset": offset, "exposure": exposure}
        return self._pool.paths(nsimulations, exog, offsets, repetitions, uncertainty, rng)

    def get_forecast(
        self,
        steps: Any = 1,
        exog: Any = None,
        *,
        cumulative: bool = False,
        uncertainty: bool = False,
        offset: Any = None,
        exposure: Any = None,
        rng: Any = 0,
    ) -> Forecast:
        """The predictive laws of the rows after the sample."""
        offsets = {"offset": offset, "exposure": exposure}
        return Forecast(self._pool.forecast(steps, exog, offsets, cumulative, uncertainty, rng))

    def forecast(
        self, steps: Any = 1, exog: Any = None, *, offset: Any = None, exposure: Any = None
    ) -> Labelled:
        """Forecast means, or medians where there is no mean."""
        offsets = {"offset": offset, "exposure": exposure}
        return self._pool.forecast(steps, exog, offsets, False, False, 0).point()

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
    ) -> Ensemble:
        """The ensemble on the series with later rows added.

        With `refit` each member is estimated again; if `auto` made the ensemble, and
        there are no `fit_kwargs`, its rule is applied afresh.
        """
        fits = Pool.equal([record_of(member) for member in self.members])
        offsets = {"offset": offset, "exposure": exposure}
        sources = (
            updating.longer_series(
                fit.setup, own_rows(fit, endog), **fits.inputs_of(fit, exog, offsets)
            )
            for fit in fits.records
        )
        if self._request is not None:
            cleaned = [(source, *without_wild_values(source.series)) for source in sources]
            sources = (replace(source, series=series) for source, series, _ in cleaned)
            check_in_support(cleaned[0][1], self._request.support)
            for note in cleaned[0][2]:
                warn(*note)
            if refit and not fit_kwargs:
                return by_rule(next(sources), self._request)
        pairs = zip(fits.records, sources, strict=True)
        return self._with_members([updating.carried_to(*pair, refit, fit_kwargs) for pair in pairs])

    def scores(self, individual: bool = False) -> Labelled:
        """The log score and CRPS of the one-step mixtures, on the rows that all members use."""
        return scoring.scores(self._pool, individual)

    def pit(self, bins: int | None = None) -> Labelled:
        """The probability integral transform of those rows, or the heights of its histogram."""
        return scoring.pit(self._pool, bins)

    def backtest(
        self,
        start: Any,
        steps: int = 1,
        refit_every: int | None = None,
        *,
        stride: int = 1,
        window: int | None = None,
        cumulative: bool = False,
        uncertainty: bool = False,
        quantiles: Any = None,
        alpha: float = 0.05,
        rng: Any = 0,
    ) -> pd.DataFrame:
        """Forecast the series' later rows from rolling origins, each from its own past alone.

        The members are fitted again, and keep their weights. If `auto` made the ensemble,
        its rule is applied afresh to each past, for the same support.
        """
        pool, request = self._pool, self._request
        refit = None if request is None else partial(refit_by_rule, pool.setup.series, request)
        plan = Plan(
            start, steps, refit_every, stride, window, cumulative, uncertainty, alpha, quantiles
        )
        return backtest(pool, plan, rng, refit)

    def plot_backtest(
        self, table: Any, step: int = 1, *, ax: Any = None, fig: Any = None, figsize: Any = None
    ) -> Figure:
        """Plot one step of a `backtest`: its intervals, and the values that fell outside them."""
        return plot_backtest(table, step, "Ensemble", ax, fig, figsize)

    def plot_predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        exog_oos: Any = None,
        offset: Any = None,
        exposure: Any = None,
        alpha: float = 0.05,
        in_sample: bool = True,
        ax: Any = None,
        fig: Any = None,
        figsize: Any = None,
    ) -> Figure:
        """Plot the data and a fan chart of the mixture, out to level ``1 - alpha``."""
        offsets, alpha = {"offset": offset, "exposure": exposure}, probability(alpha, "alpha")
        laws = self._predictive((start, end, dynamic), exog, exog_oos, offsets, 0)
        first = self._pool.records[0]
        return plots.fan_chart(first, laws, alpha, in_sample, ax, fig, figsize, "Ensemble")

    def plot_diagnostics(self, lags: int = 10, fig: Any = None, figsize: Any = None) -> Figure:
        """Plot the mixture's quantile residuals, PIT histogram, Q-Q plot and correlogram."""
        return scoring.plot_diagnostics(self._pool, lags, fig, figsize)

    def _plain(self) -> dict[str, Any]:
        return {
            "format": records.FORMAT,
            "model": "Ensemble",
            "members": [member._plain() for member in self.members],
            "weights": [float(weight) for weight in self.weights],
            "support": self._support,
            "periods": self._request and self._request.periods,
            "seasons": self._seasons,
            "failures": [list(failure) for failure in self._failures],
        }

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write a record that :func:`tsqs.load` opens, to a path or a binary file.

        With `remove_data` the file keeps only the last values that a forecast needs. The
        members themselves keep their data.
        """
        saved = self
        if remove_data:
            saved = copy.deepcopy(self)
            for member in saved.members:
                member.remove_data()
        records.save(saved._plain(), fname)

    def __reduce__(self) -> tuple[object, ...]:
        return records.load, (self._plain(),)


def refit_by_rule(series: Series, request: Request, window: Window) -> Pool:
    """What `auto` makes of a window's past, carried over to its later rows."""
    pool, whole = fit_candidates(window.past(series), request).pool, window.whole(series).series
    carried = [
        each.carried_over(Source(whole.with_terms(each.setup.series.terms.terms)))
        for each in pool.records
    ]
    return replace(pool, records=carried)


def by_rule(source: Source, request: Request) -> Ensemble:
    """The ensemble of `auto`."""
    fitted = fit_candidates(source, request)
    members = tuple(
        record.model_class.present(model, record)
        for model, record in zip(fitted.models, fitted.records, strict=True)
    )
    for note in shared_notes(fitted.records):
        warn(*note)
    return object.__new__(Ensemble)._gather(members, None, request, fitted.failures, fitted.seasons)


def _from_plain(plain: dict[str, Any], members: list[Any]) -> Ensemble:
    request = plain["support"] and Request(plain["support"], plain.get("periods"))
    failures = [(name, reason) for name, reason in plain["failures"]]
    return object.__new__(Ensemble)._gather(
        tuple(members), plain["weights"], request, failures, plain.get("seasons", ())
    )


records.POOLS["Ensemble"] = _from_plain
