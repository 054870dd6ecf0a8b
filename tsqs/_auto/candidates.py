"""Fitting the models that `auto` picks."""

from __future__ import annotations

import inspect
from dataclasses import dataclass, field

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from tsqs._auto.members import name_of
from tsqs._auto.rule import PLAINEST, Candidate, candidates_for
from tsqs._data.series import Series
from tsqs._estimation.source import Source
from tsqs._models.base import ModelAdapter, TransformModel
from tsqs._models.reading import check_support
from tsqs._numerics import quietly
from tsqs._record import Record, fit_what_varies
from tsqs._results.pool import Pool
from tsqs._warnings import Note

_DEFAULT_FIT = {
    name: parameter.default
    for name, parameter in inspect.signature(TransformModel.fit).parameters.items()
    if name not in ("self", "fixed")
}


@dataclass(frozen=True)
class Request:
    """What `auto` knows of a series. Without `periods` they come from the dates."""

    support: str
    periods: list[float] | None = None


def check_in_support(series: Series, support: str) -> None:
    """A member's own law may allow more, as a normal one does."""
    check_support(series, support, f"auto with support={support!r}")
    if support == "positive":
        series.refuse(series.values == 0, "must be positive", '. Use support="nonnegative".')


@dataclass
class Fitted:
    """The candidates that could be fitted; and the name of each other one, with the reason."""

    request: Request
    seasons: list[str]
    models: list[GenericLikelihoodModel] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    failures: list[tuple[str, str]] = field(default_factory=list)

    @property
    def pool(self) -> Pool:
        return Pool.equal(self.records, self.request.support)

    def attempt(self, candidate: Candidate, source: Source) -> None:
        model_class = ModelAdapter(candidate.kind)
        try:
            own = Source(source.series.with_terms(candidate.terms), constants=candidate.constants)
            model, setup = model_class.build(own, candidate.options)
            record = fit_what_varies(model_class, setup, fixed=candidate.fixed, **_DEFAULT_FIT)
            problem = None if record.fit.converged else record.fit.warning
        except (ValueError, ArithmeticError) as error:
            problem = str(error)
        if problem is None:
            self.models.append(model)
            self.records.append(record)
        else:
            self.failures.append((name_of(candidate.kind, candidate.options), problem))


@quietly
def fit_candidates(source: Source, request: Request) -> Fitted:
    """It gives no warning, and raises only if nothing can be fitted."""
    series, support = source.series.with_terms(()), request.support
    has_values = np.sum(~np.isnan(series.values)) > 3
    candidates, seasons = (
        candidates_for(series, support, request.periods) if has_values else ([], [])
    )
    fitted = Fitted(request, seasons)
    for candidate in candidates:
        fitted.attempt(candidate, source)
    if not fitted.records:
        fitted.attempt(PLAINEST[support], source)
    if not fitted.records:
        name, problem = fitted.failures[-1]
        raise ValueError(f"no model of {support} data can be fitted, not even {name}: {problem}")
    return fitted


def shared_notes(records: list[Record]) -> list[Note]:
    """A doubt of every member is the pool's too. A boundary only makes a member simpler."""
    kinds = set.intersection(*({kind for kind, _ in record.fit.notes} for record in records))
    return [note for note in records[0].fit.notes if note[0] in kinds - {"boundary"}]
