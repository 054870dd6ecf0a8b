"""A series, its timeline and its formula as plain data, under the keys of the present format."""

from __future__ import annotations

from dataclasses import fields, replace
from functools import partial
from typing import Any

from tsqs._data.design_spec import ROW, DesignSpec
from tsqs._data.formula import Formula
from tsqs._data.panel import Panel
from tsqs._data.series import Series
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
_PANEL = ("labels", "owners", "places", "spacing")
_FORMULA = ("text", "response", "terms")
_SPEC = (
    *("text", "engine", "names", "tables", "training", "kinds", "columns", "checksum"),
    *("seen", "depends_on", "transform_state", "order"),
)
# Fields that a file holds under another name.
_SAVED_AS = {"checksum": "witness", "transform_state": "lessons"}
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


def _plain_side(side: DesignSpec) -> Plain:
    plain = plain_fields(replace(side, seen=None) if side.depends_on == ROW else side, _SPEC)
    return {_SAVED_AS.get(name, name): value for name, value in plain.items()}


def plain_formula(formula: Formula | None) -> Plain | None:
    if formula is None:
        return None
    sides = {
        "left": formula.left and _plain_side(formula.left),
        "right": _plain_side(formula.right),
        "varying": {name: _plain_side(side) for name, side in formula.varying.items()},
    }
    return plain_fields(formula, _FORMULA) | sides


def _plain_panel(panel: Panel) -> Plain:
    """The weights are the three arrays of a compressed sparse row matrix."""
    weights = panel.weights
    weights = None if weights is None else [weights.data, weights.indices, weights.indptr]
    return plain_fields(panel, _PANEL) | {"weights": encode(weights)}


def _read_panel(record: Plain, **shared: Any) -> Panel:
    from scipy import sparse

    own = decoded(record)
    if own["weights"] is not None:
        own["weights"] = sparse.csr_array(tuple(own["weights"]), (len(own["labels"]),) * 2)
    panel = Panel(**shared, **own, calendar=shared["timeline"])
    return panel.stacked(panel.unstacked())


def plain_series(series: Series) -> Plain:
    return {
        "series": plain_fields(series, _SERIES),
        "timeline": plain_timeline(series.clock),
        "formula": plain_formula(series.formula),
        "terms": plain_fields(series.terms),
        "panel": _plain_panel(series) if isinstance(series, Panel) else None,
    }


def _read_step(record: Plain) -> Step:
    return _STEPS[record["kind"]](**{k: restored(v) for k, v in decoded(record, "kind").items()})


def _read_side(record: Plain, functions: Plain) -> DesignSpec:
    names = {saved: name for name, saved in _SAVED_AS.items()}
    side = DesignSpec(**{names.get(key, key): value for key, value in decoded(record).items()})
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
    kind = partial(_read_panel, record["panel"]) if record.get("panel") else Series
    return kind(
        **decoded(record["series"]),
        timeline=timeline,
        formula=formula,
        terms=Terms(**decoded(record.get("terms", {}))),
    )
