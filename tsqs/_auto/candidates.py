"""The rule of `auto`: which models suit a series, and their fits."""

from __future__ import annotations

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from tsqs._auto.members import name_of
from tsqs._data.regressors import needs_exog
from tsqs._data.series import Series
from tsqs._data.values import are_whole
from tsqs._estimation.source import Source
from tsqs._models.base import ModelFace, TransformModel
from tsqs._models.ingarch import INGARCH
from tsqs._models.levy import LevyAR
from tsqs._models.tweedie import TweedieAR
from tsqs._options import MAX_COUNT
from tsqs._record import Record, fit_what_varies
from tsqs._warnings import Note


@dataclass(frozen=True)
class Candidate:
    kind: type[TransformModel]
    options: dict[str, Any]
    fixed: dict[str, float] | None = None

    def with_season(self, lag: int | None) -> Candidate:
        lags = [*range(1, self.options.get("order", 1) + 1), lag]
        return self if lag is None else replace(self, options=self.options | {"order": lags})


_GAMMA = {"power": 2.0}
# For each support, models that differ in the length of their memory, and in how the level acts.
CANDIDATES = {
    "count": [
        Candidate(INGARCH, {"link": link, "feedback": feedback})
        for link in ("identity", "log")
        for feedback in (False, True)
    ],
    "positive": [
        *(Candidate(LevyAR, {"transform": "log", "order": order, "ma": 1}) for order in (1, 2)),
        Candidate(TweedieAR, {"feedback": True}, _GAMMA),
    ],
    "nonnegative": [Candidate(TweedieAR, {"feedback": feedback}) for feedback in (False, True)],
    "real": [
        Candidate(LevyAR, {"innovation": "tempered", "volatility": "gjr", "ma": ma})
        for ma in (0, 1)
    ],
}
# A moving scale and a law with three shapes make eight parameters, which need 25 values each.
_FEWEST_FOR_MOVING_SCALE = 200
_SHORT_REAL = [Candidate(LevyAR, {"ma": ma}) for ma in (0, 1)]
# Tried only if none of those can be fitted, as on a short or very sparse series.
_PLAINEST = {
    "count": Candidate(INGARCH, {"order": 0}),
    "positive": Candidate(TweedieAR, {"order": 0}, _GAMMA),
    "nonnegative": Candidate(TweedieAR, {"order": 0}),
    "real": Candidate(LevyAR, {"order": 0}),
}
_DEFAULT_FIT = {
    name: parameter.default
    for name, parameter in inspect.signature(TransformModel.fit).parameters.items()
    if name not in ("self", "fixed")
}
# The hours between rows, at least and at most, and how many rows then make a season.
_SEASONS = {(1, 1): 24, (23, 25): 7, (27 * 24, 32 * 24): 12, (88 * 24, 93 * 24): 4}
# A seasonal lag costs one season of transitions, which must be a small part of the series.
_FEWEST_SEASONS = 5
# These many steps show a weekend or a night without rows, which would shorten the season.
_STEPS_EXAMINED = 25


def support_of(series: Series) -> str:
    values = series.values[~np.isnan(series.values)]
    if (values < 0).any():
        return "real"
    if are_whole(values).all() and (values <= MAX_COUNT).all():
        return "count"
    return "positive" if values.all() else "nonnegative"


def seasonal_lag(series: Series) -> int | None:
    """That of hourly, daily, monthly or quarterly dates. Regressors state their own season."""
    dates = None if needs_exog(series) else series.timeline.following(_STEPS_EXAMINED)
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    hours = (dates[1:] - dates[:-1]) / pd.Timedelta(hours=1)
    for (least, most), lag in _SEASONS.items():
        if least <= hours.min() and hours.max() <= most and len(series) >= _FEWEST_SEASONS * lag:
            return lag
    return None


@dataclass
class Fitted:
    """The candidates that could be fitted; and the name of each other one, with the reason."""

    models: list[GenericLikelihoodModel]
    records: list[Record]
    failures: list[tuple[str, str]]

    def attempt(self, candidate: Candidate, source: Source) -> None:
        face = ModelFace(candidate.kind)
        try:
            model, setup = face.build(source, candidate.options | {"enforce_stationarity": True})
            record = fit_what_varies(face, setup, fixed=candidate.fixed, **_DEFAULT_FIT)
            problem = None if record.fit.converged else record.fit.warning
        except (ValueError, ArithmeticError) as error:
            problem = str(error)
        if problem is None:
            self.models.append(model)
            self.records.append(record)
        else:
            self.failures.append((name_of(candidate.kind, candidate.options), problem))


def fit_candidates(source: Source, support: str) -> Fitted:
    """It gives no warning, and raises only if nothing can be fitted."""
    season, fitted = seasonal_lag(source.series), Fitted([], [], [])
    is_short = np.isfinite(source.series.values).sum() < _FEWEST_FOR_MOVING_SCALE
    for candidate in _SHORT_REAL if support == "real" and is_short else CANDIDATES[support]:
        fitted.attempt(candidate.with_season(season), source)
    if not fitted.records:
        fitted.attempt(_PLAINEST[support], source)
    if not fitted.records:
        name, problem = fitted.failures[-1]
        raise ValueError(f"no model of {support} data can be fitted, not even {name}: {problem}")
    return fitted


def shared_notes(records: list[Record]) -> list[Note]:
    """A doubt of every member is the pool's too. A boundary only makes a member simpler."""
    kinds = set.intersection(*({kind for kind, _ in record.fit.notes} for record in records))
    return [note for note in records[0].fit.notes if note[0] in kinds - {"boundary"}]
