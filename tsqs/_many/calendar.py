"""The dates that the series of one frame share."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from tsqs._data.labels import read_times
from tsqs._data.placing import place_rows, with_every_gap

Rows = TypeVar("Rows", pd.Series, pd.DataFrame)


def _as_times(labels: pd.Index) -> pd.Index:
    times = read_times(labels, strict=False)
    return labels if times is None else times.index


def calendar_of(labels: pd.Index) -> pd.Index | None:
    """Every step from the first of these distinct labels to the last; None if they have none."""
    try:
        timeline = with_every_gap(place_rows(_as_times(labels.dropna()).unique().sort_values()))
    except (TypeError, ValueError):
        return None
    return None if timeline.step is None else timeline.index


def _places(rows: Rows, calendar: pd.Index | None) -> Any:
    """Of the rows in the calendar; None unless each has a place of its own, in order."""
    if calendar is None or not len(rows):
        return None
    places = calendar.get_indexer(_as_times(rows.index))
    return places if places[0] >= 0 and (np.diff(places) > 0).all() else None


def on_calendar(rows: Rows, calendar: pd.Index | None) -> Rows:
    """With an empty row for each earlier date that it lacks."""
    if (places := _places(rows, calendar)) is None or calendar is None:
        return rows
    return rows.set_axis(calendar[places]).reindex(calendar[: places[-1] + 1])


def with_zeros(rows: pd.DataFrame, values: list[Any], calendar: pd.Index) -> pd.DataFrame:
    """With a row for each date from its first on. In the new ones these columns are zero.

    Rows with no place of their own are left for the series' own reading to refuse.
    """
    if (places := _places(rows, calendar)) is None:
        return rows
    dates = calendar[places[0] :].rename(rows.index.name)
    whole = rows.set_axis(calendar[places]).reindex(dates)
    whole.loc[~dates.isin(calendar[places]), values] = 0
    if dates.name in whole.columns:
        whole[dates.name] = dates
    return whole
