"""Formulas under either engine, evaluated so that no row leaves its place."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.design_spec import SAMPLE, DesignSpec, usage_of
from tsqs._data.engines import Spec, engine_named, resolved, term_columns
from tsqs._data.timeline import Timeline
from tsqs._data.values import read_table
from tsqs._numerics import Array


def sides_of(text: object) -> tuple[str, str]:
    left, tilde, right = text.partition("~") if isinstance(text, str) else ("", "", "")
    if not (left.strip() and tilde and right.strip()):
        raise ValueError(f"a formula must be text such as 'y ~ x' or 'y ~ 1', not {text!r}")
    if "." in right.replace("+", " ").replace("-", " ").split():
        raise ValueError(f"'.' is not expanded in {text!r}; name each regressor")
    return left.strip(), right.strip()


def names_in(text: str) -> set[str]:
    """Every name that a formula evaluates."""
    return {name for side in sides_of(text) for name in usage_of(side).uses}


def response_name(text: str) -> str | None:
    """The left-hand side, if it is one variable as it stands."""
    usage = usage_of(sides_of(text)[0])
    names = set(usage.uses) - {"Q"}
    return names.pop() if len(names) == 1 and usage.is_plain and usage.whole else None


def response_columns(formula: str, frame: pd.DataFrame) -> list[Any]:
    """Those that the left-hand side uses."""
    used = names_in(f"{sides_of(formula)[0]} ~ 1")
    return [name for name in frame.columns if name in used]


def _learnt_afresh(left: DesignSpec, frame: pd.DataFrame) -> Array:
    """A file of format 1 kept nothing of its left side, so that must have learnt nothing."""
    rows, unlabelled = np.arange(len(frame)), Timeline(None)
    names = {name: resolved(value) for name, value in left.names.items()}
    fresh, values = DesignSpec.from_data(left.text, frame, names, rows, unlabelled, numeric=True)
    if engine_named(fresh.engine).is_stateful(fresh.spec()) or fresh.dependence() == SAMPLE:
        raise ValueError(
            f"the file did not keep what {left.columns} learnt; give the response as a Series, "
            "already transformed, and the other variables as exog"
        )
    return values


def _term_places(side: DesignSpec, kept: list[int]) -> dict[str, list[int]]:
    """Where the columns of each term stand among those kept."""
    terms = {
        term: np.flatnonzero(np.isin(kept, span)).tolist()
        for term, span in term_columns(side.spec()).items()
    }
    return {term: places for term, places in terms.items() if places}


@dataclass
class Formula:
    """`left` is None where the column `response` is the response. `terms` holds their columns.

    `varying` has a right side for each further parameter, less its intercept. Their columns
    follow the level's, each under its parameter's name.
    """

    text: str
    response: str | None
    left: DesignSpec | None
    right: DesignSpec
    terms: dict[str, list[int]]
    varying: dict[str, DesignSpec] = field(default_factory=dict)

    @property
    def right_sides(self) -> list[DesignSpec]:
        return [self.right, *self.varying.values()]

    @property
    def columns(self) -> list[str]:
        others = (f"{name}.{x}" for name, side in self.varying.items() for x in side.columns)
        return [*self.right.columns, *others]

    @property
    def variables(self) -> list[str]:
        """Those that the regressors are made from."""
        return list(dict.fromkeys(x for side in self.right_sides for x in side.training.columns))

    def with_side(self, name: str, side: DesignSpec) -> tuple[Formula, list[int]]:
        """With a right side for one more parameter; and which columns of that side it keeps."""
        kept = [i for i, column in enumerate(side.columns) if column != "Intercept"]
        if not kept:
            return self, kept
        terms = {
            f"{name}.{term}": [len(self.columns) + place for place in places]
            for term, places in _term_places(side, kept).items()
        }
        varying = self.varying | {name: side.keeping(kept)}
        return replace(self, terms=self.terms | terms, varying=varying), kept

    @classmethod
    def from_data(
        cls,
        text: str,
        frame: pd.DataFrame,
        scope: Mapping[str, Any],
        rows: Array,
        timeline: Timeline,
        drop_cols: Any,
        narrow: bool,
    ) -> tuple[Formula, Array, list[str], Array]:
        """The formula as learnt from some rows; and their response, its names and their design."""
        left_text, right_text = sides_of(text)
        name, left = left_text if left_text in frame.columns else response_name(text), None
        if name not in frame.columns:
            name = None
            left, values = DesignSpec.from_data(
                f"0 + {left_text}", frame, scope, rows, timeline, numeric=True
            )
            names = left.columns
        else:
            values, names, _ = read_table(frame[[name]].iloc[rows], "y")
        right, design = DesignSpec.from_data(
            right_text, frame, scope, rows, timeline, narrow=narrow
        )
        dropped = list(drop_cols) if pd.api.types.is_list_like(drop_cols) else [drop_cols]
        dropped = [name for name in dropped if name is not None]
        if unknown := [column for column in dropped if column not in right.columns]:
            raise ValueError(
                f"drop_cols names {unknown}, but the design's columns are {right.columns}"
            )
        kept = [i for i, column in enumerate(right.columns) if column not in dropped]
        terms = _term_places(right, kept)
        return cls(text, name, left, right.keeping(kept), terms), values, names, design[:, kept]

    def whole_spec(self) -> Spec:
        """The engine's specification, if its columns are exactly the model's."""
        spec = self.right.spec()
        if self.right.order != list(range(len(spec.column_names))):
            raise ValueError(
                "this needs the whole design, without drop_cols, "
                "under the formula engine that made it"
            )
        return spec

    def design_for(
        self, frame: pd.DataFrame, timeline: Timeline, first: int
    ) -> tuple[Array, Formula]:
        """As `DesignSpec.columns_for`: new rows' design, and the formula that has seen them."""
        right = self.right
        named = {name for name in self.columns if name != "Intercept"}
        is_design = named <= set(frame.columns)
        can_evaluate = right.can_evaluate(first) and set(self.variables) <= set(frame.columns)
        if not right.has_data and is_design and not can_evaluate:
            return read_table(frame.assign(Intercept=1.0)[self.columns], "x")[0], self
        design, right = right.columns_for(frame, timeline, first)
        others = {k: side.columns_for(frame, timeline, first) for k, side in self.varying.items()}
        design = np.hstack([design, *(columns for columns, _ in others.values())])
        return design, replace(self, right=right, varying={k: v[1] for k, v in others.items()})

    def response_for(
        self, frame: pd.DataFrame, timeline: Timeline, first: int
    ) -> tuple[Array, Formula]:
        if self.left is not None and not self.left.has_data and self.left.transform_state is None:
            return _learnt_afresh(self.left, frame), self
        if self.left is not None:
            values, left = self.left.columns_for(frame, timeline, first)
            return values, replace(self, left=left)
        if self.response not in frame.columns:
            raise ValueError(
                f"the new rows lack the response of {self.text!r}; give it as a Series, and the "
                "other variables as exog"
            )
        return read_table(frame[[self.response]], "y")[0], self

    def without_data(self) -> Formula:
        left = self.left and self.left.without_data()
        varying = {name: side.without_data() for name, side in self.varying.items()}
        return replace(self, left=left, right=self.right.without_data(), varying=varying)
