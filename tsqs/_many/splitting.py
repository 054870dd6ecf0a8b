"""A wide or long frame as one series after another."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.formula import names_in, response_columns, sides_of
from tsqs._data.frames import check_time_column, read_frame, time_columns
from tsqs._data.labels import read_times
from tsqs._data.offsets import OFFSETS
from tsqs._data.values import as_frame, as_pandas
from tsqs._many.calendar import calendar_of, with_zeros
from tsqs._many.groups import ROWS_AT_ONCE, Groups
from tsqs._many.request import with_varying
from tsqs._options import one_of
from tsqs._warnings import warn

# A series' label, its data, and its regressors.
Piece = tuple[Hashable, pd.Series | pd.DataFrame, Any]
# What spreadsheets call a margin, in lower case and without spaces.
_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum", "all")


def _listed(names: Any) -> list[Any]:
    return names if isinstance(names, list) else [names]


def _require(frame: pd.DataFrame, names: Any, role: str) -> None:
    known = [*frame.columns, *frame.index.names]
    if lacking := [name for name in _listed(names) if name not in known]:
        raise ValueError(f"{role} names {lacking}, but the columns are {list(frame.columns)}")


def _in_time_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Sorted by an index that the user has called the time."""
    times = read_times(rows.index, strict=False)
    index = rows.index if times is None else times.index
    if index.nlevels > 1 or index.is_monotonic_increasing or index.hasnans:
        return rows
    if times is None:
        if index.dtype.kind not in "iuf":
            return rows
        # Weeks 40 to 52 and then 1 to 20 are in order.
        falls_to = index[1:][index[1:] < index[:-1]]
        if len(falls_to) < len(index) / 3 and (falls_to == index.min()).all():
            return rows
    return rows.iloc[index.argsort(kind="stable")]


@dataclass
class Catalogue:
    """Iterating makes one series at a time. `groups` finds each one's rows in a long frame."""

    frame: pd.DataFrame
    groups: Groups | None
    group: Any
    value: Any
    time: Any
    exog: Any
    formula: str | None
    absent: str = "gap"

    @cached_property
    def calendar(self) -> pd.Index | None:
        """Every date from the frame's first to its last, if they show a step."""
        if self.groups is None:
            return calendar_of(self.frame.index)
        seen = []
        columns = [name for name in _listed(self.time) if name in self.frame.columns]
        for begin in range(0, len(self.frame), ROWS_AT_ONCE):
            part = self.frame.iloc[begin : begin + ROWS_AT_ONCE][columns]
            seen.append(self.times(part).unique())
        return calendar_of(seen[0].append(seen[1:]).unique()) if seen else None

    def times(self, rows: pd.DataFrame) -> pd.Index:
        """The labels of some rows of a long frame, in any order."""
        if self.time is not None:
            levels = [key for key in _listed(self.time) if key not in rows.columns]
            return (rows.reset_index(levels) if levels else rows).set_index(self.time).index
        levels = [key for key in _listed(self.group) if key in rows.index.names]
        return rows.index.droplevel(levels) if rows.index.nlevels > 1 else rows.index

    @property
    def responses(self) -> list[Any]:
        """The columns of a long frame that hold the values."""
        if self.formula is None:
            return _listed(self.value)
        return response_columns(self.formula, self.frame)

    def completed(self, rows: pd.DataFrame, values: list[Any]) -> pd.DataFrame:
        if self.absent == "gap" or self.calendar is None:
            return rows
        return with_zeros(rows, values, self.calendar)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def labels(self) -> pd.Index:
        """Of the series, in order."""
        if self.groups is None:
            return self.frame.columns
        labels = self.groups.labels
        is_one_of_a_list = isinstance(self.group, list) and labels.nlevels == 1
        return pd.MultiIndex.from_arrays([labels]) if is_one_of_a_list else labels

    def indexed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """One series' rows of a long frame, under their times if they have any."""
        if self.time is not None:
            return _timed(rows, self.time, self.formula)
        if rows.index.nlevels > 1:
            rows = rows.droplevel([key for key in _listed(self.group) if key in rows.index.names])
        # Row numbers of a long frame say nothing about time.
        are_numbers = rows.index.dtype.kind in "iu" and rows.index.name is None
        if are_numbers or read_times(rows.index, strict=False) is None:
            return rows.reset_index(drop=True)
        return rows

    def __iter__(self) -> Iterator[Piece]:
        if self.groups is not None:
            for label, rows in zip(self.labels, self.groups, strict=True):
                rows = self.completed(self.indexed(rows), self.responses)
                data = rows if self.formula else rows[self.value]
                yield label, data, rows[self.exog] if self.exog else None
            return
        response = None if self.formula is None else sides_of(self.formula)[0]
        for number, label in enumerate(self.labels):
            column = self.frame.iloc[:, number]
            if self.absent == "zero":
                # In a wide frame an empty cell is an absent row.
                column = self.completed(column.dropna().to_frame(0), [0])[0].rename(column.name)
                column = column if self.exog is None else column.reindex(self.calendar)
            if response is None:
                yield label, column, self.exog
            else:
                yield label, self.exog.assign(**{response: column}), None

    def futures(self, future: Any) -> Iterator[Any]:
        """Each series' later regressors: its own rows if `future` names series, else all."""
        if future is None:
            return repeat(None, len(self))
        future = as_pandas(future)
        if not isinstance(future, pd.DataFrame):
            return repeat(future, len(self))
        known = [*future.columns, *future.index.names]
        has_time = self.time is not None and all(name in known for name in _listed(self.time))
        layout = self if has_time else replace(self, time=None)
        if self.groups is None or not any(name in known for name in self.groups.names):
            shared = _timed(future, self.time, self.formula) if has_time else future
            return repeat(shared, len(self))
        _require(future, self.group, "for future, group")
        found = Groups(future, self.groups.names).frames(self.groups.labels)
        return (None if rows is None else layout.indexed(rows) for rows in found)


