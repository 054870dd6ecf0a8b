"""A location that is linear in the regressors and the lags."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.paths import Future
from tsqs._dynamics.robust import cauchy_regression, edge_regression
from tsqs._dynamics.scales import ScaleRule
from tsqs._dynamics.tape import Tape
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import Parameter
from tsqs._laws.shocks import Shocks, after_last_known, recur
from tsqs._numerics import Array, Part, weighted_fit

# Up to this length a series often suits quite different laws, so it gets several starts.
SHORT = 200


class LinearLocation(Dynamics[LocationScaleLaw]):
    """``location_j = x_j'b + sum(ar_l * Y_{j-l})``. Without regressors, ``x_j`` is one."""

    sets = ("location",)

    def __init__(self, lags: tuple[int, ...], regressor_names: Sequence[str] | None) -> None:
        names = ["const"] if regressor_names is None else list(regressor_names)
        self.lags, self._k_level = lags, len(names)
        self.parameters = [Parameter(name) for name in names + [f"ar.L{lag}" for lag in lags]]
        self.k_design = len(self.parameters)

    def design(self, history: History) -> Array:
        design = np.full((len(history), self.k_design), np.nan)
        design[:, : self._k_level] = 1 if history.regressors is None else history.regressors
        for column, lag in enumerate(self.lags, self._k_level):
            design[lag:, column] = history.values[:-lag]
        return design

    def _ar(self, own: Array) -> Array:
        return own[self._k_level : self.k_design]

    def mean_coefficients(self, own: Array, law: LocationScaleLaw) -> Array:
        return self._ar(own)

    def _regression(self, own: Array, history: History) -> Array:
        if history.regressors is None:
            return np.full(len(history), own[0])
        return history.regressors @ own[: self._k_level]

    def bind(self, own: Array, law: LocationScaleLaw, pasts: Pasts, part: Part) -> LocationScaleLaw:
        return law.at({"location": pasts.regressors(part) @ own}, pasts.lags[..., part])

    def slopes(
        self, own: Array, law: LocationScaleLaw, pasts: Pasts, part: Part
    ) -> dict[str, Array]:
        return {"location": pasts.regressors(part)}

    def largest_move(self, own: Array, law: LocationScaleLaw) -> float:
        return law.bulk_width()

    def ma(self, own: Array) -> Array:
        """The coefficient of the error at each lag from one up."""
        return np.zeros(0)

    def locate(self, own: Array, tape: Tape) -> Array:
        """The location of every row."""
        return tape.design @ own

    def location_slopes(self, own: Array, tape: Tape) -> Array:
        """Its derivatives, parameters by rows."""
        return tape.design.T

    def errors_before(self, own: Array, history: History, row: int) -> Array:
        """The errors that a row's location depends on, oldest first."""
        return np.zeros(0)

    def _additions(self, own: Array, history: History) -> Array:
        """The part of each location that needs no unknown value."""
        return self._regression(own, history)

    def _located(self, own: Array, pasts: Pasts) -> Array:
        return pasts.regressors() @ own

    def start_location(self, pasts: Pasts, response: Array, known: Array) -> Array:
        wanted, design, coefficients = np.isnan(known), pasts.regressors(), np.nan_to_num(known)
        coefficients[wanted] = cauchy_regression(
            design[:, wanted], response - design @ coefficients
        )
        return coefficients

    def starts(
        self, law: LocationScaleLaw, pasts: Pasts, response: Array, known: Array
    ) -> list[Array]:
        own = self.start_location(pasts, response, known[: len(self.parameters)])
        residuals = response - self._located(own, pasts)
        wanted = np.flatnonzero(np.isnan(known[: self.k_design]))
        design = pasts.regressors()[:, wanted]
        fits = [(np.zeros(wanted.size), law.start(residuals))]
        for side in (1, -1) * (response.size <= SHORT):
            step = edge_regression(design, residuals, side)
            fits.append((step, law.lopsided_start(residuals - design @ step, side)))
        starts, gain = [], 1 + self.ma(own).sum()
        for step, rest in fits:
            if "location" in rest and wanted.size:
                # The regression found the peak or the edge, and this law's location lies elsewhere.
                ones = np.ones(response.size)
                step = step + weighted_fit(design, rest["location"] * ones, ones)
            starts.append(np.r_[own, [rest[parameter.name] for parameter in law.parameters[1:]]])
            starts[-1][wanted] += gain * step
        return starts

    def with_errors(self, own: Array, history: History, rows: Array, errors: Array) -> Array:
        """The history's values, with these rows made afresh from these errors."""
        earlier, in_time = replace(history, values=history.values.copy()), np.zeros(len(history))
        earlier.values[rows[0] :], in_time[rows] = np.nan, errors
        moving = np.convolve(in_time, np.r_[1, self.ma(own)])[: len(history)]
        # No new row looks back at a missing one, so any value will hold its place.
        path, values = np.nan_to_num(history.values), history.values.copy()
        path[rows] = np.nan
        additions = self._additions(own, earlier) + moving
        values[rows] = recur(path, self.lags, self._ar(own), additions)[rows]
        return values

    def simulate(
        self,
        own: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Array:
        errors = law.scale * law.standard(rows.size).draw(rng)
        return self.with_errors(own, history, rows, errors)

    def last_run(self, history: History) -> int:
        """Where the last values begin that hold every lag of the row after them."""
        return Dynamics.recall(self, history, after_last_known(history.values))

    def integrated_out(self, history: History) -> Array:
        return history.unknown & (np.arange(len(history)) >= self.last_run(history))

    def future(self, own: Array, history: History, rule: ScaleRule, scale: float) -> Future:
        """Of the rows from `last_run` on."""
        begin, ar = self.last_run(history), dict(zip(self.lags, self._ar(own), strict=True))
        ma = {lag: slope for lag, slope in enumerate(self.ma(own), 1) if slope}
        additions = self._additions(own, history)[begin:]
        return Future(begin, history.values[begin:], additions, ar, ma, rule, scale)

    def paths(
        self,
        own: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Empirical:
        scale = float(law.scale)
        return self.future(own, history, ScaleRule(scale), scale).simulated(law, rows, rng)

    def ahead(
        self,
        own: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Distribution:
        return self._sums(own, law, history, rows, cumulative=False)

    def totals(
        self,
        own: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Distribution:
        return self._sums(own, law, history, rows, cumulative=True)

    def _sums(
        self, own: Array, law: LocationScaleLaw, history: History, rows: Array, cumulative: bool
    ) -> Distribution:
        begin = self.last_run(history)
        path, ar, first = history.values[begin:], self._ar(own), rows[0] - begin
        location = recur(path, self.lags, ar, self._additions(own, history)[begin:])[first:]
        shocks = Shocks(path, first, self.lags, ar, cumulative, self.ma(own))
        sums = law.weighted_sums(np.cumsum(location) if cumulative else location, shocks)
        return sums.take(rows - rows[0])

    def derived(self, own: Array, law: LocationScaleLaw, typical: History) -> dict[str, Array]:
        innovation = law.at({"location": self._regression(own, typical)[0]})
        derived, mean = innovation.derived(), innovation.mean()[0]
        total = self.mean_coefficients(own, law).sum()
        if np.isfinite(mean) and total < 1:
            mean += self.ma(own).sum() * (mean - innovation.location)
            derived["marginal_mean"] = mean / (1 - total)
        if self.lags == (1,) and 0 < total < 1 and not self.ma(own).size:
            derived |= law.ornstein_uhlenbeck(total, derived.get("marginal_mean"))
        return derived

    def typical_value(
        self, own: Array, law: LocationScaleLaw, first: History, data: Array
    ) -> Array:
        total = self.mean_coefficients(own, law).sum()
        return self._regression(own, first) / (1 - total) if total < 1 else np.zeros(1)
