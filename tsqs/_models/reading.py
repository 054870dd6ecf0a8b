"""From a caller's arrays or formula to checked data."""

from __future__ import annotations

import sys
from collections import ChainMap
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.cycles import default_period
from tsqs._data.design import TRENDS, chosen_rows, read_series, series_from_formula
from tsqs._data.formula import response_name
from tsqs._data.frames import read_frame, with_time_column
from tsqs._data.offsets import OFFSETS, Offsets
from tsqs._data.panel import Panel
from tsqs._data.panel_reading import as_panel, read_keys, with_neighbours
from tsqs._data.series import Series
from tsqs._data.terms import read_deterministic
from tsqs._data.values import are_whole, as_pandas
from tsqs._data.varying import varying_formulas
from tsqs._estimation.source import Source
from tsqs._options import MAX_COUNT, MAX_LAG, one_of, true_or_false, whole_number


def _unlabelled(data: Any) -> Any:
    return data.reset_index(drop=True) if isinstance(data, pd.Series | pd.DataFrame) else data


def read_panel(
    endog: Any,
    exog: Any,
    offsets: Offsets,
    trend: Any,
    group: Any,
    time: Any,
    neighbours: Any,
    support: str,
) -> Source:
    """`read_source` with the options of a panel, all of which may be None."""
    if group is not None and not isinstance(endog, Source):
        endog, exog = as_pandas(endog), as_pandas(exog)
        keys = read_keys(group, time, endog, exog)
        if all(hasattr(x, "iloc") for x in (endog, exog)) and not endog.index.equals(exog.index):
            raise ValueError("endog and exog have different indexes; align them first")
        named = [key for key in (group, time) if isinstance(key, str)]
        endog, exog = (
            _unlabelled(
                x.drop(columns=named, errors="ignore") if isinstance(x, pd.DataFrame) else x
            )
            for x in (endog, exog)
        )
        offsets = {kind: _unlabelled(value) for kind, value in offsets.items()}
        endog = Source(as_panel(read_source(endog, exog, offsets, trend).series, keys))
    source = read_source(endog, exog, offsets, trend)
    if not isinstance(source.series, Panel):
        if time is not None or neighbours is not None:
            raise ValueError("time and neighbours are for a panel, so they need group=")
    elif len(source.series.names) > 1:
        raise ValueError(f"a panel has one column of values, not {source.series.names}")
    elif neighbours is not None:
        return Source(with_neighbours(source.series, neighbours, support == "count"))
    return source


def read_source(endog: Any, exog: Any, offsets: Offsets, trend: Any) -> Source:
    trend = one_of(trend, "trend", TRENDS)
    if isinstance(exog, int | np.integer):
        raise ValueError(f"the second argument is exog; for lags write order={exog}")
    return endog if isinstance(endog, Source) else Source(read_series(endog, exog, trend, offsets))


def with_seasons(source: Source, seasonal: Any, period: Any, deterministic: Any) -> Source:
    """Take AutoReg's options of these names."""
    series, terms = (
        source.series,
        () if deterministic is None else read_deterministic(deterministic),
    )
    if deterministic is not None and len(deterministic.index) not in (
        len(series),
        series.given.size,
        *([series.periods] if isinstance(series, Panel) else []),
    ):
        raise ValueError(
            f"deterministic has an index of {len(deterministic.index)} rows, but the series has "
            f"{series.given.size}"
        )
    if true_or_false(seasonal, "seasonal"):
        period = default_period(series.clock, "period") if period is None else period
        terms += (("seasons", whole_number(period, "period", 2, MAX_LAG), 0),)
    elif period is not None:
        raise ValueError("period needs seasonal=True")
    return replace(source, series=series.with_terms(terms)) if terms else source


def in_time(source: Source, reach: int | None) -> Source:
    """For dynamics that look back `reach` rows, each gap as long as they need; None for all."""
    series = source.series
    if source.removed:
        return source
    if reach != 0 and source.frame is not None and series.formula is not None:
        skip = [response_name(series.formula.text)]
        series = replace(series, timeline=with_time_column(series.timeline, source.frame, skip))
    series = series.with_every_gap() if reach is None else series.reaching(max(reach, 1))
    return Source(series, constants=source.constants)


def formula_source(
    formula: str,
    data: Any,
    subset: Any,
    drop_cols: Any,
    eval_env: Any,
    options: dict[str, Any],
    trend: str = "c",
) -> Source:
    """Call it straight from `from_formula`, whose model `options` it may change."""
    scope = eval_env
    if isinstance(eval_env, int) or eval_env is None:
        caller = sys._getframe(2 + max(eval_env or 0, 0))
        scope = {} if eval_env == -1 else ChainMap(dict(caller.f_locals), caller.f_globals)
    keys = None
    if options.get("group") is not None:
        data = read_frame(data)[0]
        data = data if subset is None else data.iloc[chosen_rows(data, subset)]
        keys, subset = read_keys(options["group"], options.get("time"), data), None
        levels = [key.name for key in keys if key.name in data.index.names and key.name not in data]
        data = _unlabelled(data.reset_index(levels) if levels else data)
        options |= {kind: _unlabelled(options[kind]) for kind in OFFSETS if kind in options}
    series, frame, columns = series_from_formula(
        formula,
        data,
        getattr(scope, "namespace", scope),
        subset,
        drop_cols,
        trend=one_of(trend, "trend", TRENDS),
        offsets={kind: options[kind] for kind in OFFSETS if kind in options},
        complete=options.get("missing") == "raise",
        varying=varying_formulas(options.get("varying")),
    )
    if columns:
        options["varying"] = dict(options["varying"]) | columns
    if options.get("missing") == "raise" and subset is not None:
        # The rows left out of the subset are gaps that the user asked for.
        options["missing"] = "drop"
    return Source(series, frame=frame) if keys is None else Source(as_panel(series, keys))


def check_one_column(series: Series, model: str) -> None:
    if len(series.names) != 1:
        raise ValueError(
            f"{model} fits one series, but endog has {len(series.names)} columns. "
            "For many series use tsqs.fit_many."
        )


def check_support(series: Series, support: str, model: str) -> None:
    """Counts within rounding of a whole number are set to it."""
    values = series.values
    if support != "real":
        series.refuse(values < 0, f"cannot be negative in {model}")
    if support == "count":
        series.refuse(~are_whole(values), "must hold whole numbers (integer counts)")
        series.refuse(values > MAX_COUNT, f"must be within the limit of {MAX_COUNT:,.0f} on counts")
        np.rint(values, out=values)
