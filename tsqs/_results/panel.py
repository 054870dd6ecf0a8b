"""Results of a panel, whose rows are named by series and time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from tsqs._data.bounds import position
from tsqs._data.offsets import Offsets
from tsqs._data.panel import Panel
from tsqs._data.panel_reading import with_future
from tsqs._data.series import Series
from tsqs._estimation.setup import Setup
from tsqs._forecasting.horizon import Horizon, panel_horizon
from tsqs._forecasting.laws import Predictive
from tsqs._forecasting.panel import are_in_step
from tsqs._forecasting.prediction import predictive
from tsqs._numerics import Array
from tsqs._options import probability
from tsqs._results import plots
from tsqs._results.backtest import Backtest, refuse_own_values, repeated
from tsqs._results.origins import Plan, Window
from tsqs._results.pool import Pool
from tsqs._results.results import TransformResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _panel(setup: Setup) -> Panel:
    assert setup.panel is not None
    return setup.panel


def _hidden_from(setup: Setup, first: int, stop: int) -> Horizon:
    """The rows at these places, for each series that has a value before them.

    With neighbours there are none, unless every series has them.
    """
    panel = _panel(setup).window(0, stop)
    is_known = (panel.places < first) & ~np.isnan(panel.values[:, 0])
    counts = np.bincount(panel.owners, is_known, len(panel.labels))
    rows = np.flatnonzero(
        (panel.places >= first) & (counts >= max(setup.process.memory, 1))[panel.owners]
    )
    values = np.where((panel.places >= first)[:, None], np.nan, panel.values)
    found = panel_horizon(setup, replace(panel, values=values), rows)
    if panel.weights is not None and rows.size and not are_in_step(setup, found.history, rows):
        return replace(found, chosen=rows[:0])
    return found


class PanelBacktest(Backtest):
    """Its `series` is the panel as one column a series, so origins are dates."""

    def _forecast(self, pool: Pool, window: Window, firsts: Array, rng: Any) -> None:
        setup, plan, panel = pool.setup, self.plan, _panel(pool.setup)
        if plan.steps == 1:
            rows = np.flatnonzero(np.isin(panel.places, firsts))
            asked = [(panel.places[rows], panel_horizon(setup, panel, rows, len(panel)))]
        else:
            asked = ((first, _hidden_from(setup, first, first + plan.steps)) for first in firsts)  # type: ignore[assignment]
        for first, rows_of in asked:
            assert rows_of.history.keys is not None
            if rows_of.rows.size:
                is_total = plan.cumulative and plan.steps > 1
                laws = pool.laws(partial(_given, rows_of), is_total, plan.uncertainty, rng)
                owners, places = rows_of.history.keys[rows_of.rows].T
                at = self.firsts.searchsorted(first), places - first, owners
                self.found[(slice(None), *at)] = self._measures(
                    laws, self.observed[at], pool.resolution
                )[..., 0]

    def columns(self) -> dict[str, Any]:
        """A series' first rows have no lags, and so no forecast."""
        columns = super().columns()
        numbers = np.asarray(columns.pop("component", np.zeros(len(columns["step"])))).astype(int)
        rows = np.flatnonzero(~np.isnan(columns["median"]))
        rows = rows[np.argsort(numbers[rows], kind="stable")]
        return {name: column[rows] for name, column in ({"series": numbers} | columns).items()}


def _given(rows: Horizon, record: object) -> Horizon:
    return rows


def _horizons(
    setup: Setup, start: Any, end: Any, exog: Any, offsets: Offsets
) -> tuple[int, list[Horizon]]:
    """The first place asked for; and the rows in the sample, and those after it."""
    panel = _panel(setup)
    place = partial(position, panel.calendar, panel.periods, upcoming=None)
    first = 0 if start is None else place(start, "start")
    last = max(panel.periods - 1, first) if end is None else place(end, "end")
    if not 0 <= first <= last:
        raise ValueError(f"start ({start!r}) must not lie before the panel, or after end ({end!r})")
    rows = np.flatnonzero((panel.places >= first) & (panel.places <= last))
    found = [panel_horizon(setup, panel, rows, len(panel))] * bool(rows.size)
    if last >= panel.periods:
        found.append(panel_horizon(setup, *with_future(panel, last - panel.lasts, exog, offsets)))
    elif exog is not None:
        raise ValueError("exog is for rows after the sample, so give an end beyond it")
    return first, found


