"""What the members of an ensemble must share, and their names."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper

from tsqs._estimation.setup import Setup
from tsqs._numerics import Array
from tsqs._record import Record


def record_of(results: LikelihoodResultsWrapper) -> Record:
    return results._record


def name_of(kind: type, options: Mapping[str, Any]) -> str:
    """The call that makes a model, with the options that are not its defaults."""
    # These are the same for all of the members of `auto`, and would only lengthen their names.
    shared = "enforce_stationarity", "initialization_method", "seasonal_periods"
    options = {name: value for name, value in options.items() if name not in shared}
    defaults, shown = inspect.signature(kind).parameters, []
    for name, value in options.items():
        if name in ("order", "ma") and list(np.ravel(value)) == [*range(1, np.size(value) + 1)]:
            value = int(np.size(value))
        is_short = isinstance(value, str | int | float) or name in ("order", "ma")
        if name in defaults and is_short and value != defaults[name].default:
            shown.append(f"{name}={value!r}")
    return f"{kind.__name__}({', '.join(shown)})"


def own_rows(record: Record, endog: Any) -> Any:
    """From a frame meant for members with a formula, what one without takes."""
    series = record.setup.series
    if series.formula is None and isinstance(endog, pd.DataFrame):
        return endog[series.names] if set(series.names) <= set(endog.columns) else endog
    return endog


def _same_series(one: Setup, other: Setup) -> bool:
    """Where the data have been removed, the last rows must do."""
    ours, theirs = one.series, other.series
    if len(ours) + ours.timeline.skipped != len(theirs) + theirs.timeline.skipped:
        return False
    count = min(len(ours), len(theirs))
    first, second = (each.timeline.labels(len(each) - count, len(each)) for each in (ours, theirs))
    return first.equals(second) and np.array_equal(
        ours.values[-count:], theirs.values[-count:], equal_nan=True
    )


def _measure(setup: Setup) -> str:
    return "counts" if setup.law.support == "count" else "continuous values"


def read_members(results: Any) -> tuple[LikelihoodResultsWrapper, ...]:
    if not isinstance(results, Iterable) or isinstance(results, Mapping):
        raise ValueError(f"results must be a list of fits, not {type(results).__name__}")
    members = tuple(results)
    if not members:
        raise ValueError("an Ensemble needs at least one fit")
    for number, member in enumerate(members):
        if not isinstance(getattr(member, "_record", None), Record):
            raise ValueError(
                f"member {number} is a {type(member).__name__}; each must be what the fit() of "
                "a tsqs model returns"
            )
        record_of(member).setup.refuse_panel("place in an Ensemble", "pool fits of one series")
        first, own = record_of(members[0]).setup, record_of(member).setup
        if not _same_series(first, own):
            raise ValueError(
                f"members 0 and {number} are fits of different series; they must have the same "
                "values and labels, with the same gaps"
            )
        if _measure(first) != _measure(own):
            raise ValueError(
                f"member 0 is a law of {_measure(first)} and member {number} of {_measure(own)}; "
                "probabilities and densities cannot be mixed"
            )
    return members


def read_weights(weights: Any, count: int) -> Array:
    try:
        values = np.ones(count) if weights is None else np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"weights must be numbers, not {weights!r}") from None
    if values.shape != (count,):
        raise ValueError(f"weights must hold one number for each of the {count} members")
    if not (np.isfinite(values).all() and (values >= 0).all() and values.any()):
        raise ValueError(f"weights must be finite, not negative and not all zero: {weights!r}")
    return values / values.sum()
