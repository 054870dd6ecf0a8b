"""Formulas under either engine, evaluated so that no row leaves its place."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula

from tsqs._data.timeline import as_dates, check_order
from tsqs._data.values import as_pandas, column_numbers, is_blank, parse_numbers
from tsqs._numerics import Array

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_QUOTED = re.compile(r"""Q\(\s*["'](.+?)["']\s*\)|`(.+?)`""")
# Such as 1,5 or (0.25), which would otherwise become categories.
_MISSPELT_NUMBER = re.compile(r"\s*[-+(\u2212]?\d+([.,]\d+)+[-)%]?\s*")
_LOOKS_AT_NEIGHBOURS = re.compile(r"\.(shift|diff|rolling|pct_change|ewm|expanding|cum\w+)\(")


def names_in(text: str) -> set[str]:
    return set(_NAME.findall(text)) | {a or b for a, b in _QUOTED.findall(text)}


def _plain_column(column: pd.Series, name: str, formula: str, narrow: bool) -> Any:
    """The column in a type that both engines read as its user meant it."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "mM":
        return column.array
    if column.dtype.kind == "b":
        return column.to_numpy(object, na_value=np.nan) if column.hasnans else column.to_numpy(bool)
    numbers, is_text = parse_numbers(column)
    if is_text.any():
        categorical = re.search(rf"C\(\s*(Q\(.|`)?{re.escape(name)}", formula)
        misspelt = all(_MISSPELT_NUMBER.fullmatch(str(entry)) for entry in column[is_text][:20])
        if not categorical and (misspelt or np.isfinite(numbers).sum() > 2 * is_text.sum()):
            column_numbers(column, name)
        return pd.Series(column.to_numpy(object, na_value=np.nan), dtype=object)
    if column.dtype == object and pd.api.types.infer_dtype(column) == "boolean":
        return column.to_numpy(object, na_value=np.nan) if column.hasnans else column.to_numpy(bool)
    whole = np.isfinite(numbers).all() and (numbers == np.rint(numbers)).all()
    return numbers.astype(np.int64) if whole and (column.dtype.kind != "f" or narrow) else numbers


def read_frame(data: Any) -> tuple[pd.DataFrame, bool]:
    """The data as a frame without trailing empty rows, and whether it had any."""
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping) and not getattr(
        getattr(data, "dtype", None), "names", None
    ):
        raise ValueError(f"a formula needs a DataFrame of its variables, not {type(data).__name__}")
    frame = pd.DataFrame(data)
    if not frame.size or not all(is_blank(column).all() for _, column in frame.iloc[-1:].items()):
        return frame, False
    empty = np.all([is_blank(column) for _, column in frame.items()], axis=0)
    if (dates := as_dates(frame.index)) is not None:
        empty = empty & dates.isna()
    size = len(frame) - int(np.logical_and.accumulate(empty[::-1]).sum())
    return frame.iloc[:size], size < len(frame)


def check_date_column(frame: pd.DataFrame) -> None:
    """Dates left in a column, as read_csv leaves them, must still run forwards."""
    if as_dates(frame.index) is not None:
        return
    found = [
        (name, as_dates(column))
        for name, column in frame.items()
        if column.dtype.kind not in "iufb"
    ]
    dated = [(name, dates) for name, dates in found if dates is not None]
    if len(dated) == 1:
        check_order(dated[0][1].dropna(), f"the dates in column {dated[0][0]!r}", repeats=True)


def _engine() -> str:
    return getattr(getattr(statsmodels.formula, "options", None), "formula_engine", "patsy")


@dataclass
class Formula:
    """A formula, the variables it uses, and the design that it learnt from them.

    `frame` holds the rows seen so far, of which the first `trained` fixed the
    categories and the state of transforms such as ``center``. `terms` maps each
    term to its columns.
    """

    text: str
    namespace: dict[str, Any]
    frame: pd.DataFrame | None = None
    trained: int = 0
    columns: list[str] = field(default_factory=list)
    terms: dict[str, list[int]] = field(default_factory=dict)
    # A few rows of the design, by which a rebuilt one is recognised.
    witness: Array = field(default_factory=lambda: np.zeros((0, 0)))
    _spec: Any = None
    _order: list[int] = field(default_factory=list)

    @classmethod
    def parse(cls, text: str, frame: pd.DataFrame, scope: Mapping[str, Any]) -> Formula:
        if not isinstance(text, str) or not text.partition("~")[0].strip() or "~" not in text:
            raise ValueError(f"a formula must be text such as 'y ~ x' or 'y ~ 1', not {text!r}")
        names = names_in(text) - set(frame.columns) - {"C", "I", "Q"}
        return cls(text, {"np": np} | {name: scope[name] for name in names if name in scope})

    @property
    def sides(self) -> tuple[str, str]:
        left, _, right = self.text.partition("~")
        return left.strip(), right.strip()

    @property
    def looks_at_neighbours(self) -> bool:
        return bool(_LOOKS_AT_NEIGHBOURS.search(self.text))

    def variables(self, data: pd.DataFrame, narrow: bool = False) -> pd.DataFrame:
        """A clean copy of the columns that the right-hand side uses."""
        right = self.sides[1]
        used = [name for name in data.columns if name in names_in(right)]
        if len(set(used)) < len(used):
            raise ValueError(f"the data have repeated column names among {used}")
        columns = {name: _plain_column(data[name], name, right, narrow) for name in used}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(data)))

    def _evaluate(self, terms: Any, frame: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
        """The design, with NaN in rows that lack a value, and its specification."""
        namespace = {
            k: v.resolve() if hasattr(v, "is_deferred") else v for k, v in self.namespace.items()
        }
        fresh = isinstance(terms, str)
        try:
            if _engine() == "formulaic" if fresh else not hasattr(terms, "factor_infos"):
                import formulaic

                with warnings.catch_warnings():
                    warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                    matrix = formulaic.model_matrix(terms, frame, context=namespace)
                design, spec = pd.DataFrame(matrix.__wrapped__), matrix.model_spec
            else:
                import patsy

                scope = patsy.EvalEnvironment([namespace])
                design = patsy.dmatrix(terms, frame, scope, return_type="dataframe")
                spec = design.design_info
        except Exception as error:
            raise ValueError(f"the formula {self.text!r} cannot be evaluated: {error}") from error
        if len(frame) and not len(design) and fresh and 0 < len(frame.dropna()) < len(frame):
            # One missing value spoils a transform such as center(x) for every row.
            design, spec = self._evaluate(terms, frame.dropna())
        return design.reindex(frame.index).astype(float), spec

    def response(self, data: pd.DataFrame) -> pd.DataFrame:
        left = self.sides[0]
        quoted = _QUOTED.fullmatch(left)
        name = quoted[1] or quoted[2] if quoted else left
        if name in data.columns:
            return data[[name]]
        used = [name for name in data.columns if name in names_in(left)]
        numbers = {name: column_numbers(data[name], name) for name in used}
        frame = pd.DataFrame(numbers, index=pd.RangeIndex(len(data)))
        return self._evaluate(f"0 + {left}", frame)[0].set_axis(data.index)

    def _learn(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
        seen = frame.copy()
        for name in seen.select_dtypes("category"):
            seen[name] = seen[name].cat.remove_unused_categories()
        return self._evaluate(self.sides[1], seen)

    @staticmethod
    def _witness(design: Array) -> Array:
        weights = np.cos(np.outer(np.arange(1, 4), np.arange(len(design))))
        return np.vstack([weights, np.ones(len(design))]) @ np.nan_to_num(
            design, posinf=0, neginf=0
        )

    def fit(self, frame: pd.DataFrame, drop_cols: Any = None) -> pd.DataFrame:
        """Learn the design from clean `variables`, and return it."""
        design, self._spec = self._learn(frame)
        names, dropped = list(design.columns), list(drop_cols or ())
        if unknown := [name for name in dropped if name not in names]:
            raise ValueError(f"drop_cols names {unknown}, but the design's columns are {names}")
        self._order = [i for i, name in enumerate(names) if name not in dropped]
        self.frame, self.trained = frame, len(frame)
        self.columns = [names[i] for i in self._order]
        for term, span in self._spec.term_slices.items():
            label = term.name() if hasattr(term, "name") else str(term)
            kept = [k for k, i in enumerate(self._order) if span.start <= i < span.stop]
            if kept:
                self.terms["Intercept" if label == "1" else label] = kept
        design = design.iloc[:, self._order]
        self.witness = self._witness(design.to_numpy())
        return design

    def spec(self) -> Any:
        """The engine's specification; after loading it is learnt again and checked."""
        if self._spec is None:
            if self.frame is None:
                raise ValueError(
                    "the formula's variables were removed with the data, so give exog as the "
                    f"design's own columns, {self.columns}"
                )
            design, spec = self._learn(self.frame.iloc[: self.trained])
            found = self._witness(design.to_numpy())
            # The other engine may name and order the same columns differently.
            gaps = np.abs(found[:, None] - self.witness[..., None]).max(axis=0)
            same = gaps <= 1e-9 * np.abs(self.witness).max(axis=0)[:, None]
            if not same.any(axis=1).all():
                raise ValueError(
                    f"the formula {self.text!r} no longer gives the design it was fitted with"
                )
            self._spec, self._order = spec, gaps.argmin(axis=1).tolist()
        return self._spec

    def whole_spec(self) -> Any:
        """The specification, if its columns are exactly the model's."""
        spec = self.spec()
        if self._order != list(range(len(spec.column_names))):
            raise ValueError(
                "this needs the whole design, without drop_cols, "
                "under the formula engine that made it"
            )
        return spec

    def design_for(self, data: Any, continues: bool = True) -> tuple[Array, Formula]:
        """The design of new rows, and the formula that has seen them too."""
        data = read_frame(data)[0]
        if self.frame is None:
            named = [name for name in self.columns if name != "Intercept"]
            if set(named) <= set(data.columns):
                return data.assign(Intercept=1.0)[self.columns].to_numpy(float), self
            return self._rows(self.variables(data)), self
        if lacking := [name for name in self.frame.columns if name not in data.columns]:
            raise ValueError(f"exog lacks the columns {lacking}, which the formula uses")
        new = self.variables(data[list(self.frame.columns)])
        whole = (
            pd.concat([self.frame, new], ignore_index=True)
            if new.shape[1]
            else pd.DataFrame(index=pd.RangeIndex(len(self.frame) + len(new)))
        )
        design = self._rows(whole)
        if not np.allclose(
            self._witness(design[: self.trained]),
            self.witness,
            1e-9,
            1e-9 * np.abs(self.witness).max(axis=0),
        ):
            raise ValueError(
                f"new rows change the old ones' design in {self.text!r}, as x - x.mean() does. "
                "Use center(x) or standardize(x), or compute the column beforehand."
            )
        return design[len(self.frame) :] if continues else self._rows(new), replace(
            self, frame=whole
        )

    def _rows(self, frame: pd.DataFrame) -> Array:
        plain = frame.astype(dict.fromkeys(frame.select_dtypes("category"), object))
        return self._evaluate(self.spec(), plain)[0].to_numpy()[:, self._order]
