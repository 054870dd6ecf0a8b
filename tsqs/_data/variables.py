"""The variables that a formula evaluates: their names, their sources and their types."""

from __future__ import annotations

import ast
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.labels import is_default
from tsqs._data.values import column_numbers, is_blank, parse_numbers

# Such as 1,5 or (0.25), which would otherwise become categories.
_MISSPELT_NUMBER = re.compile(r"\s*[-+(\u2212]?[$\u20ac\u00a3]?\d+([., \u00a0']\d+)+ ?[-)%]?\s*")
# Text among numbers is a slip, not a category, if it is this rare or the numbers this varied.
_RARE_TEXT, _MOST_NUMBERED_LEVELS = 0.05, 20
# The engines' own, which a caller's variable of the same name must not hide.
_RESERVED = {"C", "I", "Q"}

# For each table from outside the frame, its kind and the keys of its columns.
Tables = dict[str, tuple[str, list[Any]]]


def _name_of(node: ast.AST) -> str | None:
    """The variable that a node is, by name or as ``Q("a name")``."""
    if isinstance(node, ast.Call) and _name_of(node.func) == "Q" and node.args:
        return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
    return node.id if isinstance(node, ast.Name) else None


@dataclass
class Usage:
    """How the factors of a formula use each name.

    `whole` counts the uses that are a factor by themselves, `coded` those that are the
    argument of ``C``, and `members` holds the attributes and constant keys that are read.
    """

    uses: Counter[str] = field(default_factory=Counter)
    whole: Counter[str] = field(default_factory=Counter)
    coded: Counter[str] = field(default_factory=Counter)
    members: dict[str, list[Any]] = field(default_factory=dict)
    # The names that are factors, or are coded, in each term.
    terms: list[list[str]] = field(default_factory=list)

    @classmethod
    def of(cls, terms: list[list[str]]) -> Usage:
        usage = cls()
        for term in terms:
            usage.terms.append([name for code in term if (name := usage._read(code))])
        return usage

    def _read(self, code: str) -> str | None:
        root = ast.parse(code.strip(), mode="eval").body
        nodes = list(ast.walk(root))
        bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
        bound |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        for node in nodes:
            if (name := _name_of(node)) and name not in bound:
                self.uses[name] += 1
            elif isinstance(node, ast.Attribute) and (name := _name_of(node.value)):
                self.members.setdefault(name, []).append(node.attr)
            elif isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
                self.members.setdefault(_name_of(node.value) or "", []).append(node.slice.value)
            elif isinstance(node, ast.Call) and _name_of(node.func) == "C" and node.args:
                self.coded[_name_of(node.args[0]) or ""] += 1
        if name := _name_of(root):
            self.whole[name] += 1
        elif isinstance(root, ast.Call) and _name_of(root.func) == "C" and root.args:
            return _name_of(root.args[0])
        return name

    def is_only_a_factor(self, name: str) -> bool:
        return self.uses[name] == self.whole[name] + self.coded[name]

    @property
    def is_plain(self) -> bool:
        """Whether nothing is computed."""
        return all(name in _RESERVED or self.is_only_a_factor(name) for name in self.uses)


def part_name(table: str, key: object) -> str:
    return f"{table}[{key!r}]"


def _as_column(value: object, index: pd.Index, name: str) -> pd.Series | None:
    """A value from outside the frame, if it has one entry for each row."""
    if not isinstance(value, pd.Series | pd.Index | pd.Categorical | np.ndarray | list):
        return None
    if getattr(value, "ndim", 1) != 1 or len(value) != len(index):
        return None
    if isinstance(value, pd.Series) and not (value.index.equals(index) or is_default(value.index)):
        raise ValueError(f"{name!r} and the data have different indexes; align them first")
    return pd.Series(value.array if isinstance(value, pd.Series) else value, index)


def _parts(value: object, name: str, usage: Usage) -> tuple[str, dict[Any, Any]] | None:
    """A table's kind, and those of its columns that the formula reads."""
    keys = usage.members.get(name, [])
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return "array", dict(enumerate(value.T))
    if not isinstance(value, pd.DataFrame | dict):
        return None
    by_key = len(keys) == usage.uses[name] and all(key in value for key in keys)
    if isinstance(value, dict):
        return ("frame", {key: value[key] for key in keys}) if by_key else None
    wanted = [key for key in keys if key in value] if set(keys) <= {*value, "index"} else value
    is_named = len(keys) == usage.uses[name]
    return "frame", {key: value[key] for key in (wanted if is_named else value)}


def gather(
    usage: Usage, frame: pd.DataFrame, scope: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any], Tables]:
    """What the formula evaluates: the columns, the other names, and the tables among the columns.

    Anything from outside that has an entry for each row is data, and becomes a column.
    """
    columns: dict[str, pd.Series] = {}
    names: dict[str, Any] = {}
    tables: Tables = {}
    for name in usage.uses:
        if name in frame.columns:
            if not isinstance(frame[name], pd.Series):
                raise ValueError(f"the data have repeated column names: {name!r}")
            columns[name] = frame[name]
        elif name in _RESERVED or name not in scope:
            continue
        elif (column := _as_column(scope[name], frame.index, name)) is not None:
            columns[name] = column
        elif (table := _parts(scope[name], name, usage)) is None:
            names[name] = scope[name]
        else:
            found = {key: _as_column(part, frame.index, name) for key, part in table[1].items()}
            if all(part is not None for part in found.values()):
                columns |= {part_name(name, key): part for key, part in found.items()}
                tables[name] = (table[0], list(found))
            else:
                is_frame = isinstance(scope[name], pd.DataFrame)
                kept = scope[name][list(found)] if is_frame else table[1]
                names[name] = scope[name] if table[0] == "array" else kept
    rows = pd.RangeIndex(len(frame))
    table_of = pd.DataFrame({name: one.set_axis(rows) for name, one in columns.items()}, rows)
    return table_of.set_axis(frame.index), names, tables


