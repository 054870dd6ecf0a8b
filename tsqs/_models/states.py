"""Reading the states of a population, its allowed moves and its total."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.series import Series
from tsqs._data.values import row_name
from tsqs._laws.flows import FlowLaw
from tsqs._models.reading import check_support
from tsqs._numerics import Array

MAX_STATES = 12
# Shares sum to 1, or to 100, within this much.
_SHARES_WITHIN = 0.02
# In a smaller population, a change of one individual is more likely real than rounding.
_FEWEST_TO_ROUND = 50


def _complete_totals(series: Series) -> tuple[Array, Array]:
    rows = np.flatnonzero(~np.isnan(series.values).any(axis=1))
    return rows, series.values[rows].sum(axis=1)


def check_states(series: Series, fewest: int, model: str) -> None:
    names, (rows, totals) = series.names, _complete_totals(series)
    if not fewest <= len(names) <= MAX_STATES or len(set(names)) < len(names):
        raise ValueError(
            f"counts must have one distinctly named column a state, from {fewest} to the limit "
            f"of {MAX_STATES}, not {names}"
        )
    whole = (np.abs(series.values[rows] - np.rint(series.values[rows])) < 1e-9).all()
    if not whole and any(np.allclose(totals, full, _SHARES_WITHIN) for full in (1, 100)):
        raise ValueError(
            "counts holds shares (proportions), whose precision depends on the total behind "
            "them. Multiply them by the number of individuals and round to whole counts: "
            "(shares.T / shares.sum(axis=1) * individuals).T.round()."
        )
    check_support(series, "count", model)
    if not rows.size:
        raise ValueError("counts has no complete row")


def even_out_rounding(series: Series) -> bool:
    """If the totals differ only as rounded shares do, make them equal, and say so.

    The difference goes to the state that changes most from row to row, where it matters least.
    """
    rows, totals = _complete_totals(series)
    distinct, times = np.unique(totals, return_counts=True)
    # Each state's count is rounded by a half at most.
    slack = len(series.names) // 2
    total = np.clip(distinct[np.argmax(times)], distinct[-1] - slack, distinct[0] + slack)
    excess = totals - total
    if not 0 < np.abs(excess).max() <= slack or total < _FEWEST_TO_ROUND:
        return False
    counts = series.values[rows]
    unrest = np.diff(counts, axis=0).var(axis=0)
    series.values[rows, np.argmax(np.where(counts > slack, unrest, -1), axis=1)] -= excess
    return True


def check_fixed_total(series: Series, advice: str) -> None:
    rows, totals = _complete_totals(series)
    changed = np.flatnonzero(totals != totals[0])
    if changed.size:
        raise ValueError(
            f"the total changes from {totals[0]:.0f} to {totals[changed[0]]:.0f} at "
            f"{row_name(series.index, rows[changed[0]])}, but {advice}"
        )
    if not totals.any():
        raise ValueError("counts has no complete row with any individuals")


def read_allowed(allowed: Any, names: list[str]) -> Array:
    if isinstance(allowed, pd.DataFrame):
        allowed = allowed.rename(index=str, columns=str)
        if set(allowed.index) == set(allowed.columns) == set(names):
            allowed = allowed.loc[names, names]
        elif list(allowed.columns) != [str(i) for i in range(len(names))]:
            raise ValueError(f"allowed must be labelled by the states {names} both ways")
    mask = np.ones((len(names),) * 2) if allowed is None else np.asarray(allowed, dtype=object)
    if mask.shape != (len(names),) * 2 or not all(cell in (0, 1) for cell in mask.flat):
        raise ValueError(f"allowed must be a {len(names)} by {len(names)} table of True and False")
    return mask.astype(bool)


def read_states(listed: Any, names: list[str], option: str) -> Array:
    """Which states are listed, by name or else by position; all of them for None."""
    if listed is None:
        return np.ones(len(names), bool)
    chosen = np.zeros(len(names), bool)
    for state in (
        listed if isinstance(listed, Iterable) and not isinstance(listed, str) else [listed]
    ):
        is_position = isinstance(state, int | np.integer) and not isinstance(state, bool)
        if str(state) in names:
            chosen[names.index(str(state))] = True
        elif is_position and 0 <= state < len(names):
            chosen[state] = True
        else:
            raise ValueError(f"{option} must list some of the states {names}, but has {state!r}")
    return chosen


def flow_law(
    kind: type[FlowLaw], names: list[str], allowed: Array, arrivals: Array, exits: Array
) -> FlowLaw:
    cells = np.column_stack([allowed, exits])
    if not cells.any(axis=1).all():
        raise ValueError(
            f"allowed leaves state {names[int(np.argmin(cells.any(axis=1)))]!r} nowhere to go; "
            "an absorbing state allows its diagonal"
        )
    if cells.sum() == len(names) and not arrivals.any():
        raise ValueError("allowed leaves each state one move, so there is nothing to estimate")
    return kind(names, cells, arrivals)