class PanelResults(TransformResults):
    """`start` and `end` are times, or positions in the calendar, and hold for every series."""

    def _predictive(self, *rows: Any, rng: Any = 0, **new: Any) -> Predictive:
        (start, end, dynamic, exog), setup = rows, self._record.setup
        if dynamic:
            setup.refuse_panel(
                "dynamic prediction", "use backtest, which cuts every series by date"
            )
        future = new.pop("exog_oos")
        first, horizons = _horizons(setup, start, end, exog if future is None else future, new)
        parts = [predictive(setup, self.params, each, rng) for each in horizons]
        keys = np.vstack([each.history.keys[each.rows] for each in horizons])  # type: ignore[index]
        order = np.lexsort(keys.T[::-1])
        ranks, begins = order.argsort(), np.cumsum([0, *(len(part.index) for part in parts)])
        pieces = [
            (ranks[begin + at], law)
            for part, begin in zip(parts, begins, strict=False)
            for at, law in part.pieces
        ]
        index = parts[0].index.append([part.index for part in parts[1:]])[order]
        return replace(parts[0], pieces=pieces, index=index).only(
            np.flatnonzero(keys[order, 1] >= first)
        )

    def _backtest(self, plan: Plan, rng: Any) -> pd.DataFrame:
        panel, pool = _panel(self._record.setup), Pool.equal([self._record])
        refuse_own_values(panel, plan.steps)
        names = [str(number) for number in range(len(panel.labels))]
        wide = Series(panel.grid(panel.values[:, 0]), names, None, [], panel.calendar)
        columns = PanelBacktest(wide, plan).run(partial(repeated, pool), rng)
        table = pd.DataFrame(columns | {"series": panel.labels[columns["series"]]})
        table.attrs = {"alpha": plan.alpha}
        return table

    def plot_predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        series: Any = None,
        exog_oos: Any = None,
        offset: Any = None,
        exposure: Any = None,
        alpha: float = 0.05,
        in_sample: bool = True,
        ax: Any = None,
        fig: Any = None,
        figsize: Any = None,
    ) -> Figure:
        """Plot the data and a fan chart of one `series`; otherwise as for a single series."""
        setup, panel = self._record.setup, _panel(self._record.setup)
        if (
            series := panel.labels[0] if series is None and len(panel.labels) == 1 else series
        ) not in panel.labels:
            raise ValueError(f"series= must name the one to draw, such as {panel.labels[0]!r}")
        laws = self._predictive(
            start, end, dynamic, exog, exog_oos=exog_oos, offset=offset, exposure=exposure
        )
        laws = laws.only(np.flatnonzero(laws.index.get_level_values(0) == series))
        if not len(laws.index):
            raise ValueError(f"the series {series!r} has no row between start and end")
        one, times = panel.one(panel.labels.get_loc(series)), laws.index.droplevel(0)
        first = int(one.timeline.labels(0, len(one)).searchsorted(times[0]))
        record = replace(
            self._record, setup=replace(setup, source=replace(setup.source, series=one))
        )
        laws, label = replace(laws, first=first, index=times), f"{setup.label}, {series}"
        return plots.fan_chart(
            record, laws, probability(alpha, "alpha"), in_sample, ax, fig, figsize, label
        )

    def bootstrap(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; ``cov_type="cluster"`` needs no model of how the series differ."""
        raise NotImplementedError('a panel has no bootstrap; use fit(cov_type="cluster")')
