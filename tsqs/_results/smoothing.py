"""Results of exponential smoothing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsqs._dynamics.ets import ETS, ETSFilter
from tsqs._results.axes import figure_of, on_axes, plain_text, tidy_dates, time_axis
from tsqs._results.results import TransformResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ETSResults(TransformResults):
    """Adds the smoothed states."""

    @property
    def states(self) -> pd.DataFrame:
        """The ``level``, and any ``trend`` and ``season``, after each row.

        Under ``transform="log"`` they are those of the log.
        """
        setup = self._record.setup
        setup.require_data()
        dynamics, pasts = setup.process.core, setup.plain_problem.sample.pasts
        assert isinstance(dynamics, ETS)
        run = dynamics.run(*setup.process.split_for_core(self._record.fit.params), pasts)
        assert isinstance(run, ETSFilter)
        labels = setup.series.timeline.labels(0, len(setup.series))
        states = pd.DataFrame(run.states.T.copy(), labels, ["level", "trend", "season"])
        return states.loc[:, [True, dynamics.has_trend, dynamics.period > 1]]

    def plot_components(self, fig: Any = None, figsize: Any = None) -> Figure:
        """Plot the series and each of its `states`, one above the other.

        Draws on `fig` or on a new figure, and returns the figure.
        """
        setup, states = self._record.setup, self.states
        of_logs = " of the log" * bool(setup.options["transform"])
        panels = {plain_text(setup.series.names[0]): setup.observed}
        panels |= {f"{name}{of_logs}": column.to_numpy() for name, column in states.items()}
        fig = figure_of(fig, figsize, (10, 1 + 1.7 * len(panels)))
        axes = np.ravel(fig.subplots(len(panels), sharex=True))
        when = on_axes(axes[0], time_axis(setup.series, 0, len(states)))
        for ax, (name, values) in zip(axes, panels.items(), strict=True):
            ax.plot(when, values, color="0.15" if ax is axes[0] else "C0", linewidth=1)
            ax.set_ylabel(name)
        axes[0].set_title(f"{setup.label}: components")
        tidy_dates(axes[-1], when)
        return fig