def _timed(rows: pd.DataFrame, time: Any, formula: str | None) -> pd.DataFrame:
    if levels := [key for key in _listed(time) if key not in rows.columns]:
        rows = rows.reset_index(levels)
    is_used = formula is not None and bool(names_in(formula) & set(_listed(time)))
    return _in_time_order(rows.set_index(time, drop=not is_used))


def _check_unnamed_time(catalogue: Catalogue) -> None:
    """Dates in a column that `time` does not name must still be in order."""
    assert catalogue.groups is not None
    used = [*_listed(catalogue.group), *_listed(catalogue.value)]
    names = [name for name in time_columns(catalogue.frame.iloc[:ROWS_AT_ONCE]) if name not in used]
    if not names:
        return
    for label, rows in zip(catalogue.labels, catalogue.groups, strict=True):
        try:
            doubts = check_time_column(catalogue.indexed(rows[names]))
        except ValueError as error:
            raise ValueError(f"in series {label!r} {error} Or name that column as time=.") from None
        if doubts:
            warn("dates", f"In series {label!r}: {doubts[0]} Or name that column as time=.")
            return


def _long(
    frame: pd.DataFrame,
    group: Any,
    value: Any,
    time: Any,
    exog: Any,
    formula: str | None,
    offsets: list[str],
) -> Catalogue:
    _require(frame, group, "group")
    exog = [exog] if isinstance(exog, str) else exog
    if exog is not None and not isinstance(exog, list):
        raise ValueError("for a long frame, exog is a list of its column names")
    _require(frame, exog or [], "exog")
    _require(frame, offsets, "offset or exposure")
    if formula is None:
        exog = [*(exog or []), *(name for name in offsets if name not in (exog or []))]
        taken = [*_listed(group), *_listed(time), *exog]
        others = [name for name in frame.columns if name not in taken]
        if value is None and len(others) != 1:
            raise ValueError(f"say which of {others} holds the series, with value= or a formula")
        value = others[0] if value is None else value
        _require(frame, value, "value")
    return Catalogue(frame, Groups(frame, _listed(group)), group, value, time, exog, formula)


