"""The statsmodels core of the results: covariance, tests, intervals and criteria."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from tsqs._estimation.inference import (
    ScoreProfile,
    conditional_interval,
    observed_jacobian,
    sandwich,
)
from tsqs._estimation.kernels import KERNELS, Basis
from tsqs._estimation.region import Region
from tsqs._estimation.search import Search
from tsqs._models.options import one_of, probability
from tsqs._models.problem import Problem
from tsqs._numerics import Array, inverse, jacobian
from tsqs._results.fit import Fit

if TYPE_CHECKING:
    from tsqs._models.estimating import TransformModel

_COVARIANCES = {
    "nonrobust": "Standard errors are from the inverse martingale information.",
    "HC0": "Standard errors are robust to the innovation law (HC0, observed Jacobian).",
    "HAC": "Standard errors are robust to the innovation law and to autocorrelation "
    "(HAC, {maxlags} lags, observed Jacobian).",
}


class InferenceResults(GenericLikelihoodModelResults):
    """Estimates, with inference that allows for fixed and boundary parameters."""

    model: TransformModel

    def __init__(self, model: TransformModel, fit: Fit) -> None:
        self._fit = fit
        held = ~(fit.estimated & fit.estimated[:, None])
        covariance = np.where(held, np.nan, fit.cov_root @ fit.cov_root.T)
        LikelihoodModelResults.__init__(self, model, fit.params, covariance)
        self.nobs, self.df_model = model.nobs, int(fit.free.sum())
        self.df_resid = self.nobs - self.df_model
        self.converged, self.kernel, self.cov_type = fit.converged, fit.kernel, fit.cov_type
        description = _COVARIANCES[fit.cov_type].format(maxlags=fit.cov_kwds.get("maxlags"))
        self.cov_kwds = fit.cov_kwds | {"description": description}
        self.mle_retvals = {
            "converged": fit.converged,
            "iterations": fit.iterations,
            "score_norm": fit.distance,
        }
        self.mle_settings = {"optimizer": "quasi-score", **fit.options}

    @property
    def endog(self) -> Any:
        """The model's series."""
        return self.model.endog

    @property
    def exog(self) -> Any:
        """The model's regressors."""
        return self.model.exog

    @property
    def _is_labelled(self) -> bool:
        return self.model._series.index is not None

    @property
    def _estimated_names(self) -> list[str]:
        return [
            name
            for name, kept in zip(self.model.exog_names, self._fit.estimated, strict=True)
            if kept
        ]

    @cached_property
    def _problem(self) -> Problem:
        self.model._prepare_process(self.params)
        return self.model._problem(self._fit.free)

    @cached_property
    def _working(self) -> Array:
        return self._problem.working(self.params)

    def _prepared(self, basis: Basis) -> Basis:
        with np.errstate(all="ignore"):
            return self._problem.equations.prepare(basis, self._working)

    @cached_property
    def llf(self) -> float:
        """The exact conditional log-likelihood at the estimate; NaN if there is none."""
        return self.model.loglike(self.params)

    @property
    def llf_obs(self) -> Any:
        """Each transition's term of `llf`."""
        return self._by_row(self.model.loglikeobs(self.params))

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

    def _by_row(self, values: Array) -> Any:
        """Label values that belong to the transitions used."""
        series = self.model._series
        if series.index is None:
            return values
        index = series.index[self.model._rows]
        return (
            pd.Series(values, index)
            if values.ndim == 1
            else pd.DataFrame(values, index, series.names)
        )

    def _delta_method(self, function: Any) -> tuple[Array, Array]:
        """The values of a function of the parameters, and their standard errors."""
        values, steps = np.asarray(function(self.params), dtype=float), self._fit.cov_root * 1e-4
        if not steps.size or not values.size or np.isnan(steps).any():
            return values, values * np.nan
        errors = np.linalg.norm(jacobian(function, self.params, steps), axis=-1) / 1e-4
        return values, np.where(errors > 0, errors, np.nan)

    @cached_property
    def derived_params(self) -> pd.DataFrame:
        """Implied quantities and their standard errors, at the regressors' means."""
        model = self.model
        model._require_data()
        regressors = model._series.regressors
        typical = None if regressors is None else regressors[model._rows].mean(axis=0)[None]

        def derive(params: Array) -> dict[str, float]:
            return model._derived(params, model._levels(params, typical, 1)[0])

        names = list(derive(self.params))
        values, errors = self._delta_method(
            lambda at: np.array([derive(at).get(name, np.nan) for name in names])
        )
        return pd.DataFrame({"estimate": values, "std_err": errors}, index=names)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of the estimates, or of linear combinations of them.

        It is NaN for a parameter that is fixed or on a boundary. The arguments
        are those of statsmodels' method.
        """
        if r_matrix is None or cov_p is not None or column is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)

        def roots(matrix: Any) -> Array:
            matrix = np.asarray(matrix, dtype=float)
            on_boundary = matrix[..., self._fit.free & ~self._fit.estimated].any(axis=-1)
            undefined = on_boundary | ~matrix[..., self._fit.estimated].any(axis=-1)
            return matrix @ self._fit.cov_root * np.where(undefined, np.nan, 1)[..., None]

        return roots(r_matrix) @ roots(r_matrix if other is None else other).T * (scale or 1)

    def _restrictions(self, r_matrix: Any) -> tuple[Array, Array]:
        import patsy

        try:
            parsed = patsy.DesignInfo(self.model.exog_names).linear_constraint(r_matrix)
        except (patsy.PatsyError, ValueError) as error:
            raise ValueError(
                f"cannot read the hypothesis for {self.model.exog_names}: {error}"
            ) from None
        return parsed.coefs, parsed.constants[:, 0]

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one at a time, such as ``"ar.L1 = 0.5"``."""
        return super().t_test(self._restrictions(r_matrix), cov_p=cov_p, use_t=use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses jointly; the arguments are statsmodels'."""
        matrix, values = self._restrictions(r_matrix)
        if invcov is None:
            # Standardised, so that parameters in very different units keep their rank.
            errors = np.sqrt(np.diag(self.cov_params(matrix, cov_p=cov_p)))
            if np.isnan(errors).any():
                raise ValueError(
                    "the hypothesis is on a parameter that is fixed or on a boundary, "
                    "where a Wald test is not valid"
                )
            matrix, values = matrix / errors[:, None], values / errors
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
        formula, names = self.model._formula, self.model.exog_names
        has_terms = formula is not None and self.model._series.regressors is not None
        terms = (
            formula.terms if formula and has_terms else {name: [i] for i, name in enumerate(names)}
        )
        terms = {
            name: columns for name, columns in terms.items() if self._fit.estimated[columns].all()
        }
        listed = [
            (name, columns)
            for name, columns in terms.items()
            if len(columns) > 1 or not skip_single
        ]
        listed += [
            (part, [i for name, columns in terms.items() if part in name for i in columns])
            for part in combine_terms or []
        ]
        tests = [(name, np.eye(len(names))[columns]) for name, columns in listed] + list(
            extra_constraints or []
        )
        found = [self.wald_test(matrix, use_f=False) for _, matrix in tests]
        rows = [(test.statistic, float(test.pvalue), int(test.df_denom)) for test in found]
        table = pd.DataFrame(
            rows, [name for name, _ in tests], ["statistic", "pvalue", "df_constraint"]
        )
        return WaldTestResults(None, "chi2", None, table=table)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> Any:
        """Compare the levels of a categorical term of the formula, in pairs."""
        formula = self.model._formula
        if formula is None:
            raise ValueError("t_test_pairwise needs a model made by from_formula")
        self.model.data.design_info = self.model.data.model_spec = formula.whole_spec()
        return super().t_test_pairwise(term_name, method, alpha, factor_labels)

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
        for index in np.flatnonzero(self._fit.free).tolist():
            limits[index] = self._profile_interval(index, alpha)
        return limits

    def _profile_interval(self, index: int, alpha: float) -> list[float]:
        fit, model = self._fit, self.model
        model._prepare_process(self.params)
        if model._process.location_scale and index < self._problem.sample.k_level and fit.converged:
            sample = self._problem.sample
            line = self._problem.working(fit.cov_root @ fit.cov_root[index] / self.bse[index])
            shares = (sample.regressors() @ line[: sample.k_level]) ** 2
            if shares.max() > 0.05 * shares.sum():
                with np.errstate(all="ignore"):
                    steps = conditional_interval(sample, self._working, line, alpha)
                return list(self.params[index] + self.bse[index] * steps)
        problem = model._problem(fit.free & (np.arange(fit.free.size) != index))
        equations, params, basis = problem.equations, problem.working(self.params), fit.basis
        region = Region(problem.sample, params)
        params = region.pull_inside(params, fit.free, depth=2)
        with np.errstate(all="ignore"):
            if (fit.free != fit.estimated).any() and fit.kernel != "moments":
                # Points chosen with a parameter held say little about that parameter.
                search = Search(equations, params, fit.free, KERNELS[fit.kernel], careful=False)
                basis = search.extend(basis.first(len(basis.powers)), 48)[0]
            profile = ScoreProfile(
                equations, equations.prepare(basis, params), region, fit.free, index
            )
            return [profile.limit(params, sign, stats.norm.isf(alpha / 2)) for sign in (-1, 1)]

    @property
    def score_obsv(self) -> Array:
        """Each transition's term of the quasi-score at the estimate."""
        with np.errstate(all="ignore"):
            scores = self._problem.unmerged.scores(self._working, self._prepared(self._fit.basis))
        return scores @ self._problem.inverse

    @property
    def hessv(self) -> Array:
        """The observed Jacobian of the quasi-score at the estimate."""
        problem, basis = self._problem, self._prepared(self._fit.basis)
        with np.errstate(all="ignore"):
            information = problem.equations.information(self._working, basis)
        slopes = observed_jacobian(
            problem.equations, self._working, basis, np.eye(self.params.size), information
        )
        return problem.inverse.T @ slopes @ problem.inverse

    def _over_estimated(self, find: Any) -> Array:
        block = np.ix_(self._fit.estimated, self._fit.estimated)
        scores, covariance = self.score_obsv, np.full((self.params.size,) * 2, np.nan)
        covariance[block] = find((scores.T @ scores)[block], block)
        return covariance

    @property
    def covjac(self) -> Array:
        """The inverse outer product of `score_obsv`; valid only if the model is right."""
        return self._over_estimated(lambda meat, block: inverse(meat))

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance, as ``cov_type="HC0"`` gives it."""
        return self._over_estimated(lambda meat, block: sandwich(self.hessv[block], meat))

    def get_nlfun(self, fun: Any) -> Any:
        """Not available; see `derived_params` and `bootstrap`."""
        raise NotImplementedError("for functions of the parameters use derived_params or bootstrap")
