"""The points of a fit, its information, and how efficient it is."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsqs._estimation.efficiency import missing_information
from tsqs._estimation.kernels import KERNELS, Basis
from tsqs._numerics import Array, inverse, log_determinant, unit_diagonal
from tsqs._results.inference import InferenceResults

# Quadrature may put the Fisher information this far below a fully efficient fit's.
_QUADRATURE_ERROR = 1e-3


class EfficiencyResults(InferenceResults):
    """Adds what the paper measures a quasi-score by."""

    @property
    def t_star(self) -> Array:
        """The points, in the order chosen and in the data's units; for moments, the powers."""
        return KERNELS[self.kernel].points(self._fit.basis)

    @property
    def martingale_information(self) -> Any:
        """The information over the parameters that are neither fixed nor on a boundary."""
        information, names = self._fit.information.copy(), self._estimated_names
        return pd.DataFrame(information, names, names) if self._is_labelled else information

    def _information_of(self, basis: Basis) -> Array:
        """In working parameters, where determinants keep their digits."""
        with np.errstate(all="ignore"):
            information = self._problem.equations.information(self._working, self._prepared(basis))
        return information[np.ix_(self._fit.estimated, self._fit.estimated)]

    @cached_property
    def _own_and_reference(self) -> tuple[Array, Array, str]:
        fit, own = self._fit, self._information_of(self._fit.basis)
        if not own.size or (not fit.converged and log_determinant(own) == -np.inf):
            return own, own, "bound"
        missing, kind = missing_information(
            self._problem.equations,
            self._working,
            fit.estimated,
            self._prepared(fit.basis),
            KERNELS[fit.kernel],
        )
        missing = missing[np.ix_(fit.estimated, fit.estimated)]
        if np.isfinite(missing).all() and log_determinant(own) > -np.inf:
            correlation, scale = unit_diagonal(own)
            root = scale[:, None] * np.linalg.cholesky(correlation)
            values, vectors = np.linalg.eigh(
                np.linalg.solve(root, np.linalg.solve(root, missing).T)
            )
            values[(values < 0) & ((values > -_QUADRATURE_ERROR) | (kind == "bound"))] = 0
            missing = (root @ vectors * values) @ (root @ vectors).T
        return own, own + missing, kind

    @cached_property
    def efficiency_reference(self) -> str:
        """Either "fisher", or "bound" where the richest admissible grid stands in for it."""
        return self._own_and_reference[2]

    @cached_property
    def conditional_efficiency(self) -> float:
        """``det(I) / det(reference)``. Against a bound, it bounds the efficiency from above."""
        own, reference, _ = self._own_and_reference
        logs = log_determinant(own), log_determinant(reference)
        return float(np.exp(logs[0] - logs[1])) if np.isfinite(logs).all() else np.nan

    @cached_property
    def _param_efficiency(self) -> Array:
        estimated, ratios = self._fit.estimated, np.full(self.params.size, np.nan)
        transform = self._problem.transform[np.ix_(estimated, estimated)]
        own, reference, _ = self._own_and_reference
        if log_determinant(own) > -np.inf:
            ours, best = (
                np.diag(transform @ inverse(matrix) @ transform.T) for matrix in (own, reference)
            )
            ratios[estimated] = best / ours
        return ratios

    @property
    def param_efficiency(self) -> Any:
        """For each parameter, the reference variance over ours; NaN if it was held."""
        ratios = self._param_efficiency.copy()
        return pd.Series(ratios, self.model.exog_names) if self._is_labelled else ratios

    @cached_property
    def information_path(self) -> pd.DataFrame:
        """One row a stage, at the estimate: the point added, ``det(I)`` and the efficiency.

        Powers added with ``moments=`` come first, with the power as their point.
        """
        basis, estimated = self._fit.basis, self._fit.estimated
        points = [float(power) for power in basis.powers]
        if self.kernel != "moments":
            points += [tuple(p) if np.ndim(p) else p for p in self.t_star.tolist()]  # type: ignore[misc]
        stages = pd.RangeIndex(1, len(points) + 1, name="stage")
        logs = np.array([log_determinant(self._information_of(basis.first(k))) for k in stages])
        units = 2 * np.log(np.abs(self._problem.transform.diagonal()[estimated])).sum()
        with np.errstate(all="ignore"):
            efficiency = np.exp(logs - log_determinant(self._own_and_reference[1]))
            columns = {
                "point": points,
                "information": np.exp(logs - units),
                "efficiency": efficiency,
            }
        return pd.DataFrame(columns, stages)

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
        ours = self.model
        theirs: Any = getattr(other, "model", None)
        if type(theirs) is not type(ours) or theirs.exog_names != ours.exog_names:
            raise ValueError("relative_efficiency compares two fits of the same model")
        ours._require_data()
        if not np.array_equal(theirs._values, ours._values, equal_nan=True):
            raise ValueError("relative_efficiency compares two fits to the same data")
        if (other._fit.free != self._fit.free).any():
            raise ValueError("relative_efficiency compares fits with the same parameters fixed")
        own, rival = (
            log_determinant(self._information_of(fit.basis)) for fit in (self._fit, other._fit)
        )
        return float(np.exp(own - rival))
