"""Likely mistakes in a series. Each may also be true, so it draws a warning and no error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from tsqs._data.series import Series
from tsqs._data.steps import DAY, to_ticks
from tsqs._data.values import are_whole, row_name
from tsqs._warnings import Note

# An end row is astray if it lies most of a year, and this many of the longest other steps, away.
_MOST_OF_A_YEAR, _ASTRAY = 300 * DAY, 10
# Fewer gaps, or values of one, than this may be chance.
_SEVERAL = 3
# Up to this share of the values may be corrections, or codes for a missing value.
_FEW = 0.03
# A value is wild if it is this many times as far from the median as any other.
_WILD = 100


def stray_row(series: Series) -> int | None:
    """The first or last row, if its date is so far from the rest that the year looks mistyped."""
    times, rows = series.timeline.index, series.given
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or rows.size <= _SEVERAL:
        return None
    dates = times[rows].to_timestamp() if isinstance(times, pd.PeriodIndex) else times[rows]
    steps = np.diff(to_ticks(dates))
    far = max(_MOST_OF_A_YEAR, _ASTRAY * steps[1:-1].max())
    return next((int(rows[end]) for end in (-1, 0) if steps[end] >= far), None)


def _lacks_zeros(series: Series) -> bool:
    """Whether dates are absent from a series that comes close to zero and never reaches it."""
    timeline, values = series.timeline, series.values[series.given]
    if not timeline.is_time or (timeline.given is None and timeline.step is not None):
        return False
    values = values[~np.isnan(values)]
    if not (values.size and (values > 0).all()):
        return False
    is_sparse = are_whole(values).all() and np.mean(values == 1) > 1 / 10
    if timeline.step is None:
        return bool(is_sparse and np.sum(values == 1) >= _SEVERAL)
    is_skewed = values.min() < np.median(values) / 10 and values.size < 0.9 * len(series)
    return bool(np.sum(np.diff(series.given) > 1) >= _SEVERAL and (is_sparse or is_skewed))


def likely_mistakes(series: Series) -> list[Note]:
    """Those that would mislead any model."""
    texts = []
    if (row := stray_row(series)) is not None:
        texts.append(
            f"The date of {row_name(series.index, row)} lies far from all the others; is its year "
            "mistyped?"
        )
    if _lacks_zeros(series):
        texts.append(
            "Some dates have no row, and no value is zero. Absent dates are taken as unknown. If "
            "they mean zero, as days without a sale do, the forecast is too high; give them rows "
            'of zero, or in the functions of many series pass absent="zero".'
        )
    return [("input", text) for text in texts]


def negative_counts(series: Series) -> list[Note]:
    """A few negative values among whole numbers, which make `auto` read them as real values."""
    values = series.values[:, 0]
    negative, present = np.flatnonzero(values < 0), np.sum(~np.isnan(values))
    if not (0 < negative.size <= max(_FEW * present, 1) and are_whole(values).all()):
        return []
    text = (
        f"The series looks like counts but has {negative.size} negative value(s), first "
        f"{values[negative[0]]:g} at {row_name(series.index, negative[0])}, so it is fitted as "
        "real values and forecasts may be negative. If those are corrections, set them to NaN or "
        'net them out; otherwise give support="real".'
    )
    return [("input", text)]


def without_wild_values(series: Series) -> tuple[Series, list[Note]]:
    """The series with a gap in place of a code such as 999999, which would swamp any variance."""
    values = series.values[:, 0]
    present = np.sum(~np.isnan(values))
    if present <= _SEVERAL:
        return series, []
    distances = np.nan_to_num(np.abs(values - np.nanmedian(values)))
    ordered = np.sort(distances)[::-1][: max(int(_FEW * present), 1) + 1]
    breaks = np.flatnonzero((ordered[:-1] > _WILD * ordered[1:]) & (ordered[1:] > 0))
    if not breaks.size:
        return series, []
    is_wild = distances >= ordered[breaks[-1]]
    first = int(is_wild.argmax())
    text = (
        f"The value {values[first]:g} at {row_name(series.index, first)} lies over {_WILD} times "
        "as far from the median as ordinary ones. It looks like a code or a slip, so any such "
        "value is taken as missing. To keep it, fit a model such as StableAR."
    )
    return replace(series, values=np.where(is_wild[:, None], np.nan, series.values)), [
        ("input", text)
    ]
