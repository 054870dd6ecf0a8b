"""One side of a formula: what it learnt from the data, and its columns for any rows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.engines import Spec, engine_named, resolved
from tsqs._data.timeline import LONGEST_GAP, Timeline
from tsqs._data.values import column_numbers
from tsqs._data.variables import (
    Tables,
    Usage,
    digits_as_numbers,
    gather,
    kind_of,
    like,
    rebuilt_tables,
    typed,
)
from tsqs._numerics import Array
from tsqs._warnings import warn

MAX_COLUMNS = 1000
# What a row's columns depend on: that row, the order of the rows, or the rows that there are.
ROW, ORDER, SAMPLE = "row", "order", "sample"


def check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise ValueError(
            f"the design would have about {width:,} columns, over the limit of {MAX_COLUMNS:,}; "
            "is a column of numbers or identifiers read as categories?"
        )


@contextmanager
def evaluating(text: str) -> Iterator[None]:
    # The engines, and a user's own functions, may raise anything.
    try:
        yield
    except Exception as error:
        raise ValueError(f"the formula {text!r} cannot be evaluated: {error}") from error


def usage_of(text: str, engine: str | None = None) -> Usage:
    with evaluating(text):
        return Usage.of(engine_named(engine).terms(text))


def _checksum(design: Array) -> Array:
    weights = np.cos(np.outer(np.arange(1, 4), np.arange(len(design))))
    return np.vstack([weights, np.ones(len(design))]) @ np.nan_to_num(design, posinf=0, neginf=0)


def _agree(found: Array, expected: Array) -> bool:
    size = np.abs(np.nan_to_num(expected, posinf=0, neginf=0)).max(axis=0, initial=0)
    # NumPy 1.26 takes no tolerance by column beside a NaN, so the columns are scaled instead.
    size = np.where(size > 0, size, 1)
    return np.allclose(found / size, expected / size, 1e-9, 1e-12, equal_nan=True)


def _labelled(
    variables: pd.DataFrame, timeline: Timeline, opened: bool
) -> tuple[pd.DataFrame, Array]:
    """Variables numbered by the rows given, under their labels; and where those rows now are.

    If `opened` there is an empty row for each that is absent, so that no lag crosses a gap.
    """
    timeline = timeline.reaching(LONGEST_GAP) if opened else timeline
    rows, index = variables.index.to_numpy(), timeline.index
    places = rows if timeline.given is None else np.flatnonzero(timeline.given)[rows]
    frame = variables.set_axis(places)
    if opened and places.size:
        frame = frame.reindex(range(places[0], places[-1] + 1))
    is_usable = index is not None and index.nlevels == 1 and index.is_unique and not index.hasnans
    labels = index[frame.index] if index is not None and is_usable else frame.index
    return frame.set_axis(labels), frame.index.get_indexer(places)


@dataclass
class DesignSpec:
    """What turns a frame into the columns of one side of a formula.

    Attributes
    ----------
    text, engine, names, tables
        The terms, who reads them, and what they use from outside the frame.
    training
        The variables that it learnt from; without the data, none of their rows.
    kinds
        What each of those columns holds, if its type does not say.
    columns, checksum
        The columns kept, and a few sums by which they are recognised when learnt again.
    seen
        The variables of the present series, by the number of the row as given.
    depends_on
        `ROW`, `ORDER` or `SAMPLE`, once found.
    transform_state
        Without the data, what the engine learnt from them.
    """

    text: str
    engine: str | None
    names: dict[str, Any]
    tables: Tables
    training: pd.DataFrame
    kinds: dict[str, str]
    columns: list[str] = field(default_factory=list)
    checksum: Array = field(default_factory=lambda: np.zeros((0, 0)))
    seen: pd.DataFrame | None = None
    depends_on: str | None = None
    transform_state: object = None
    order: list[int] = field(default_factory=list)
    _spec: Spec = None

    @classmethod
    def from_data(
        cls,
        text: str,
        frame: pd.DataFrame,
        scope: Mapping[str, Any],
        rows: Array,
        timeline: Timeline,
        *,
        narrow: bool = False,
        numeric: bool = False,
    ) -> tuple[DesignSpec, Array]:
        """The side as learnt from some `rows` of a frame, and its columns for those rows.

        `timeline` starts at the first of them.
        """
        engine, usage = engine_named(None).name, usage_of(text)
        found, names, tables = gather(usage, frame, scope)
        columns = {
            name: column_numbers(column, name) if numeric else typed(column, name, usage, narrow)
            for name, column in found.iloc[rows].items()
        }
        numbers = pd.Index(rows - rows[0])
        variables = pd.DataFrame(
            {name: pd.Series(one).set_axis(numbers) for name, one in columns.items()}, numbers
        )
        if not numeric and (empty := [k for k, column in variables.items() if column.isna().all()]):
            raise ValueError(f"the formula uses {empty}, which no row has a value for")
        levels = {
            name: (column.astype(str) if column.dtype == object else column).nunique()
            for name, column in variables.items()
            if usage.coded[name] or column.dtype.kind not in "iuf"
        }
        check_width(sum(math.prod(levels.get(name, 1) for name in term) for term in usage.terms))
        side = cls(text, engine, names, tables, variables, {})
        try:
            design = side._learn(variables, timeline)
        except ValueError as error:
            if "NameError" in str(error):
                raise ValueError(f"{error}\nThe data's columns are {list(frame)[:30]}.") from error
            if (computable := digits_as_numbers(variables)).equals(variables):
                raise
            design = side._learn(computable, timeline)
        check_width(design.shape[1])
        side.depends_on = ROW if usage.is_plain else None
        has_gaps = timeline.given is not None or rows[-1] - rows[0] >= rows.size
        if has_gaps and side.dependence() == ORDER:
            assert side.seen is not None
            design = side._in_order(side.seen, timeline)
        return side, design

    def __getstate__(self) -> dict[str, object]:
        # patsy's specification cannot be pickled, and `spec` makes it again.
        return self.__dict__ | {"_spec": None}

    def _names(self, frame: pd.DataFrame) -> dict[str, object]:
        own = {name: resolved(value) for name, value in self.names.items()}
        return {"np": np} | own | rebuilt_tables(self.tables, frame)

    def _aligned(self, design: pd.DataFrame, frame: pd.DataFrame) -> Array:
        if not design.index.equals(frame.index):
            if not design.index.isin(frame.index).all():
                raise ValueError("a variable from outside the data has other rows than they have")
            design = design.reindex(frame.index)
        return design.to_numpy(float, na_value=np.nan)

    def _learn_from(self, frame: pd.DataFrame) -> tuple[Array, list[str], Spec]:
        engine = engine_named(self.engine)
        with evaluating(self.text):
            design, spec = engine.learn(self.text, frame, self._names(frame))
            if not len(design) and 0 < len(complete := frame.dropna()) < len(frame):
                # One missing value spoils a transform such as center(x) for every row.
                design, spec = engine.learn(self.text, complete, self._names(complete))
            return self._aligned(design, frame), list(design.columns), spec

    def _learn(self, variables: pd.DataFrame, timeline: Timeline) -> Array:
        self.seen, self.training = variables, _labelled(variables, timeline, False)[0]
        self.kinds = {str(name): kind_of(column) for name, column in variables.items()}
        design, self.columns, self._spec = self._learn_from(self.training)
        self.order, self.checksum = list(range(design.shape[1])), _checksum(design)
        return design

    def keeping(self, order: list[int]) -> DesignSpec:
        columns = [self.columns[i] for i in order]
        return replace(self, order=order, columns=columns, checksum=self.checksum[:, order])

    @property
    def has_data(self) -> bool:
        return len(self.training) > 0

    def spec(self) -> Spec:
        """The engine's specification. After loading it is learnt again and checked, or recalled."""
        if self._spec is None and self.has_data:
            design, _, spec = self._learn_from(self.training)
            # Another engine may name and order the same columns differently.
            gaps = np.abs(_checksum(design)[:, None] - self.checksum[..., None]).max(axis=0)
            same = gaps <= 1e-9 * np.abs(self.checksum).max(axis=0)[:, None]
            if not same.any(axis=1).all():
                raise ValueError(
                    f"the formula {self.text!r} no longer gives the design it was fitted with"
                )
            self._spec, self.order = spec, gaps.argmin(axis=1).tolist()
        elif self._spec is None:
            engine = engine_named(self.engine)
            if self.transform_state is None or engine.name != self.engine:
                raise self._removed()
            with evaluating(self.text):
                self._spec = engine.restore(self.transform_state, self._names(self.training))
        return self._spec

    def _removed(self) -> ValueError:
        return ValueError(
            f"the formula {self.text!r} needs the data, which remove_data() has removed, so give "
            f"exog as the design's own columns, {self.columns}"
        )

    def _evaluate(self, frame: pd.DataFrame) -> Array:
        spec = self.spec()
        with evaluating(self.text):
            design = engine_named(self.engine).apply(spec, frame, self._names(frame))
            return self._aligned(design, frame)[:, self.order]

    def _in_order(self, variables: pd.DataFrame, timeline: Timeline) -> Array:
        frame, places = _labelled(variables, timeline, self.dependence() == ORDER)
        return self._evaluate(frame)[places]

    def dependence(self) -> str:
        """Found by trial, since a lag may hide in any function."""
        if self.depends_on is None:
            if not self.has_data:
                raise self._removed()
            whole = self._evaluate(self.training)
            shuffled = np.random.default_rng(0).permutation(len(whole))

            def stands_alone(rows: Array) -> bool:
                try:
                    return _agree(self._evaluate(self.training.iloc[rows]), whole[rows])
                except ValueError:
                    return False

            present = shuffled[~np.isnan(whole[shuffled]).any(axis=1)]
            pieces = [rows for rows in (present[::2], present[1::2], present[:2]) if rows.size]
            if not stands_alone(shuffled):
                self.depends_on = ORDER
            else:
                self.depends_on = ROW if all(map(stands_alone, pieces)) else SAMPLE
        return self.depends_on

    def read(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The variables of new rows, in the types that they had."""
        if lacking := [name for name in self.training.columns if name not in frame.columns]:
            raise ValueError(f"exog lacks the columns {lacking}, which the formula uses")
        rows = pd.RangeIndex(len(frame))
        with evaluating(self.text):
            columns = {
                name: like(frame[name], name, dtype, self.kinds[name]).set_axis(rows)
                for name, dtype in self.training.dtypes.items()
            }
        return pd.DataFrame(columns, rows)

    def with_levels_seen(self, frame: pd.DataFrame) -> pd.DataFrame:
        """New rows, in which text that never varied keeps its one level, with a warning."""
        for name, column in self.training.items():
            levels = column.dropna().unique() if column.dtype.kind == "O" else []
            if name not in frame.columns or len(levels) != 1 or not isinstance(levels[0], str):
                continue
            new = frame[name].dropna()
            if (others := new[new.astype(str).str.removesuffix(".0") != levels[0]]).size:
                is_number = new.dtype.kind in "iufb"
                warn(
                    "input" if is_number else "regressors",
                    f"Left out: {name}. It is the text {levels[0]!r} in every row fitted, so the "
                    f"effect of {others.tolist()[0]!r} in the new rows is unknown."
                    + " Should it have been read as numbers?"
                    * is_number,
                )
                frame = frame.assign(**{str(name): levels[0]})
        return frame

    def can_evaluate(self, first: int) -> bool:
        """Whether it has what new rows need, from the row numbered `first` on."""
        has_past = not first or self.depends_on == ROW or self.seen is not None
        return (self.has_data or self.transform_state is not None) and has_past

    def columns_for(
        self, frame: pd.DataFrame, timeline: Timeline, first: int
    ) -> tuple[Array, DesignSpec]:
        """The columns of new rows, and the side that has seen them.

        They are the rows given in `timeline` from number `first` on.
        """
        if not self.can_evaluate(first):
            raise self._removed()
        new = self.read(frame).set_axis(pd.RangeIndex(first, first + len(frame)))
        if self.dependence() == ROW:
            return self._in_order(new, timeline), self
        seen = pd.concat([self.seen, new]) if first else new
        design = self._in_order(seen, timeline)
        settled = len(seen) - len(new) if first else len(new) // 2
        if settled and not _agree(design[:settled], self._in_order(seen[:settled], timeline)):
            raise ValueError(
                f"new rows change the old ones' design in {self.text!r}, as x - x.mean() does. "
                "Use center(x) or standardize(x), or compute the column beforehand."
            )
        return design[len(seen) - len(new) :], replace(self, seen=seen)

    def without_data(self) -> DesignSpec:
        """Only what it learnt."""
        if not self.has_data:
            return replace(self, seen=None)
        self.dependence()
        engine, empty = engine_named(self.engine), self.training.iloc[:0].reset_index(drop=True)
        transform_state = engine.transform_state(self.spec())
        return replace(
            self,
            engine=engine.name,
            training=empty.copy(),
            seen=None,
            transform_state=transform_state,
            _spec=None,
        )