def _with_absent(catalogue: Catalogue, absent: Any, offsets: list[str]) -> Catalogue:
    """Refuse at once a frame whose absent rows cannot be made."""
    catalogue = replace(catalogue, absent=one_of(absent, "absent", ("gap", "zero")))
    if absent == "gap":
        return catalogue
    is_numbered = catalogue.groups is not None and catalogue.time is None
    is_numbered = is_numbered and catalogue.times(catalogue.frame.iloc[:0]).dtype.kind in "iu"
    if is_numbered or catalogue.calendar is None:
        raise ValueError(
            'absent="zero" needs dates at a regular step; name their column as time=, and add up '
            "transactions to one row for each series and period"
        )
    if catalogue.groups is None:
        if catalogue.exog is not None and len(catalogue.calendar) != len(catalogue.frame):
            raise ValueError('with absent="zero", data and exog need a row for every date')
        return catalogue
    used = set(catalogue.exog or []) | set(offsets) | names_in(catalogue.formula or "y ~ 1")
    known = {*catalogue.responses, *_listed(catalogue.time)}
    needed = [name for name in catalogue.frame.columns if name in used - known]
    for label, rows in zip(catalogue.labels, catalogue.groups, strict=True) if needed else ():
        if len(catalogue.completed(catalogue.indexed(rows), [])) > len(rows):
            raise ValueError(
                f'absent="zero" cannot know {needed} on the dates that the series {label!r} lacks. '
                "Give those dates rows of their own, with a value of zero."
            )
    return catalogue


def _check_names(labels: pd.Index) -> None:
    """Warn of two spellings of one series, and of a total among the series."""
    spellings: dict[Hashable, Hashable] = {}
    twins, totals = [], []
    for label in labels:
        parts = label if isinstance(label, tuple) else (label,)
        plain = tuple("".join(x.split()).casefold() if isinstance(x, str) else x for x in parts)
        if repr(first := spellings.setdefault(plain, label)) != repr(label):
            twins.append(f"{first!r} and {label!r}")
        if len(labels) > 2 and any(isinstance(x, str) and x.strip(":") in _TOTALS for x in plain):
            totals.append(label)
    if twins:
        warn(
            "input",
            f"{len(twins)} pair(s) of series names differ only in case or spaces, first "
            f"{twins[0]}. They are fitted apart; if they are one series, tidy the names.",
        )
    if totals:
        warn(
            "input",
            f"The series {totals[0]!r} looks like a total of the others, and is fitted as one more "
            "series. Leave it out before adding up the results.",
        )


def split_catalogue(
    data: Any,
    *,
    group: Any = None,
    value: Any = None,
    time: Any = None,
    exog: Any = None,
    formula: str | None = None,
    options: Mapping[str, Any] | None = None,
    looks_back: Callable[[Catalogue], bool] | None = None,
    absent: Any = "gap",
) -> Catalogue:
    """Takes the arguments of `fit_many`. `options` are the model's, which may name columns.

    `looks_back` tells whether the order of a series' rows matters; by default it does.
    """
    frame, options = read_frame(data)[0], options or {}
    formula = with_varying(formula, options)
    if time is not None:
        _require(frame, time, "time")
    if group is not None:
        offsets = [options[kind] for kind in OFFSETS if isinstance(options.get(kind), str)]
        catalogue = _long(frame, group, value, time, exog, formula, offsets)
        if time is None and formula is None and (looks_back is None or looks_back(catalogue)):
            _check_unnamed_time(catalogue)
        _check_names(catalogue.labels)
        return _with_absent(catalogue, absent, offsets)
    if time is not None:
        # Arrays given beside a wide frame follow its rows, so it is not sorted.
        frame = frame.set_index(time)
        if not _in_time_order(frame.iloc[:, :0]).index.equals(frame.index):
            raise ValueError(f"the times in {time!r} are out of order; sort the rows, oldest first")
    if formula is not None:
        exog = (
            pd.DataFrame(index=frame.index) if exog is None else as_frame(as_pandas(exog), "exog")
        )
        if not exog.index.equals(frame.index):
            raise ValueError("data and exog have different indexes; align them first")
        if time is not None and np.isscalar(time) and time not in exog.columns:
            exog = exog.assign(**{str(time): frame.index})
        if not sides_of(formula)[0].isidentifier():
            raise ValueError(
                "for a wide frame, the formula's left-hand side is one name, such as y"
            )
    _check_names(frame.columns)
    return _with_absent(Catalogue(frame, None, None, None, None, exog, formula), absent, [])
