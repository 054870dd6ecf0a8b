"""Likelihood criteria, covariances, tests and intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from tsqs._forecasting.laws import Labelled
from tsqs._numerics import Array
from tsqs._options import one_of, probability
from tsqs._results import (
    comparison,
    hypotheses,
    inference,
)
from tsqs._results.bootstrap import bootstrap_draws
from tsqs._results.methods.base import ResultsBase

if TYPE_CHECKING:
    pass


class InferenceMethods(ResultsBase):
    @property
    def llf(self) -> float:
        """The exact conditional log-likelihood at the estimate; NaN if there is none."""
        return inference.llf(self._record)

    @property
    def llf_obs(self) -> Labelled:
        """Each transition's term of `llf`."""
        return self._record.setup.by_row(self.model.loglikeobs(self.params))

    @property
    def df_modelwc(self) -> int:
        """The number of parameters that were not fixed."""
        return self.df_model

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.llf + 2 * self.df_model

    @property
    def aicc(self) -> float:
        """Akaike's criterion with the small-sample correction."""
        spare = self.df_resid - 1
        return self.aic + (2 * self.df_model * (self.df_model + 1) / spare if spare > 0 else np.inf)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return -2 * self.llf + np.log(self.nobs) * self.df_model

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's information criterion."""
        return -2 * self.llf + 2 * np.log(np.log(self.nobs)) * self.df_model

    @property
    def derived_params(self) -> pd.DataFrame:
        """Implied quantities and their standard errors, at the regressors' means."""
        return inference.derived_params(self._record)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """The covariance of the estimates, or of linear combinations of them.

        It is NaN for a parameter that is fixed or on a boundary. The arguments
        are those of statsmodels' method.
        """
        if r_matrix is None or cov_p is not None or column is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        matrices = r_matrix, r_matrix if other is None else other
        left, right = (hypotheses.combined_root(self._record.fit, matrix) for matrix in matrices)
        return left @ right.T * (scale or 1)

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses one at a time, such as ``"ar.L1 = 0.5"``."""
        return super().t_test(
            hypotheses.restrictions(self.model.exog_names, r_matrix), cov_p=cov_p, use_t=use_t
        )

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear hypotheses jointly; the arguments are statsmodels'."""
        matrix, values = hypotheses.restrictions(self.model.exog_names, r_matrix)
        if invcov is None:
            covariance = self.cov_params(matrix, cov_p=cov_p)
            matrix, values = hypotheses.standardised(matrix, values, covariance)
        return super().wald_test(
            (matrix, values), cov_p, invcov, use_f, df_constraints, scalar=scalar
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of the formula, or without one each parameter, against zero."""
        tests = hypotheses.term_matrices(self._record, skip_single, combine_terms)
        tests += extra_constraints or []
        return hypotheses.table([(name, self.wald_test(r, use_f=False)) for name, r in tests])

    def compare_lm_test(self, restricted: Any) -> tuple[float, float, int]:
        """The quasi-score test of a restricted fit against this one. It needs no likelihood.

        Parameters
        ----------
        restricted : TransformResults
            A fit to the same rows, with terms left out or parameters fixed.

        Returns
        -------
        statistic, pvalue, df
            ``G' I^-1 G`` at the restricted estimate, which is chi-square if that law is right.
        """
        return comparison.quasi_score_test(self._record, restricted)

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        """Like `compare_lm_test`, by twice the difference in `llf`, where there is a likelihood."""
        return comparison.likelihood_ratio_test(self._record, restricted)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> MultiCompResult:
        """Compare the levels of a categorical term of the formula, in pairs."""
        formula = self._record.setup.source.formula
        if formula is None:
            raise ValueError("t_test_pairwise needs a model made by from_formula")
        self.model.data.design_info = self.model.data.model_spec = formula.whole_spec()
        return hypotheses.pairwise(self, self._record, term_name, method, alpha, factor_labels)

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> Array:
        """Confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            One less the confidence level.
        method : {"wald", "profile"}
            "profile" gives the values that the quasi-score test accepts, with the
            other parameters re-estimated. It stays in the domain, exists on a
            boundary, and covers where Wald intervals do not. For a stable
            coefficient that rests on a few rows it is the interval given the
            residuals. It assumes that the model is right.

        Returns
        -------
        ndarray or DataFrame
            Lower and upper limits, one row a parameter.
        """
        probability(alpha, "alpha")
        if one_of(method, "method", ("wald", "profile")) == "wald":
            return super().conf_int(alpha)
        limits = np.full((self.params.size, 2), np.nan)
        for index in np.flatnonzero(self._record.fit.free).tolist():
            limits[index] = inference.profile_interval(self._record, index, alpha)
        return limits

    @property
    def score_obsv(self) -> Array:
        """Each transition's term of the quasi-score at the estimate."""
        return inference.score_obsv(self._record)

    @property
    def hessv(self) -> Array:
        """The observed Jacobian of the quasi-score at the estimate."""
        return inference.hessv(self._record)

    @property
    def covjac(self) -> Array:
        """The inverse outer product of `score_obsv`; valid only if the model is right."""
        return inference.outer_product_covariance(self._record, robust=False)

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance, as ``cov_type="HC0"`` gives it."""
        return inference.outer_product_covariance(self._record, robust=True)

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Not available; see `derived_params` and `bootstrap`."""
        raise NotImplementedError("for functions of the parameters use derived_params or bootstrap")

    def bootstrap(
        self, nrep: int = 100, *, rng: Any = None, n_jobs: int | None = None, progress: bool = True
    ) -> tuple[Labelled, Labelled, Labelled]:
        """Refit series simulated from the fit, with the same first values, regressors and gaps.

        Parameters
        ----------
        nrep : int
            The number of series.
        rng : int or numpy.random.Generator, optional
            The seed. The draws do not depend on `n_jobs`.
        n_jobs : int, optional
            As in joblib.
        progress : bool
            Show a progress bar.

        Returns
        -------
        mean, std : ndarray or Series
            Of the estimates.
        draws : ndarray or DataFrame
            One row a series. Any that fail are left out, with a warning.
        """
        draws = bootstrap_draws(self._record, nrep, rng, n_jobs, progress)
        mean, std = self._by_name(draws.mean(axis=0)), self._by_name(draws.std(axis=0))
        is_named = isinstance(mean, pd.Series)
        return mean, std, pd.DataFrame(draws, columns=self.model.exog_names) if is_named else draws
