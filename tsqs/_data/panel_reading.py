"""From a long table to a panel, and its later rows."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.bounds import MAX_STEPS, locate
from tsqs._data.design_spec import ROW
from tsqs._data.labels import read_times
from tsqs._data.offsets import Offsets, log_offset
from tsqs._data.panel import Panel, Rows
from tsqs._data.placing import place_rows
from tsqs._data.regressors import design_of, needs_exog, offsets_of
from tsqs._data.series import Series
from tsqs._data.timeline import LONGEST_GAP, Timeline
from tsqs._data.values import as_frame, as_pandas, read_table
from tsqs._numerics import Array
from tsqs._options import whole_number

# A row's series, and its time.
Keys = tuple[pd.Index, pd.Index]
# The name of times that came without one.
_TIME = "time"


def _key(key: Any, role: str, *tables: Any) -> pd.Index | None:
    """A column or index level of the first table that has it; or the values themselves."""
    if not np.isscalar(key):
        if np.ndim(key) != 1 or len(key) != len(tables[0]):
            raise ValueError(f"{role} must name one column, or hold a value for each row")
        return pd.Index(as_pandas(key), name=getattr(key, "name", None) or role)
    for table in tables:
        if isinstance(table, pd.DataFrame) and key in table.columns:
            return pd.Index(table[key])
        if isinstance(table, pd.DataFrame | pd.Series) and key in table.index.names:
            return table.index.get_level_values(key)
    return None


def _as_times(times: pd.Index) -> pd.Index:
    """Each distinct label is read once."""
    codes, distinct = times.factorize(sort=True)
    found = read_times(distinct.rename(times.name), strict=False)
    return times if found is None or found.code else found.index[codes].rename(times.name)


def _in_order(groups: pd.Index) -> pd.Index:
    owners = groups.factorize()[0]
    return pd.Index(pd.Series(owners).groupby(owners).cumcount().to_numpy(), name=_TIME)


def read_keys(group: Any, time: Any, *tables: Any) -> Keys:
    """Without `time`, it is the index's dates; failing those, each series' rows are in order."""
    found = []
    for key, role in ((group, "group"), (time, "time")):
        found.append(None if key is None else _key(key, role, *tables))
        if key is not None and (found[-1] is None or found[-1].hasnans):
            lack = "no column or index level" if found[-1] is None else "missing in some rows"
            raise ValueError(f"{role} ({key if np.isscalar(key) else 'its value'!r}) is {lack}")
    groups, times = found
    assert groups is not None
    if times is None:
        index = getattr(tables[0], "index", None)
        if isinstance(index, pd.MultiIndex) and groups.name in index.names:
            index = index.droplevel(groups.name)
        is_named = (
            isinstance(index, pd.Index)
            and index.nlevels == 1
            and index.name not in (None, groups.name)
        )
        if not (is_named or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)):
            index = _in_order(groups)
        times = index.rename(index.name or _TIME)  # type: ignore[union-attr]
    return groups, _as_times(times)


def _calendar(times: pd.Index) -> Timeline:
    distinct = times.unique().sort_values()
    if distinct.dtype.kind == "O" and not isinstance(distinct, pd.PeriodIndex):
        raise ValueError(f"the times must be dates or numbers, not such as {distinct[0]!r}")
    return place_rows(distinct).reaching(LONGEST_GAP)


def _placed(panel: Panel, keys: Keys, rows: tuple[Array, Array | None, Array | None]) -> Rows:
    groups, times = keys
    places = panel.calendar.labels(0, panel.periods).get_indexer(times)
    if panel.calendar.step is None and panel.calendar.doubts:
        raise ValueError(
            "the dates of the panel have no regular step. Round them to one, or give as time= "
            "the number of each visit."
        )
    return Rows(panel.labels.get_indexer(groups), places, *rows)


def _sorted_labels(groups: pd.Index) -> pd.Index:
    labels = groups.unique()
    labels = (
        labels.astype(labels.categories.dtype)
        if isinstance(labels, pd.CategoricalIndex)
        else labels
    )
    try:
        return labels.sort_values()
    except TypeError:
        raise ValueError(
            "the names of the series are of mixed types, so they have no order"
        ) from None


def as_panel(series: Series, keys: Keys) -> Panel:
    """`series` has the rows as they were given, one for each of `keys`."""
    sides = [] if series.formula is None else [series.formula.left, *series.formula.right_sides]
    if across := [side.text for side in sides if side and side.dependence() != ROW]:
        raise ValueError(
            f"the terms {across[0]!r} read other rows, which in a panel belong to other series. "
            "Make them columns first, as groupby(...).shift() does."
        )
    groups, times = (key[: len(series)] for key in keys)
    shared = {each.name: getattr(series, each.name) for each in fields(Series)}
    none = np.zeros(0, int)
    panel = Panel(
        **shared, labels=_sorted_labels(groups), calendar=_calendar(times), owners=none, places=none
    )
    return panel.stacked(_placed(panel, (groups, times), series.rows(np.arange(len(series)))))


def with_neighbours(panel: Panel, neighbours: Any, of_counts: bool) -> Panel:
    from scipy import sparse

    labels, weights = panel.labels, as_pandas(neighbours)
    if isinstance(weights, pd.DataFrame):
        for side, own in (("rows", weights.index), ("columns", weights.columns)):
            if not own.is_unique or len(odd := own.symmetric_difference(labels, sort=False)):
                which = f"{odd[:3].tolist()} are in only one" if own.is_unique else "some repeat"
                raise ValueError(
                    f"the {side} of neighbours must be labelled by the series, but {which}"
                )
        weights = read_table(weights.loc[labels, labels], "neighbours")[0]
    if np.shape(weights) != (len(labels),) * 2:
        raise ValueError(
            f"neighbours must have a row and a column for each of the {len(labels)} series, not "
            f"the shape {np.shape(weights)}"
        )
    weights = sparse.csr_array(weights, dtype=float, copy=True)
    if not np.isfinite(weights.data).all() or not weights.data.any():
        raise ValueError("the weights in neighbours must be finite, and not all zero")
    if of_counts and (weights.data < 0).any():
        raise ValueError(
            "the weights in neighbours cannot be negative, since they add to a mean count"
        )
    return replace(panel, weights=weights)


def _inputs(
    panel: Panel, table: pd.DataFrame | None, offsets: Offsets, size: int
) -> tuple[Array | None, Array | None]:
    """The regressors and offset of some new rows."""
    table = None if table is None else table.reset_index(drop=True)
    offsets = {
        k: v if isinstance(v, str | None) or np.isscalar(v) else np.asarray(v)
        for k, v in offsets.items()
    }
    design = design_of(panel, table, Timeline(None), 0, size)[0]
    return design, log_offset(offsets_of(panel, offsets), table, None, size)


def _as_table(panel: Panel, data: Any) -> pd.DataFrame:
    frame = as_frame(as_pandas(data), "the new rows")
    levels = [name for name in panel.key_names if name in frame.index.names and name not in frame]
    return frame.reset_index(levels) if levels else frame


def _matched(panel: Panel, future: pd.DataFrame, wanted: pd.DataFrame, steps: Array) -> Array:
    """The row of `future` for each one `wanted`, by any series and then by time or order."""
    group, time = panel.key_names
    names = [group] * (group in future.columns)
    if time in future.columns or isinstance(future.index, pd.DatetimeIndex | pd.PeriodIndex):
        theirs = _as_times(pd.Index(future[time]) if time in future.columns else future.index)
        ours = wanted[time]
    else:
        theirs, ours = (
            future.groupby([*names] or np.zeros(len(future)), observed=True).cumcount(),
            steps,
        )
    index = pd.MultiIndex.from_arrays([*(future[name] for name in names), theirs])
    if not index.is_unique:
        raise ValueError(f"exog has more than one row for {index[index.duplicated()][0]}")
    rows = index.get_indexer(pd.MultiIndex.from_arrays([*(wanted[name] for name in names), ours]))
    if (rows < 0).any():
        series, when = wanted.iloc[int(np.argmax(rows < 0))]
        raise ValueError(f"exog has no row for the series {series!r} at {when}")
    return rows


def read_steps(panel: Panel, steps: Any) -> Array:
    """For each series, the rows to forecast. `steps` may be the time to reach."""
    if steps is None or isinstance(steps, int | float | np.number):
        return np.full(len(panel.labels), whole_number(steps, "steps", 1, MAX_STEPS))
    if ((counts := locate(panel.calendar, steps, True) - panel.lasts) <= 0).any():
        raise ValueError(f"steps ({steps!r}) must lie after the last row of every series")
    return counts


def with_future(panel: Panel, counts: Array, exog: Any, offsets: Offsets) -> tuple[Panel, Array]:
    """With so many empty rows after each series' last; and which those are."""
    lasts = panel.lasts
    owners = np.repeat(np.arange(lasts.size), counts)
    ahead = np.arange(owners.size) - np.repeat(np.cumsum(counts) - counts, counts)
    places = lasts[owners] + 1 + ahead
    times = panel.calendar.labels(0, int(places.max()) + 1)[places]
    table = pd.DataFrame(dict(zip(panel.key_names, (panel.labels[owners], times), strict=True)))
    # An offset that is labelled by series or time is matched on its own; any other goes with exog.
    labelled = {
        kind: given.to_numpy()[_matched(panel, _as_table(panel, given), table, ahead)]
        for kind, given in offsets.items()
        if isinstance(given, pd.Series) and set(given.index.names) & set(table)
    }
    if exog is not None:
        future = _as_table(panel, exog)
        rows = _matched(panel, future, table, ahead)
        own = future.iloc[rows].reset_index(drop=True).drop(columns=list(table), errors="ignore")
        # Only a formula can read the series and the time.
        table = own.join(table) if panel.formula else own
        offsets = {
            k: np.asarray(v)[rows] if np.ndim(v) and k not in labelled else v
            for k, v in offsets.items()
        }
    elif needs_exog(panel) and not (panel.formula and set(panel.formula.variables) <= set(table)):
        raise ValueError(
            "the model has regressors, so exog must give them for each series' new rows"
        )
    empty = np.full((owners.size, 1), np.nan)
    longer = panel.stacked(
        panel.unstacked()
        + Rows(owners, places, empty, *_inputs(panel, table, {**offsets, **labelled}, owners.size))
    )
    return longer, np.flatnonzero(longer.places > lasts[longer.owners])


