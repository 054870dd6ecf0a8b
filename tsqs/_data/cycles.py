"""The cycles that a series' dates suggest, in rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tsqs._data.steps import DAY, WEEK, Cycle, WeekCodes, to_ticks
from tsqs._data.timeline import Timeline

_YEAR = 365.25 * DAY


def cycles_of(timeline: Timeline) -> list[float]:
    """Shortest first: a day and a week, a week and a year, or a year alone."""
    dates, step = timeline.index, timeline.step
    if isinstance(step, WeekCodes):
        return [_YEAR / WEEK]
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if not isinstance(dates, pd.DatetimeIndex) or step is None or len(dates) < 2:
        return []
    ticks = to_ticks(dates)
    steps = (
        len(dates) - 1 if timeline.elapsed is None else timeline.elapsed[-1] - timeline.elapsed[0]
    )
    spacing = (
        step.period / len(step.phases)
        if isinstance(step, Cycle) and isinstance(timeline.index, pd.DatetimeIndex)
        else float((ticks[-1] - ticks[0]) / steps)
    )
    found: list[float]
    if spacing > 2.1 * WEEK:
        found = [round(_YEAR / spacing)]
    elif spacing > 0.9 * DAY:
        week = WEEK / spacing
        found = [round(week) * (abs(week - round(week)) < 0.3), _YEAR / spacing]
    elif timeline.closes_up or DAY / spacing % 1 > 0.01:
        found = [np.unique(ticks % span).size for span in (DAY, WEEK)]
    else:
        found = [round(DAY / spacing), round(WEEK / spacing)]
    return [each for each in dict.fromkeys(found) if each >= 2]


def default_period(timeline: Timeline, option: str) -> int:
    if not (cycles := cycles_of(timeline)):
        raise ValueError(f"the series has no dates that show a season, so give {option}=")
    return round(cycles[0])
