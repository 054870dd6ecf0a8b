"""The record of a fit, from which results, forecasts and saving all work."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Protocol, TypeVar

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodResultsWrapper

from tsqs._data.mistakes import likely_mistakes
from tsqs._estimation import fit as driver
from tsqs._estimation.fitted import Fit
from tsqs._estimation.kernels import Basis
from tsqs._estimation.options import known_values
from tsqs._estimation.problem import Problem
from tsqs._estimation.redundant import redundant_in_varying, redundant_regressors
from tsqs._estimation.setup import Setup
from tsqs._estimation.source import Source
from tsqs._findings.base import Findings, one_of_each_kind
from tsqs._numerics import Array, quietly
from tsqs._options import read_covariance

T = TypeVar("T")


class ModelClass(Protocol):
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
    """`statistics` holds what has been worked out, and outlives the data.

    In a backtest `setup` has later rows too, and `past` has only those that were fitted.
    """

    model_class: ModelClass
    setup: Setup
    fit: Fit
    statistics: dict[str, Any] = field(default_factory=dict)
    past: Setup | None = None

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

    def carried_over(self, source: Source) -> Record:
        """The same estimate and constants, on a longer series."""
        source = replace(source, constants=self.setup.source.constants)
        longer = self.borrowed_by(self.model_class.build(source, self.setup.options)[1])
        return replace(longer, past=self.setup)

    def borrowed_by(self, setup: Setup) -> Record:
        """The same estimate, on other data."""
        return Record(self.model_class, setup, replace(self.fit, borrowed=True))


def remembered(function: Callable[[Record], T]) -> Callable[[Record], T]:
    """Work a statistic out once for each record."""

    @wraps(function)
    def once(record: Record) -> T:
        if function.__name__ not in record.statistics:
            record.statistics[function.__name__] = function(record)
        return record.statistics[function.__name__]

    return once


@quietly
def fit_record(
    model_class: ModelClass,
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
    if cov_type == "cluster" and setup.panel is None:
        raise ValueError('cov_type="cluster" is for a panel, made with group=; try "HAC"')
    if cov_type == "HAC" and setup.panel is not None:
        raise ValueError(
            'in a panel, cov_type="cluster" allows for any correlation within a series'
        )
    known, free = known_values(setup, start_params, fixed)
    setup.require_data()
    model_class.findings.check_length(setup, int(free.sum()))
    if redundant := redundant_in_varying(setup, free):
        raise ValueError(
            f"the regressors of varying are collinear: in every row used, {redundant[0]!r} is "
            "zero or a combination of those before it. Drop it."
        )
    notes = setup.doubts + likely_mistakes(setup.series) + model_class.findings.of_data(setup)
    fit, found = driver.fit(setup, known, free, cov_type, cov_kwds, disp, options)
    fit.notes = one_of_each_kind(notes + model_class.findings.of_estimate(setup, fit, found))
    return Record(model_class, setup, fit)


def fit_what_varies(
    model_class: ModelClass, setup: Setup, fixed: Any = None, **options: Any
) -> Record:
    """`fit_record` for a series or window that nobody looks at first.

    A regressor that the rows cannot inform is held at zero, with a note, and is not refused.
    """
    known = known_values(setup, None, fixed)[0]
    regressors, parameters = redundant_regressors(setup, np.isnan(known))
    if not regressors:
        return fit_record(model_class, setup, fixed=fixed, **options)
    fixed = dict({} if fixed is None else fixed) | dict.fromkeys(parameters, 0.0)
    record = fit_record(model_class, setup, fixed=fixed, **options)
    text = (
        f"Left out: {', '.join(regressors)}. In the rows fitted each is constant, or follows from "
        "the other regressors, so its effect is unknown and is taken as zero."
    )
    record.fit.notes.append(("regressors", text))
    return record
