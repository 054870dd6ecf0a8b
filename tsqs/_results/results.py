"""The results class that `fit` returns: the paper's quantities, the summary, and saving."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.model import (
    LikelihoodResultsWrapper,
)
from statsmodels.iolib.summary import Summary

from tsqs._estimation.kernels import KERNELS
from tsqs._forecasting.laws import Labelled
from tsqs._numerics import Array
from tsqs._options import probability
from tsqs._record import Record
from tsqs._results import (
    efficiency,
    plots,
    updating,
)
from tsqs._results.kept import kept_statistics
from tsqs._results.methods.diagnostics import DiagnosticMethods
from tsqs._results.methods.forecasts import ForecastMethods
from tsqs._results.methods.inference import InferenceMethods
from tsqs._results.summary import TransformSummary
from tsqs._saving import records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_PARAMETERS = 6


class TransformResults(InferenceMethods, ForecastMethods, DiagnosticMethods):
    """The results of a transform quasi-score fit.

    Attributes
    ----------
    params, bse, tvalues, pvalues : ndarray or Series
        Estimates and their inference. Held parameters have NaN standard errors.
    converged : bool
        True only if the equations hold, apart from parameters on a boundary.
    mle_retvals : dict
        ``converged``, ``iterations``, and ``score_norm``: the length of the
        scoring step that is left, in standard errors.
    nobs : int
        The number of transitions used.
    kernel : str
        The name of the kernel.
    """

    def __repr__(self) -> str:
        setup, shown = self._record.setup, _SHOWN_PARAMETERS
        terms = [
            f"{name}={value:.4g}" for name, value in zip(setup.names, self.params, strict=True)
        ]
        more = [f"and {len(terms) - shown} more"] * (len(terms) > shown)
        state = "" if self.converged else ", not converged"
        return f"<{setup.label} fit to {self.nobs} rows{state}: {', '.join(terms[:shown] + more)}>"

    @property
    def t_star(self) -> Array:
        """The points, in the order chosen and in the data's units; for moments, the powers."""
        return KERNELS[self.kernel].points(self._record.fit.basis)

    @property
    def martingale_information(self) -> Labelled:
        """The information over the parameters that are neither fixed nor on a boundary."""
        fit, setup = self._record.fit, self._record.setup
        information, names = fit.information.copy(), np.array(setup.names)[fit.estimated].tolist()
        return (
            information if setup.series.index is None else pd.DataFrame(information, names, names)
        )

    @property
    def efficiency_reference(self) -> str:
        """Either "fisher", or "bound" where the richest admissible grid stands in for it."""
        return efficiency.efficiency_reference(self._record)

    @property
    def conditional_efficiency(self) -> float:
        """``det(I) / det(reference)``. Against a bound, it bounds the efficiency from above."""
        return efficiency.conditional_efficiency(self._record)

    @property
    def information_path(self) -> pd.DataFrame:
        """One row a stage, at the estimate: the point added, ``det(I)`` and the efficiency.

        Powers added with ``moments=`` come first, with the power as their point.
        """
        return efficiency.information_path(self._record)

    @property
    def param_efficiency(self) -> Labelled:
        """For each parameter, the reference variance over ours; NaN if it was held."""
        return self._by_name(efficiency.param_efficiency(self._record).copy())

    def relative_efficiency(self, other: Any) -> float:
        """The determinant of this fit's information over another's, at this fit's parameters.

        Parameters
        ----------
        other : TransformResults
            A fit of the same model to the same data, with other kernel or points.

        Returns
        -------
        float
            Above one if this fit is the more efficient.
        """
        return efficiency.relative_efficiency(self._record, getattr(other, "_record", None))

    def summary(
        self,
        yname: str | None = None,
        xname: Any = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Tables of the estimates, their information and efficiency, and the points.

        Parameters
        ----------
        yname, xname, title : optional
            Replacements for the names of the series and parameters, and the title.
        alpha : float
            One less the level of the confidence intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Prints as text, shows as HTML in a notebook, and has ``as_latex``.
        """
        return TransformSummary(
            self, self._record, probability(alpha, "alpha"), yname, xname, title
        )

    def plot_information(self, fig: Any = None, figsize: Any = None, *, ax: Any = None) -> Figure:
        """Plot the information against the point, and the efficiency against their number.

        Draws on `fig`, on a pair of axes `ax` or on a new figure, and returns the figure.
        With one `ax` only the first panel is drawn.
        """
        return plots.information(self._record, fig, figsize, ax)

    def remove_data(self) -> None:
        """Drop the data from these results, keeping only the last values that a forecast needs.

        `summary`, inference and forecasts still work. The model that was fitted
        keeps its data; these results get one without.
        """
        old = self._record
        if old.setup.source.removed:
            return
        rows = updating.last_rows(old.setup, old.fit.params)
        kept = kept_statistics(old)
        model, setup = old.model_class.build(rows, old.setup.options)
        self.__dict__.clear()
        type(self).__init__(self, model, Record(old.model_class, setup, old.fit, kept))

    def _plain(self) -> dict[str, Any]:
        record = self._record
        # Without a user's function nothing can be computed, so keep what a summary shows.
        keep = record.setup.source.removed or any(map(callable, record.setup.options.values()))
        return records.plain_results(record, kept_statistics(record) if keep else {})

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write a versioned record of plain data to a path or a binary file.

        With `remove_data`, :meth:`remove_data` is called first.
        """
        if remove_data:
            self.remove_data()
        records.save(self._plain(), fname)

    @classmethod
    def load(cls, fname: Any) -> LikelihoodResultsWrapper:
        """Read saved results; see :func:`tsqs.load`."""
        return records.load(fname)

    def __reduce__(self) -> tuple[object, ...]:
        return records.load, (self._plain(),)
