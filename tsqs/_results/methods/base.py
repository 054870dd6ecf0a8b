"""What every topic needs: the record, and the attributes that statsmodels reads."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
)

from tsqs._numerics import Array
from tsqs._record import Record

if TYPE_CHECKING:
    pass

_COVARIANCES = {
    "nonrobust": "Standard errors are from the inverse martingale information.",
    "HC0": "Standard errors are robust to the innovation law (HC0, observed Jacobian).",
    "HAC": "Standard errors are robust to the innovation law and to autocorrelation "
    "(HAC, {maxlags} lags, observed Jacobian).",
    "cluster": "Standard errors are clustered by {groups} (observed Jacobian).",
}


class ResultsBase(GenericLikelihoodModelResults):
    def __init__(self, model: GenericLikelihoodModel, record: Record) -> None:
        self._record, fit = record, record.fit
        held = ~(fit.estimated & fit.estimated[:, None])
        covariance = np.where(held, np.nan, fit.cov_root @ fit.cov_root.T)
        LikelihoodModelResults.__init__(self, model, fit.params, covariance)
        self.nobs, self.df_model = record.setup.nobs, int(fit.free.sum())
        self.df_resid = self.nobs - self.df_model
        self.converged, self.kernel, self.cov_type = fit.converged, fit.kernel, fit.cov_type
        description = _COVARIANCES[fit.cov_type].format_map({"maxlags": None} | fit.cov_kwds)
        self.cov_kwds = fit.cov_kwds | {"description": description}
        self.mle_retvals = {
            "converged": fit.converged,
            "iterations": fit.iterations,
            "score_norm": fit.distance,
        }
        self.mle_settings = {"optimizer": "quasi-score", **fit.options}

    @property
    def endog(self) -> Array | None:
        """The model's series."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """The model's regressors."""
        return self.model.exog

    def _by_name(self, values: Array) -> Array | pd.Series:
        setup = self._record.setup
        return values if setup.series.index is None else pd.Series(values, setup.names)
