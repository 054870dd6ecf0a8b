"""Regressors that are functions of time alone, and so continue into a forecast by themselves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.engines import resolved
from tsqs._data.steps import Grid, to_ticks
from tsqs._data.timeline import Timeline
from tsqs._numerics import Array

# A kind, and its arguments: ("seasons", period, first) and ("fourier", period, order), as in
# statsmodels; ("other", term) for any other of its deterministic terms; or ("profile", period,
# lag, heights) for a curve through evenly spaced heights, so many rows earlier.
Term = tuple[Any, ...]


def _columns(term: Term, steps: Array, dates: pd.Index | None) -> dict[str, Array]:
    """Under statsmodels' names."""
    kind, *arguments = term
    if kind == "seasons":
        period, first = arguments
        return {
            f"s({k + 1},{period})": 1.0 * ((steps + first) % period == k) for k in range(period)
        }
    if kind == "fourier":
        period, order = arguments
        shown, angle = f"{period:.{2 if period % 1 else 0}f}", 2 * np.pi * steps / period
        pairs = [(k, name) for k in range(1, order + 1) for name in ("sin", "cos")]
        # At two rows a turn the sine is zero in every row.
        return {
            f"{name}({k},{shown})": getattr(np, name)(k * angle)
            for k, name in pairs
            if (2 * k, name) != (period, "sin")
        }
    if kind == "profile":
        period, lag, heights = arguments
        places = np.arange(len(heights)) * period / len(heights)
        name = f"season({period:.5g})" + f".L{lag}" * bool(lag)
        return {name: np.interp(steps - lag, places, heights, period=period)}
    from statsmodels.tsa.deterministic import CalendarDeterministicTerm

    other = resolved(arguments[0])
    if not isinstance(other, CalendarDeterministicTerm):
        table = other.in_sample(pd.RangeIndex(steps.max() + 1)).iloc[steps]
    elif isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        table = other.in_sample(dates)
    else:
        raise ValueError(f"{other} needs the dates of the rows, which are not known")
    return {str(name): column.to_numpy(float) for name, column in table.items()}


def _slots(timeline: Timeline) -> Array | None:
    """Where holidays are closed up, each row's place in the calendar still sets its season."""
    if timeline.index is None or not (timeline.closes_up and isinstance(timeline.step, Grid)):
        return None
    return timeline.step.slots(to_ticks(timeline.index, timeline.step.local))


@dataclass(frozen=True)
class Terms:
    """The columns `names` of some `terms`. `origin` is the first row's slot in the calendar."""

    terms: tuple[Term, ...] = ()
    names: tuple[str, ...] = ()
    origin: int = 0

    @classmethod
    def starting(cls, terms: tuple[Term, ...], timeline: Timeline, has_constant: bool) -> Terms:
        """Beside a constant, a term loses its own, or the first of a full set of dummies."""
        names: list[str] = []
        dates = None if timeline.index is None else timeline.index[:3]
        for term in terms:
            columns = _columns(term, np.arange(3 if dates is None else len(dates)), dates)
            is_full = bool(np.all(np.sum(list(columns.values()), axis=0) == 1))
            names += list(columns)[has_constant and (is_full or "const" in columns) :]
            has_constant |= is_full or "const" in columns
        return cls(terms, tuple(names)).restarted(timeline)

    def restarted(self, timeline: Timeline) -> Terms:
        """Counted from the first row of another series."""
        slots = _slots(timeline)
        return replace(self, origin=0 if slots is None else int(slots[0]))

    def steps(self, timeline: Timeline, size: int) -> Array:
        """From the first row to each of the timeline's."""
        if (slots := _slots(timeline)) is not None:
            return slots - self.origin
        return timeline.skipped + np.arange(size) if timeline.elapsed is None else timeline.elapsed

    def table(self, timeline: Timeline, size: int) -> Array:
        """For each of the timeline's rows."""
        steps = self.steps(timeline, size)
        columns = {
            k: v for term in self.terms for k, v in _columns(term, steps, timeline.index).items()
        }
        return np.array([columns[name] for name in self.names]).reshape(-1, size).T


def read_deterministic(process: Any) -> tuple[Term, ...]:
    from statsmodels.tsa.deterministic import DeterministicProcess, Fourier, Seasonality

    if not isinstance(process, DeterministicProcess):
        raise ValueError(
            "deterministic must be a statsmodels.tsa.deterministic.DeterministicProcess, not "
            f"{type(process).__name__}"
        )

    def plain(term: Any) -> Term:
        if type(term) is Seasonality:
            return "seasons", int(term.period), int(term.initial_period) - 1
        return (
            ("fourier", float(term.period), int(term.order))
            if type(term) is Fourier
            else ("other", term)
        )

    return tuple(map(plain, process.terms))
