"""The record of a fit, from which results, forecasts and saving all work."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Protocol, TypeVar

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodResultsWrapper

from tsqs._data.mistakes import likely_mistakes
from tsqs._estimation.fitting import PILOT_SIZE, UnidentifiedError, estimate
from tsqs._estimation.kernels import Basis
from tsqs._findings.base import Findings, one_of_each_kind
from tsqs._findings.boundaries import level_vanishes
from tsqs._findings.failures import unidentified_message
from tsqs._fitting.covariance import allow_for_correlation, covariance_root
from tsqs._fitting.fit import Fit
from tsqs._fitting.options import known_values, read_plan
from tsqs._fitting.problem import Problem
from tsqs._fitting.redundant import redundant_regressors
from tsqs._fitting.setup import Setup
from tsqs._fitting.source import Source
from tsqs._numerics import Array, is_singular, quietly
from tsqs._options import read_covariance

T = TypeVar("T")
# A share of the information that changes no standard error, but is not lost in rounding.
_FAINT = 1e-11


class Face(Protocol):
    """All that the layers below the models may ask of a model class."""

    @property
    def title(self) -> str: ...

    @property
    def saved_name(self) -> str: ...

    @property
    def findings(self) -> Findings: ...

    def build(
        self, source: Source, options: dict[str, Any]
    ) -> tuple[GenericLikelihoodModel, Setup]:
        """A model of this class, and its setup."""

    def present(self, model: GenericLikelihoodModel, record: Record) -> LikelihoodResultsWrapper:
        """The results that a user gets."""


@dataclass
class Record:
    """`statistics` holds what has been worked out, and outlives the data."""

    face: Face
    setup: Setup
    fit: Fit
    statistics: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def problem(self) -> Problem:
        self.setup.examine(self.fit.params)
        return self.setup.problem(self.fit.free)

    @cached_property
    def working(self) -> Array:
        return self.problem.working(self.fit.params)

    @quietly
    def prepared(self, basis: Basis) -> Basis:
        return self.problem.equations.prepare(basis, self.working)

    @property
    def fit_arguments(self) -> dict[str, Any]:
        """What makes `fit` repeat this fit's choices on other data."""
        fit, names = self.fit, self.setup.names
        fixed = {names[i]: fit.params[i] for i in np.flatnonzero(~fit.free)}
        return fit.options | {
            "fixed": fixed or None,
            "cov_type": fit.cov_type,
            "cov_kwds": fit.cov_kwds,
        }

    def borrowed_by(self, setup: Setup) -> Record:
        """The same estimate, on other data."""
        return Record(self.face, setup, replace(self.fit, borrowed=True))


def remembered(function: Callable[[Record], T]) -> Callable[[Record], T]:
    """Work a statistic out once for each record."""

    @wraps(function)
    def once(record: Record) -> T:
        if function.__name__ not in record.statistics:
            record.statistics[function.__name__] = function(record)
        return record.statistics[function.__name__]

    return once


def _starts(setup: Setup, problem: Problem, known: Array, free: Array) -> list[Array]:
    """In working parameters."""
    count, start = problem.sample.k_design, known.copy()
    if np.isnan(known[:count]).any():
        # Coefficients are mixed, so a start for only some of them cannot be used.
        start[:count][free[:count]] = np.nan
    elif count:
        start[:count] = problem.working(np.nan_to_num(known))[:count]
    starts = problem.sample.thinned(PILOT_SIZE).starts(start)
    setup.examine(problem.transform @ starts[0])
    return starts


def _add_faint_prior(information: Array, count: int) -> None:
    """Coefficients that run off to infinity get a vast variance, and leave the others theirs."""
    block = information[:count, :count]
    block += _FAINT * block.diagonal().max(initial=0) * np.eye(count)


def _is_identified(problem: Problem, params: Array, basis: Basis, among: Array) -> bool:
    equations = problem.equations
    information = equations.information(params, equations.prepare(basis, params))
    return not is_singular(information[among][:, among])


@quietly
def fit_record(
    face: Face,
    setup: Setup,
    start_params: Any = None,
    fixed: Any = None,
    cov_type: Any = "nonrobust",
    cov_kwds: Any = None,
    disp: bool = False,
    **options: Any,
) -> Record:
    """Take the arguments of a model's `fit`. The warnings are left in the fit's notes."""
    cov_type, cov_kwds = read_covariance(cov_type, cov_kwds)
    known, free = known_values(setup, start_params, fixed)
    setup.require_data()
    face.findings.check_length(setup, int(free.sum()))
    notes = setup.doubts + likely_mistakes(setup.series) + face.findings.of_data(setup)
    problem = setup.problem(free)
    starts = _starts(setup, problem, known, free)
    plan = read_plan(setup.law, **options)
    plan.report = print if disp else None
    try:
        found = estimate(problem.sample, plan, starts, free)
        if level_vanishes(setup, problem.transform @ found.params):
            _add_faint_prior(found.information, problem.sample.k_design)
        estimated = free & ~found.at_boundary & ~found.void
        information = found.information[estimated][:, estimated]
        if found.converged and is_singular(information):
            if not _is_identified(problem, starts[0], found.basis, estimated):
                raise UnidentifiedError(found.basis, estimated, information)
            # The data are not at fault: the solver has run to where the equations say nothing.
            found = replace(found, converged=False, distance=np.inf)
    except UnidentifiedError as error:
        raise ValueError(unidentified_message(setup.names, plan, error)) from None
    params = np.where(estimated, problem.transform @ found.params, found.params)
    params[~free] = known[~free]
    back = problem.inverse
    if not isinstance(options["points"], str):
        options = options | {"points": plan.kernel.points(plan.basis).tolist()}
    fit = Fit(
        params=params,
        information=(back.T @ found.information @ back)[estimated][:, estimated],
        cov_root=problem.transform @ covariance_root(problem, found, estimated, cov_type, cov_kwds),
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
        unit=found.basis.unit,
        exact_rows=found.exact_rows,
        smoothed=found.basis.smoothed,
        radians=found.basis.radians,
    )
    if found.converged and cov_type == "nonrobust":
        allow_for_correlation(fit, problem, found)
    fit.notes = one_of_each_kind(notes + face.findings.of_estimate(setup, fit, found))
    return Record(face, setup, fit)


def fit_what_varies(face: Face, setup: Setup, fixed: Any = None, **options: Any) -> Record:
    """`fit_record` for a series or window that nobody looks at first.

    A regressor that the rows cannot inform is held at zero, with a note, and is not refused.
    """
    known = known_values(setup, None, fixed)[0]
    regressors, parameters = redundant_regressors(setup, np.isnan(known))
    if not regressors:
        return fit_record(face, setup, fixed=fixed, **options)
    fixed = dict({} if fixed is None else fixed) | dict.fromkeys(parameters, 0.0)
    record = fit_record(face, setup, fixed=fixed, **options)
    text = (
        f"Left out: {', '.join(regressors)}. In the rows fitted each is constant, or follows from "
        "the other regressors, so its effect is unknown and is taken as zero."
    )
    record.fit.notes.append(("regressors", text))
    return record