def _lie_on(panel: Panel, times: pd.Index) -> bool:
    """Whether these are times of the panel's calendar, or of its continuation."""
    try:
        last = locate(panel.calendar, times.max(), True)
    except ValueError:
        return False
    return bool(times.isin(panel.calendar.labels(0, last + 1)).all())


def _new_keys(panel: Panel, continues: bool, *tables: Any) -> Keys:
    """Times that had no name are found as in the fit: in the index, or by the rows' order."""
    group, time = panel.key_names
    if time != _TIME or _key(time, "time", *tables) is not None:
        return read_keys(group, time, *tables)
    groups, times = read_keys(group, None, *tables)
    if not panel.calendar.labels(0, panel.periods).equals(pd.RangeIndex(panel.periods)):
        return read_keys(group, None if times.dtype.kind in "MO" else time, *tables)
    # A new series has the number -1, and starts at 0.
    starts = np.append(panel.lasts + 1, 0)[panel.labels.get_indexer(groups)]
    return groups, _in_order(groups) + starts * continues


def with_panel_rows(
    panel: Panel, endog: Any, exog: Any, offsets: Offsets, continues: bool
) -> Panel:
    """The panel with later rows, which may be of new series; or one of these rows alone."""
    endog, exog = as_pandas(endog), as_pandas(exog)
    if not isinstance(endog, pd.Series | pd.DataFrame):
        raise ValueError(
            f"new rows of a panel need their {panel.key_names}, as columns or as the index"
        )
    groups, times = _new_keys(panel, continues, endog, exog)
    frame = _as_table(
        panel, endog.to_frame(panel.names[0]) if isinstance(endog, pd.Series) else endog
    )
    if exog is not None:
        others = as_frame(exog, "exog")
        if not others.index.equals(endog.index):
            raise ValueError("endog and exog have different indexes; align them first")
        frame = frame.assign(**{str(k): column.to_numpy() for k, column in others.items()})
    if panel.formula is not None:
        values = panel.formula.response_for(frame.reset_index(drop=True), Timeline(None), 0)[0]
    elif panel.names[0] in frame.columns:
        values = read_table(frame[panel.names], "y")[0]
    else:
        raise ValueError(f"the new rows lack the column {panel.names[0]!r}")
    rows = values, *_inputs(panel, frame, offsets, len(frame))
    if continues:
        index, old = panel.timeline.labels(0, len(panel))[panel.given], panel.rows(panel.given)
        groups, times = (
            index.get_level_values(i).append(new).rename(new.name)
            for i, new in enumerate((groups, times))
        )
        rows = tuple(
            None if a is None else np.concatenate([a, b]) for a, b in zip(old, rows, strict=True)
        )  # type: ignore[assignment]
    labels, calendar = _sorted_labels(groups), _calendar(times)
    if panel.weights is not None and not labels.equals(panel.labels):
        raise ValueError("with neighbours the series must be those of the weights, and all of them")
    fitted = panel.calendar.labels(0, panel.periods)
    if continues and not calendar.labels(0, panel.periods).equals(fitted):
        raise ValueError(
            f"the new rows must keep to the panel's calendar, which starts at {fitted[0]}; "
            "for earlier times or another step, fit all the rows again"
        )
    if not continues and _lie_on(panel, times):
        # The fitted calendar gives a new series its step, its trend and its seasons.
        calendar = _calendar(fitted.append(times))
    other = replace(panel, labels=labels, calendar=calendar)
    return other.stacked(_placed(other, (groups, times), rows))
