"""Turning a record of format 1 into one of format 2."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.design_spec import DesignSpec, usage_of
from tsqs._data.formula import Formula, sides_of
from tsqs._data.labels import is_dated, read_times
from tsqs._data.spacing import SPARSEST_SPACING, find_spacing, sessions, stated_step
from tsqs._data.steps import DAY, Cycle, Even, Monthly, Step, month_numbers, to_ticks
from tsqs._data.timeline import Timeline
from tsqs._data.variables import Usage, kind_of
from tsqs._saving.layout import Plain, decoded, plain_formula, plain_timeline
from tsqs._saving.plain import decode, restored

# Fewer dates than this show no pattern.
_FEW_DATES = 14


def _from_dates(index: pd.Index) -> Step | None:
    """The rule of rows that were fitted as consecutive."""
    ticks = to_ticks(index)
    hours = sessions(ticks)
    if 2 * np.unique(ticks % DAY).size <= len(index) and (hours.distances(ticks) == 1).all():
        if (hours.at(hours.slots(ticks)) == ticks).all() and len(set(np.diff(ticks))) > 1:
            return replace(hours, closes_up=True)
    found = find_spacing(index, SPARSEST_SPACING)
    return found[0] if found and (found[0].closes_up or (found[1] == 1).all()) else None


def _from_frequency(index: pd.Index, saved: Plain) -> Step | None:
    """Format 1 saved a frequency by its name, which leaves out opening hours and the like."""
    try:
        offset = restored(decode(saved))
    except ValueError:
        offset = None
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if dates is index and index.freq is not None:
        return stated_step(index.freq)
    if len(index) >= _FEW_DATES and (found := _from_dates(index)) is not None:
        return found
    if isinstance(index, pd.PeriodIndex):
        if isinstance(offset, pd.offsets.CustomBusinessDay):
            days = np.sort((np.flatnonzero(offset.calendar.weekmask) + 4) % 7)
        elif isinstance(offset, pd.offsets.BusinessDay):
            days = np.array([0, 1, 4, 5, 6])
        else:
            return Even(DAY * offset.n * (7 if isinstance(offset, pd.offsets.Week) else 1))
        return Cycle(7 * DAY, tuple((days * DAY).tolist()), closes_up=True)
    if isinstance(offset, pd.offsets.Week) and not offset.is_on_offset(dates[-1]):
        offset = pd.offsets.Week(offset.n)
    is_sound = offset is not None and offset.is_on_offset(dates[-1])
    return stated_step(offset) if is_sound else None


def _timeline(record: Plain) -> Timeline:
    index, kind, step = decode(record["index"]), record["kind"], record["step"]
    times = None if index is None else read_times(index, strict=False)
    timeline = Timeline(
        index, is_time=times is not None and times.index is index, skipped=record["skipped"]
    )
    if kind == "freq":
        timeline.step = _from_frequency(index, step)
    elif kind == "months":
        last = to_ticks(index[-1:])
        phase, day = int(month_numbers(last)[0] % step), record["day"] - 1
        timeline.step = Monthly(step, phase, (day,), time=int(last[0] % DAY))
    elif kind == "number":
        is_float = not is_dated(index) and index.dtype.kind == "f"
        timeline.step = Even(int(to_ticks(pd.Index([float(step)]))[0]) if is_float else step)
    return timeline


def _usage(text: str) -> tuple[Usage, str | None]:
    """Format 1 did not say which engine read the formula."""
    for engine in (None, "patsy", "formulaic"):
        with suppress(ValueError):
            return usage_of(text, engine), engine
    return Usage(), None


def _side(text: str, names: dict[str, Any], training: pd.DataFrame) -> DesignSpec:
    usage, engine = _usage(text)
    # Any word of the formula could bring in a variable that it never evaluated.
    used = {name: value for name, value in names.items() if name in usage.uses}
    training = training[[name for name in training.columns if name in usage.uses]]
    for name in training.select_dtypes("category"):
        training = training.assign(**{name: training[name].cat.remove_unused_categories()})
    kinds = {str(name): kind_of(column) for name, column in training.items()}
    return DesignSpec(text, engine, used, {}, training, kinds)


def _formula(record: Plain, series: Plain) -> Formula:
    old, size = decoded(record), series["values"]["shape"][0]
    left_text, right_text = sides_of(old["text"])
    frame = pd.DataFrame() if old["frame"] is None else old["frame"]
    right = _side(right_text, old["namespace"], frame.iloc[: old["trained"]])
    right.columns, right.checksum = old["columns"], old["witness"]
    if old["frame"] is not None:
        seen = frame[right.training.columns].iloc[-size:]
        right.seen = seen.set_axis(pd.RangeIndex(size - len(seen), size))
    usage = _usage(left_text)[0]
    if usage.is_plain and len(series["names"]) == 1:
        return Formula(old["text"], series["names"][0], None, right, old["terms"])
    left = _side(f"0 + {left_text}", old["namespace"], pd.DataFrame())
    left.columns = series["names"]
    return Formula(old["text"], None, left, right, old["terms"])


def migrated(record: Plain) -> Plain:
    formula = record["formula"] and _formula(record["formula"], record["series"])
    changed = {
        "timeline": plain_timeline(_timeline(record["timeline"])),
        "formula": plain_formula(formula),
    }
    return record | changed | {"format": 2, "subclass": None}
