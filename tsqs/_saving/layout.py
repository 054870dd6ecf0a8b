"""A series, its timeline and its formula as plain data, under the keys of the present format."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

from tsqs._data.formula import Formula
from tsqs._data.series import Series
from tsqs._data.side import ROW, Side
from tsqs._data.steps import Cycle, Even, Monthly, Stated, Step, WeekCodes
from tsqs._data.terms import Terms
from tsqs._data.timeline import Timeline
from tsqs._saving.plain import decode, encode, restored

Plain = dict[str, Any]

_SERIES = (
    "values",
    "names",
    "regressors",
    "regressor_names",
    "offset",
    "offset_columns",
    "has_trend",
)
_TIMELINE = (
    *("index", "is_time", "own", "layout", "code"),
    *("given", "elapsed", "closures", "doubts", "column", "skipped"),
)
_FORMULA = ("text", "response", "terms")
_SIDE = (
    *("text", "engine", "names", "tables", "training", "kinds", "columns", "witness"),
    *("seen", "depends_on", "lessons", "order"),
)
_STEPS = {"even": Even, "cycle": Cycle, "monthly": Monthly, "weeks": WeekCodes, "stated": Stated}


def plain_fields(source: Any, names: tuple[str, ...] | None = None) -> Plain:
    """By default all the fields of a dataclass."""
    names = names or tuple(field.name for field in fields(source))
    return {name: encode(getattr(source, name)) for name in names}


def decoded(record: Plain, *without: str) -> Plain:
    return {name: decode(value) for name, value in record.items() if name not in without}


def plain_timeline(timeline: Timeline) -> Plain:
    step = None
    if timeline.step is not None:
        kind = next(name for name, kind in _STEPS.items() if type(timeline.step) is kind)
        step = plain_fields(timeline.step) | {"kind": kind}
    return plain_fields(timeline, _TIMELINE) | {"step": step}


def _plain_side(side: Side) -> Plain:
    return plain_fields(replace(side, seen=None) if side.depends_on == ROW else side, _SIDE)


def plain_formula(formula: Formula | None) -> Plain | None:
    if formula is None:
        return None
    sides = {
        "left": formula.left and _plain_side(formula.left),
        "right": _plain_side(formula.right),
        "varying": {name: _plain_side(side) for name, side in formula.varying.items()},
    }
    return plain_fields(formula, _FORMULA) | sides


def plain_series(series: Series) -> Plain:
    return {
        "series": plain_fields(series, _SERIES),
        "timeline": plain_timeline(series.timeline),
        "formula": plain_formula(series.formula),
        "terms": plain_fields(series.terms),
    }


def _read_step(record: Plain) -> Step:
    return _STEPS[record["kind"]](**{k: restored(v) for k, v in decoded(record, "kind").items()})


def _read_side(record: Plain, functions: Plain) -> Side:
    side = Side(**decoded(record))
    side.names |= functions
    return side


def read_series(record: Plain, functions: Plain) -> Series:
    """`functions` replace the names that the formula uses."""
    timeline, formula = record["timeline"], record["formula"]
    step = timeline["step"] and _read_step(timeline["step"])
    if formula is not None:
        left, right = formula["left"], _read_side(formula["right"], functions)
        left = left and _read_side(left, functions)
        varying = {k: _read_side(side, functions) for k, side in formula.get("varying", {}).items()}
        rest = decoded(formula, "left", "right", "varying")
        formula = Formula(**rest, left=left, right=right, varying=varying)
    timeline = Timeline(**decoded(timeline, "step"), step=step)
    return Series(
        **decoded(record["series"]),
        timeline=timeline,
        formula=formula,
        terms=Terms(**decoded(record.get("terms", {}))),
    )
