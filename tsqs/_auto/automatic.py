"""From a series to the ensemble that suits it."""

from __future__ import annotations

from typing import Any

from tsqs._auto.candidates import Request, check_in_support
from tsqs._auto.ensemble import Ensemble, by_rule
from tsqs._auto.rule import REVERTING, support_of
from tsqs._auto.seasons import read_period
from tsqs._data.mistakes import negative_counts, without_wild_values
from tsqs._data.offsets import Offsets, given_offsets
from tsqs._data.timeline import LONGEST_GAP
from tsqs._estimation.redundant import with_intercept
from tsqs._estimation.source import Source
from tsqs._models.reading import (
    check_one_column,
    formula_source,
    in_time,
    read_source,
)
from tsqs._options import one_of
from tsqs._warnings import warn


def read_support(support: Any) -> str | None:
    return None if support is None else one_of(support, "support", REVERTING)


def read_data(
    endog: Any,
    exog: Any,
    formula: str | None,
    support: str | None,
    period: Any,
    offsets: Offsets,
    eval_env: Any,
) -> tuple[Source, Request]:
    """The data, checked against their support; and what chooses the members."""
    periods, offsets = read_period(period), given_offsets(offsets)
    if formula is not None:
        if exog is not None:
            raise ValueError("give regressors in the formula or as exog, not both")
        endog = formula_source(formula, endog, None, None, eval_env, dict(offsets))
    # The data are read once, with gaps as long as any member needs.
    source = in_time(read_source(endog, with_intercept(exog), offsets, "c"), LONGEST_GAP)
    check_one_column(source.series, "auto")
    series, notes = without_wild_values(source.series)
    source = Source(series)
    for note in notes + negative_counts(series) * (support is None):
        warn(*note)
    support = support or support_of(series)
    check_in_support(series, support)
    if support == "real" and offsets:
        raise ValueError("an offset or exposure multiplies, so the series may not be negative")
    return source, Request(support, periods)


def auto(
    endog: Any,
    exog: Any = None,
    *,
    formula: str | None = None,
    support: str | None = None,
    period: Any = None,
    offset: Any = None,
    exposure: Any = None,
) -> Ensemble:
    """Fit the few models that suit a series, and pool their forecasts with equal weights.

    It finds the seasons that the dates suggest, and pools models that return to a mean with
    exponential smoothing, as the series' length and trend allow. Nothing is chosen by how well
    it fits.

    Parameters
    ----------
    endog : array_like
        The series, oldest first; with `formula`, the DataFrame.
    exog : array_like, optional
        Regressors.
    formula : str, optional
        Such as ``"cases ~ C(month)"``, in place of `exog`.
    support : {"count", "positive", "nonnegative", "real"}, optional
        The values that the series can take. By default the first of these that holds all
        of the data.
    period : float or list of float, optional
        The rows in each cycle to try, such as ``[7, 365.25]``; 1 for none. By default from
        the dates.
    offset, exposure : array_like, optional
        The level is multiplied by ``exp(offset) * exposure``. With `formula` each may be a
        column's name.

    Returns
    -------
    Ensemble
        Its `summary` lists the members, and any model that failed, with the reason.

    Examples
    --------
    >>> import tsqs
    >>> ensemble = tsqs.auto(tsqs.datasets.load_strikes()["strikes"])
    >>> ensemble.get_forecast(12).conf_int().shape
    (12, 2)
    """
    # A formula's other names are those of the caller, one frame above this.
    offsets = {"offset": offset, "exposure": exposure}
    return by_rule(
        *read_data(endog, exog, formula, read_support(support), period, offsets, eval_env=1)
    )
