"""Fits of one series whose predictive laws are mixed, and how a law scores against the data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.offsets import Offsets
from tsqs._data.regressors import needs_exog
from tsqs._data.series import Series
from tsqs._distributions.base import Distribution
from tsqs._distributions.censored import Censored
from tsqs._distributions.empirical import Empirical
from tsqs._estimation.setup import Setup
from tsqs._forecasting.horizon import Horizon, after_sample
from tsqs._forecasting.laws import Predictive, ends_of, mixed
from tsqs._forecasting.paths import path_frame, read_repetitions, sample_paths, shared_out
from tsqs._forecasting.prediction import path_count
from tsqs._forecasting.uncertainty import forecast_laws
from tsqs._numerics import Array
from tsqs._options import read_rng, true_or_false
from tsqs._record import Record

# A value this many spreads from an atom is on it, but for rounding.
_ON_ATOM = 1e-6


@dataclass(frozen=True)
class Pool:
    """The weights are positive, and sum to one. One fit alone is a pool too.

    If the data's `support` is stated, a member's law of real values is confined to it.
    """

    records: Sequence[Record]
    weights: Array
    support: str | None = None

    @classmethod
    def equal(cls, records: Sequence[Record], support: str | None = None) -> Pool:
        return cls(records, np.full(len(records), 1 / len(records)), support)

    @property
    def setup(self) -> Setup:
        """The first fit's, which holds the series that all share."""
        return self.records[0].setup

    @property
    def resolution(self) -> float:
        return max(record.setup.law.resolution for record in self.records)

    def is_confined(self, record: Record) -> bool:
        is_real, on_logs = record.setup.law.support == "real", record.setup.options.get("transform")
        return (
            is_real
            and self.support not in (None, "real")
            and (self.support == "count" or not on_logs)
        )

    def _confined(self, laws: Predictive, record: Record) -> Predictive:
        if not self.is_confined(record):
            return laws
        discrete = self.support == "count"
        return replace(
            laws,
            pieces=[(rows, Censored(law, discrete)) for rows, law in laws.pieces],
            discrete=discrete,
        )

    def _paths(
        self, record: Record, rows: Horizon, count: int, uncertainty: Any, rng: np.random.Generator
    ) -> Array:
        drawn = sample_paths(record, rows, count, uncertainty, rng)
        if not self.is_confined(record):
            return drawn
        return np.maximum(np.rint(drawn) if self.support == "count" else drawn, 0) + 0.0

    def _confined_totals(
        self, record: Record, rows: Horizon, uncertainty: Any, rng: Any
    ) -> Predictive:
        """Each value is confined before it is added, so totals come from paths."""
        each = self._confined(forecast_laws(record, rows, False, uncertainty, rng), record)
        steps, seed = len(each.index), read_rng(rng).integers(2**63)
        count = path_count(record.setup, steps, len(self.records))
        paths = Empirical(
            lambda: self._paths(record, rows, int(count), uncertainty, read_rng(seed)),
            each.collect(lambda law: law.mean).ravel(),
        )
        return replace(each, pieces=[(np.arange(steps), paths.running_totals())])

    def laws(
        self,
        rows_of: Callable[[Record], Horizon],
        cumulative: Any = False,
        uncertainty: Any = False,
        rng: Any = 0,
    ) -> Predictive:
        """Of the rows that each fit is asked for, with the options of `get_forecast`."""

        def of_one(record: Record) -> Predictive:
            if true_or_false(cumulative, "cumulative") and self.is_confined(record):
                return self._confined_totals(record, rows_of(record), uncertainty, rng)
            asked = cumulative, uncertainty, rng, len(self.records)
            return self._confined(forecast_laws(record, rows_of(record), *asked), record)

        members = [of_one(record) for record in self.records]
        return members[0] if len(members) == 1 else mixed(members, self.weights)

    def _after(self, steps: Any, exog: Any, offsets: Offsets, record: Record) -> Horizon:
        return after_sample(record.setup, steps, **self.inputs_of(record, exog, offsets))

    def forecast(
        self, steps: Any, exog: Any, offsets: Offsets, cumulative: Any, uncertainty: Any, rng: Any
    ) -> Predictive:
        """Take the arguments of `get_forecast`."""
        return self.laws(partial(self._after, steps, exog, offsets), cumulative, uncertainty, rng)

    def paths(
        self, steps: Any, exog: Any, offsets: Offsets, repetitions: Any, uncertainty: Any, rng: Any
    ) -> pd.DataFrame | pd.Series:
        """Take the arguments of `simulate`. Each path follows one fit."""
        horizons = [self._after(steps, exog, offsets, record) for record in self.records]
        series, rows, generator = self.setup.series, horizons[0], read_rng(rng)
        index = rows.labels(self.setup)

        def draw(member: int, count: int) -> Array:
            record = self.records[member]
            return self._paths(record, horizons[member], count, uncertainty, generator)

        count = read_repetitions(repetitions, len(index) * len(series.names))
        drawn = shared_out(count, self.weights, generator, draw)
        return path_frame(drawn, index, self.setup, repetitions is not None)

    def inputs_of(self, record: Record, exog: Any, offsets: Offsets) -> dict[str, Any]:
        """New rows' ``exog`` and offsets, less what only other fits use."""
        inputs = {"exog": exog, **offsets}
        used = set().union(*(_inputs_used(each.setup.series) for each in self.records))
        spare = used - _inputs_used(record.setup.series)
        return {name: None if name in spare else value for name, value in inputs.items()}


def _inputs_used(series: Series) -> set[str]:
    reads_exog = needs_exog(series) or any(series.offset_columns.values())
    return set(series.offset_columns) | ({"exog"} if reads_exog else set())


def centres_and_limits(laws: Predictive, alpha: float, levels: Iterable[float] = ()) -> list[Array]:
    """The mean, the median, the interval's ends and any other quantiles.

    They are NaN, with no warning, where there is none.
    """
    quantiles = laws.unchecked_quantiles(0.5, *ends_of(alpha), *levels)
    return [laws.collect(lambda law: law.mean), *quantiles]


def log_scores(laws: Predictive, observed: Array) -> Array:
    scores = -laws.at(observed, lambda law, y: law.logpdf(y))
    is_fraction = laws.discrete & (np.reshape(observed, scores.shape) % 1 > 0) & ~np.isnan(scores)
    return np.where(is_fraction, np.inf, scores)


def crps(laws: Predictive, observed: Array) -> Array:
    return laws.at(observed, lambda law, y: law.crps(y))


def pit_limits(laws: Predictive, observed: Array, resolution: float) -> tuple[Array, Array]:
    """The distribution function just below each value, and at it."""

    def find(law: Distribution, y: Array) -> Array:
        below, at = law.around_atom(y, resolution + _ON_ATOM * law.spread)
        upper = law.cdf(at)
        return np.array([upper if np.array_equal(below, at) else law.cdf(below), upper])

    lower, upper = laws.at(observed, find, answers=(2,))
    return lower, upper
