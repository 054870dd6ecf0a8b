"""The estimating equations of a model, and `fit`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsqs._estimation.fitting import Estimate, UnidentifiedError, estimate
from tsqs._estimation.inference import observed_jacobian
from tsqs._estimation.kernels import MAX_MOMENTS, Basis, choose_kernel
from tsqs._estimation.search import Search
from tsqs._models.findings import boundary_notes, convergence_notes, unidentified_message
from tsqs._models.options import read_covariance, read_plan, whole_number
from tsqs._models.problem import Problem
from tsqs._models.simulation import SimulatingModel
from tsqs._numerics import Array, is_singular
from tsqs._results.fit import Fit, Note, covariance_root
from tsqs._results.prediction import predictive
from tsqs._results.results import TransformResults, TransformResultsWrapper
from tsqs._warnings import warn


class TransformModel(SimulatingModel):
    """The base of every model: a process fitted by transform quasi-score."""

    _results_class = TransformResults
    _no_likelihood = ""

    @property
    def _label(self) -> str:
        contiguous = self._memory == len(self._lags)
        return f"{type(self).__name__}({len(self._lags) if contiguous else self.ar_lags})"

    @property
    def _detail(self) -> tuple[str, str]:
        """One more line for the summary."""
        return "", ""

    def _check_fittable(self) -> list[Note]:
        """Refuse data that no parameters suit, and note what is doubtful."""
        response = self._values[self._rows]
        if not np.ptp(response, axis=0).any():
            value = "all zeros" if not response.any() else f"every value is {response[0]}"
            raise ValueError(f"the series is constant ({value}), so it has no law to estimate")
        return []

    def _check_estimate(self, fit: Fit) -> list[Note]:
        """Note what is doubtful about the data, given the estimate."""
        return []

    def _near_boundary(self, fit: Fit) -> str:
        """A sentence on a boundary that the estimate is not on, but cannot be told from."""
        return ""

    def _wald_doubt(self, fit: Fit) -> str:
        """Why Wald intervals may cover too little for this fit, if they may."""
        near = [
            parameter.name
            for parameter, value, error, free in zip(
                self._parameters, fit.params, fit.errors, fit.free, strict=True
            )
            if free and not min(value - parameter.low, parameter.high - value) > 3 * error
        ]
        return f"near a boundary ({', '.join(near[:4])}{', ...' * (len(near) > 4)})" if near else ""

    def _adjust_covariance(self, fit: Fit, problem: Problem, found: Estimate) -> None:
        """Correct the inverse information where the model itself says that it is off."""

    def _remarks(self, fit: Fit) -> list[str]:
        """Notes for the summary."""
        doubt = self._wald_doubt(fit)
        if not doubt:
            return []
        return [f'Wald intervals may not cover {doubt}; use conf_int(method="profile").']

    def _complete_start(self, known: Array, problem: Problem) -> Array:
        return known

    def fit(
        self,
        start_params: Any = None,
        *,
        kernel: str | None = None,
        points: Any = "greedy",
        n_points: int | None = None,
        moments: int = 0,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        maxiter: int = 200,
        tol: float = 1e-6,
        disp: bool = False,
    ) -> TransformResultsWrapper:
        """Solve the transform quasi-score equations.

        Parameters
        ----------
        start_params : array_like or mapping, optional
            Starting values, in order or by name. By default from the data.
        kernel : {"cf", "laplace", "mgf", "pgf", "moments"}, optional
            By default "cf" for real values, "laplace" for positive ones and
            "pgf" for counts.
        points : {"greedy", "uniform", "joint"} or array_like
            How to choose the points: one at a time, at the best even spacing or
            all together. Or the points themselves, in the data's units.
        n_points : int, optional
            How many points, or with "moments" how many powers. By default they
            are added until the information stops growing.
        moments : int
            Add this many powers of the response to the kernel.
        fixed : mapping, optional
            Values at which to hold parameters, by name.
        cov_type : {"nonrobust", "HC0", "HAC"}
            The inverse martingale information, or a sandwich with the observed
            Jacobian, which stays valid when the law is wrong.
        cov_kwds : mapping, optional
            For "HAC", ``maxlags`` and ``use_correction``.
        maxiter : int
            The most iterations of one solve.
        tol : float
            Stop when the next scoring step is under this many standard errors.
        disp : bool
            Print a line for each stage.

        Returns
        -------
        TransformResults
            The estimates, and all that follows from them.
        """
        options = {
            "kernel": kernel,
            "points": points,
            "n_points": n_points,
            "moments": moments,
            "maxiter": maxiter,
            "tol": tol,
        }
        fit = self._estimate(
            start_params, fixed, options, *read_covariance(cov_type, cov_kwds), disp
        )
        for note in fit.notes:
            warn(*note)
        return TransformResultsWrapper(self._results_class(self, fit))

    def _known_values(self, start_params: Any, fixed: Any) -> tuple[Array, Array]:
        """Fixed values and given starts, NaN elsewhere; and which are free."""
        if fixed is None and start_params is None:
            return np.full(self.nparams, np.nan), np.ones(self.nparams, bool)
        if not isinstance(fixed, Mapping | pd.Series | None):
            raise ValueError(
                f"fixed must map names to values, such as {{'ar.L1': 0.5}}, not {fixed!r}"
            )
        known = self._read_params({} if fixed is None else fixed, "fixed", partial=True)
        free = np.isnan(known)
        if not free.any():
            raise ValueError("fixed holds every parameter, which leaves nothing to estimate")
        if start_params is not None:
            if (
                np.ndim(start_params) == 1
                and not hasattr(start_params, "keys")
                and len(start_params) == free.sum()
            ):
                start_params = dict(zip(np.array(self.exog_names)[free], start_params, strict=True))
            known = np.where(
                free, self._read_params(start_params, "start_params", partial=True), known
            )
        return known, free

    def _estimate(
        self,
        start_params: Any,
        fixed: Any,
        options: dict[str, Any],
        cov_type: str,
        cov_kwds: dict[str, Any],
        disp: bool = False,
    ) -> Fit:
        known, free = self._known_values(start_params, fixed)
        self._require_data()
        self._check_length(int(free.sum()))
        notes = self._check_fittable()
        problem = self._problem(free)
        count = problem.sample.k_level
        working = known.copy()
        if np.isnan(known[:count]).any():
            # Coefficients are mixed, so a start for only some of them cannot be used.
            working[:count][free[:count]] = np.nan
        elif problem.sample.design is not None:
            working[:count] = problem.working(np.nan_to_num(known))[:count]
        working = self._complete_start(working, problem)
        plan = read_plan(self._process, **options)
        plan.report = print if disp else None
        try:
            found = estimate(problem.sample, plan, working, free)
            estimated = free & ~found.at_boundary & ~found.void
            information = found.information[estimated][:, estimated]
            if found.converged and is_singular(information):
                raise UnidentifiedError(found.basis, estimated, information)
        except UnidentifiedError as error:
            raise ValueError(unidentified_message(self, plan, error)) from None
        params = np.where(estimated, problem.transform @ found.params, found.params)
        params[~free] = known[~free]
        back = (
            np.linalg.inv(problem.transform)
            if problem.sample.design is not None
            else problem.transform
        )
        if not isinstance(options["points"], str):
            options = options | {"points": plan.kernel.points(plan.basis).tolist()}
        fit = Fit(
            params=params,
            information=(back.T @ found.information @ back)[estimated][:, estimated],
            cov_root=problem.transform
            @ covariance_root(self, problem, found, estimated, cov_type, cov_kwds),
            kernel=plan.kernel.name,
            nodes=found.basis.nodes,
            powers=list(found.basis.powers),
            free=free,
            estimated=estimated,
            converged=found.converged,
            distance=found.distance,
            iterations=found.iterations,
            cov_type=cov_type,
            cov_kwds=cov_kwds,
            options=options,
            notes=notes,
        )
        if found.converged and cov_type == "nonrobust":
            self._adjust_covariance(fit, problem, found)
        notes += convergence_notes(found) or boundary_notes(self, fit, found)
        notes += self._check_estimate(fit)
        return fit

    def _at(
        self, params: Any, points: Any, kernel: str | None, moments: int
    ) -> tuple[Array, Basis]:
        """Checked parameters, and the basis of these points or of the default ones."""
        params = self._read_params(params)
        self._prepare_process(params)
        moments = whole_number(moments, "moments", 0, MAX_MOMENTS)
        chosen = choose_kernel(self._process, kernel, moments)
        equations = self._plain_problem.equations
        with np.errstate(all="ignore"):
            if points is None and chosen.name != "moments":
                search = Search(
                    equations, params, np.ones(params.size, bool), chosen, careful=False
                )
                basis = search.extend(chosen.empty(self._process, moments), 48)[0]
            else:
                basis = chosen.basis([1, 2] if points is None else points, self._process, moments)
            equations.check_domain(basis, params)
            return params, equations.prepare(basis, params)

    def _evaluate(self, *arguments: Any) -> tuple[Array, Array]:
        params, basis = self._at(*arguments)
        with np.errstate(all="ignore"):
            score, information = self._plain_problem.equations.evaluate(params, basis)
        if not np.isfinite(score).all() or not np.isfinite(information).all():
            raise ValueError("the transform is not finite at these points and parameters")
        return score, information

    def quasi_score(
        self, params: Any, points: Any, kernel: str | None = None, *, moments: int = 0
    ) -> Array:
        """The quasi-score ``G = sum(D' V^-1 h)``, with the sign of the score.

        Parameters
        ----------
        params : array_like or mapping
            All the parameters.
        points : array_like
            The points in the data's units; for "moments", the powers.
        kernel : str, optional
            As in `fit`.
        moments : int
            As in `fit`.

        Returns
        -------
        ndarray
            One equation a parameter.
        """
        return self._evaluate(params, points, kernel, moments)[0]

    def martingale_information(
        self, params: Any, points: Any, kernel: str | None = None, *, moments: int = 0
    ) -> Array:
        """The martingale information ``I = sum(D' V^-1 D)``; arguments as in `quasi_score`."""
        return self._evaluate(params, points, kernel, moments)[1]

    def score(self, params: Any, points: Any = None, kernel: str | None = None) -> Array:
        """The quasi-score, by default with the points that are best at `params`."""
        return self.quasi_score(params, points, kernel)

    def information(self, params: Any, points: Any = None, kernel: str | None = None) -> Array:
        """The martingale information, with points as in `score`."""
        return self.martingale_information(params, points, kernel)

    def score_obs(self, params: Any, points: Any = None, kernel: str | None = None) -> Array:
        """Each transition's term of `score`, one a row."""
        params, basis = self._at(params, points, kernel, 0)
        with np.errstate(all="ignore"):
            return self._plain_problem.unmerged.scores(params, basis)

    def hessian(self, params: Any, points: Any = None, kernel: str | None = None) -> Array:
        """The observed Jacobian of `score`, which need not be symmetric."""
        params, basis = self._at(params, points, kernel, 0)
        equations = self._plain_problem.equations
        with np.errstate(all="ignore"):
            information = equations.information(params, basis)
        return observed_jacobian(equations, params, basis, np.eye(params.size), information)

    def loglikeobs(self, params: Any) -> Array:
        """The exact log density of each transition used; NaN where there is none."""
        params, sample = self._read_params(params), self._plain_problem.sample
        self._prepare_process(params)
        with np.errstate(all="ignore"):
            return self._process.log_density(sample.state(params), sample.response)

    def loglike(self, params: Any) -> float:
        """The exact log-likelihood given the first values; NaN where there is none."""
        sample = self._plain_problem.equations.sample
        if sample.repeats is None:
            return float(self.loglikeobs(params).sum())
        params = self._read_params(params)
        self._prepare_process(params)
        with np.errstate(all="ignore"):
            each = self._process.log_density(sample.state(params, sample.state_of), sample.response)
        return float(each @ sample.repeats)

    def nloglikeobs(self, params: Any) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def predict(
        self,
        params: Any,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
    ) -> Any:
        """Predictions at these parameters; see :meth:`TransformResults.predict`."""
        params = self._read_params(params)
        self._prepare_process(params)
        return predictive(self, params, start, end, dynamic, exog)._point()