def rebuilt_tables(tables: Tables, variables: pd.DataFrame) -> dict[str, object]:
    found = {}
    for name, (kind, keys) in tables.items():
        table = variables[[part_name(name, key) for key in keys]].set_axis(keys, axis=1)
        found[name] = table.to_numpy() if kind == "array" else table
    return found


def _text(column: pd.Series) -> pd.Series:
    entries = column.to_numpy(object, na_value=np.nan)
    return pd.Series(np.where(is_blank(column), np.nan, entries), column.index, dtype=object)


def _numbers(column: pd.Series, name: str, as_whole: bool) -> pd.Series:
    numbers = column_numbers(column, name)
    is_whole = as_whole and (np.abs(numbers) < 2**63).all() and (numbers == np.rint(numbers)).all()
    return pd.Series(numbers.astype(np.int64) if is_whole else numbers, column.index)


def _is_meant_as_numbers(column: pd.Series) -> bool:
    """Whether text is numbers gone wrong, or too varied to be categories."""
    numbers, is_text = parse_numbers(column)
    present, distinct = np.isfinite(numbers).sum(), np.unique(numbers[np.isfinite(numbers)]).size
    if not is_text.any():
        return distinct > max(present / 2, _MOST_NUMBERED_LEVELS)
    if all(_MISSPELT_NUMBER.fullmatch(str(entry)) for entry in column[is_text][:20]):
        return True
    is_varied = distinct > _MOST_NUMBERED_LEVELS and present > 2 * is_text.sum()
    return bool(is_varied or is_text.sum() < _RARE_TEXT * present)


def typed(column: pd.Series, name: str, usage: Usage, narrow: bool) -> pd.Series:
    """A copy in a type that both engines read as its user meant it.

    If `narrow`, whole floats are integers that empty rows had widened.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        # An unused level would be a column of zeros, but comparisons and codes need it.
        is_factor = usage.is_only_a_factor(name)
        return column.cat.remove_unused_categories() if is_factor else column.copy()
    kind = pd.api.types.infer_dtype(
        np.where(is_blank(column), np.nan, column) if column.dtype == object else column
    )
    if kind == "boolean":
        return _text(column) if column.hasnans else column.astype(bool)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "complex", "empty"):
        return _numbers(column, name, column.dtype.kind != "f" or narrow)
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        is_arrow = isinstance(column.dtype, pd.ArrowDtype)
        return pd.Series(list(column), column.index) if is_arrow else column.copy()
    is_mixed = kind != "string" and not parse_numbers(column)[1].any()
    if is_mixed or (not usage.coded[name] and _is_meant_as_numbers(column)):
        return _numbers(column, name, True)
    return _text(column)


def digits_as_numbers(variables: pd.DataFrame) -> pd.DataFrame:
    """For a formula that computes with columns of text made of digits."""
    found = variables.copy()
    for name, column in variables.items():
        if pd.api.types.infer_dtype(column) == "string" and not parse_numbers(column)[1].any():
            found[name] = _numbers(column, str(name), True)
    return found


def kind_of(column: pd.Series) -> str:
    """What `like` needs to know of a column besides its type."""
    return pd.api.types.infer_dtype(column) if column.dtype == object else ""


def like(column: pd.Series, name: str, dtype: Any, kind: str) -> pd.Series:
    """New values of a variable, in the type that it had when the formula was learnt."""
    if isinstance(dtype, pd.CategoricalDtype):
        kind = pd.api.types.infer_dtype(dtype.categories)
    if kind == "string" and pd.api.types.infer_dtype(column.astype(object)) != "string":
        # A file of new rows may hold only the levels that look like numbers.
        column = _text(column).map(lambda x: str(x).removesuffix(".0"), na_action="ignore")
    if isinstance(dtype, pd.CategoricalDtype):
        entries = _text(column)
        codes = np.full(len(column), -1)
        codes[entries.notna()] = dtype.categories.get_indexer(pd.Index(list(entries.dropna())))
        if (unseen := (codes < 0) & entries.notna()).any():
            raise ValueError(
                f"{name!r} has {entries[unseen].iloc[0]!r}, a category that was not seen"
            )
        return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype), column.index)
    if dtype.kind in "iuf":
        return _numbers(column, name, dtype.kind != "f")
    if dtype.kind == "b" or kind == "boolean":
        numbers = _numbers(column, name, False)
        if not numbers.dropna().isin([0, 1]).all():
            raise ValueError(f"{name!r} must hold True or False")
        truth = numbers.astype(bool)
        return truth.astype(object).where(numbers.notna()) if numbers.hasnans else truth
    if dtype.kind == "M":
        dates = pd.to_datetime(column)
        return dates.dt.tz_convert(dtype.tz) if hasattr(dtype, "tz") else dates
    return (
        _text(column) if isinstance(dtype, np.dtype) and dtype.kind == "O" else column.astype(dtype)
    )
