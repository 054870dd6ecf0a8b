"""Fits of one series whose predictive laws are mixed, and how a law scores against the data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsqs._data.offsets import Offsets
from tsqs._data.regressors import needs_exog
from tsqs._data.series import Series
from tsqs._distributions.base import Distribution
from tsqs._distributions.censored import Censored
from tsqs._estimation.setup import Setup
from tsqs._forecasting.horizon import after_sample
from tsqs._forecasting.laws import Predictive, ends_of, mixed
from tsqs._forecasting.uncertainty import forecast_laws
from tsqs._numerics import Array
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

    def predictive(self, of_one: Callable[[Record], Predictive]) -> Predictive:
        members = [self._confined(of_one(record), record) for record in self.records]
        return members[0] if len(members) == 1 else mixed(members, self.weights)

    def forecast(
        self, steps: Any, exog: Any, offsets: Offsets, cumulative: Any, uncertainty: Any, rng: Any
    ) -> Predictive:
        """Take the arguments of `get_forecast`."""

        def of_one(record: Record) -> Predictive:
            rows = after_sample(record.setup, steps, **self.inputs_of(record, exog, offsets))
            asked = cumulative, uncertainty, rng, len(self.records)
            return forecast_laws(record.setup, record.fit, rows, *asked)

        return self.predictive(of_one)

    def inputs_of(self, record: Record, exog: Any, offsets: Offsets) -> dict[str, Any]:
        """New rows' ``exog`` and offsets, less what only other fits use."""
        inputs = {"exog": exog, **offsets}
        used = set().union(*(_inputs_used(each.setup.series) for each in self.records))
        spare = used - _inputs_used(record.setup.series)
        return {name: None if name in spare else value for name, value in inputs.items()}


def _inputs_used(series: Series) -> set[str]:
    reads_exog = needs_exog(series) or any(series.offset_columns.values())
    return set(series.offset_columns) | ({"exog"} if reads_exog else set())


def centres_and_limits(laws: Predictive, alpha: float) -> list[Array]:
    """The mean, the median and the interval's ends; NaN, with no warning, where there is none."""
    return [laws.collect(lambda law: law.mean), *laws.unchecked_quantiles(0.5, *ends_of(alpha))]


def log_scores(laws: Predictive, observed: Array) -> Array:
    return -laws.at(observed, lambda law, y: law.logpdf(y))


def crps(laws: Predictive, observed: Array) -> Array:
    return laws.at(observed, lambda law, y: law.crps(y))


def pit_limits(pool: Pool, laws: Predictive, observed: Array) -> tuple[Array, Array]:
    """The distribution function just below each value, and at it."""
    resolution = max(record.setup.law.resolution for record in pool.records)

    def find(law: Distribution, y: Array) -> Array:
        below, at = law.jump(y, resolution + _ON_ATOM * law.spread)
        upper = law.cdf(at)
        return np.array([upper if np.array_equal(below, at) else law.cdf(below), upper])

    lower, upper = laws.at(observed, find, answers=(2,))
    return lower, upper
