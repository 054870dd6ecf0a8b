"""Autoregression with stable innovations."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._data.values import find_resolution, row_name
from tsqs._models.estimating import TransformModel
from tsqs._numerics import Array
from tsqs._processes.stable import StableProcess
from tsqs._results.fit import Fit, Note

# Shares of the sample at which one repeated value draws a warning, and a refusal.
_DOUBTFUL_TIES = 0.1
_FATAL_TIES = 0.25


class StableAR(TransformModel):
    r"""Autoregression and regression with stable innovations.

    .. math:: Y_j = x_j'b + \sum_l \phi_l Y_{j-l} + \text{scale} \cdot e_j

    The innovations are standard stable in Nolan's S0 form. The parameters are
    ``const`` (or the coefficients), ``ar.L1``..., ``scale`` > 0, ``alpha`` in
    [0.1, 2] and ``beta`` in [-1, 1].

    Parameters
    ----------
    endog : array_like
        The series, oldest first.
    exog : array_like, optional
        Regressors of the location.
    order : int or list of int
        The number of lags, or the lags themselves. Zero for independent data.
    missing : {"drop", "raise"}
        Leave out each transition that touches a missing value, or refuse it.
    trend : {"c", "n"}
        Whether to add a constant when `exog` holds none.

    Examples
    --------
    >>> import tsqs
    >>> inflation = tsqs.datasets.load_inflation()["inflation"]
    >>> results = tsqs.StableAR(inflation, order=2).fit()
    >>> list(results.params.index)
    ['const', 'ar.L1', 'ar.L2', 'scale', 'alpha', 'beta']
    """

    _allows_no_level = True

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: Any = 1,
        missing: str = "drop",
        trend: str = "c",
    ) -> None:
        super().__init__(endog, exog, order, missing, trend)

    def _make_process(self) -> StableProcess:
        # Regressors move the residuals off the grid that the data lie on.
        on_grid = self._series.regressors is None and not self._lags
        return StableProcess(
            self._lags, find_resolution(self._series.values[:, 0]) if on_grid else 0.0
        )

    def _check_fittable(self) -> list[Note]:
        notes = super()._check_fittable()
        response = self._values[self._rows]
        checks = [(response, "are exactly {:.6g}")]
        if 1 in self._lags:
            checks.append((response - self._values[self._rows - 1], "change by exactly {:.6g}"))
        for values, wording in checks:
            distinct, counts = np.unique(values[:: self.nobs // 20_000 + 1], return_counts=True)
            top = np.argmax(counts)
            # Rounding ties many values alike. An atom stands alone.
            share, runner_up = counts[top] / counts.sum(), np.delete(counts, top).max(initial=0)
            if share < _DOUBTFUL_TIES or counts[top] < max(3 * runner_up, 12):
                continue
            first = row_name(self._series.index, self._rows[np.argmax(values == distinct[top])])
            text = (
                f"{share:.0%} of the values {wording.format(distinct[top])} "
                f"(ties, first at {first}), but a stable law has no atom"
            )
            if share >= _FATAL_TIES:
                raise ValueError(
                    f"{text}, and its scale would collapse on them. "
                    "Model the rows that move, and the ties apart."
                )
            notes.append(("support", f"{text}, so alpha and the scale may be too low."))
            break
        return notes

    def _near_boundary(self, fit: Fit) -> str:
        alpha, error = fit.params[-2], fit.errors[-2]
        if not (fit.estimated[-2] and alpha > 1.9 and 2 - alpha < 2.5 * error):
            return ""
        return (
            f"The data look Gaussian: alpha = {alpha:.3f} cannot be told from its boundary of 2, "
            "where beta has no meaning."
        )

    def _wald_doubt(self, fit: Fit) -> str:
        if self._lags and fit.params[-2] < 1.7:
            return "with tails this heavy, where a few lags hold most of the information"
        return super()._wald_doubt(fit)

    def _derived(self, params: Array, level: float) -> dict[str, float]:
        scale, alpha, beta = params[-3:]
        if alpha == 1:
            return {"location_s1": level - beta * scale * 2 / np.pi * np.log(scale)}
        derived = {"location_s1": level - beta * scale * np.tan(np.pi * alpha / 2) * (alpha < 2)}
        total = self._ar(params).sum()
        if alpha > 1 and total < 1:
            derived["marginal_mean"] = derived["location_s1"] / (1 - total)
        return derived

    def _typical_value(self, params: Array, level: float) -> float:
        total = self._ar(params).sum()
        return level / (1 - total) if total < 1 else 0.0
