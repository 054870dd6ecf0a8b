"""What a backtest asks for, and which rows each of its fits and forecasts may see."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tsqs._data.bounds import MAX_STEPS, begins_by, position
from tsqs._data.series import Series
from tsqs._estimation.source import Source
from tsqs._numerics import Array
from tsqs._options import probability, read_levels, true_or_false, whole_number

# The most origins that may each need a fit or a forecast of their own.
MAX_ORIGINS = 20_000


@dataclass(frozen=True)
class Window:
    """A fit sees the rows from `begin` up to `stop`, and its forecasts reach up to `end`."""

    begin: int
    stop: int
    end: int

    def past(self, series: Series) -> Source:
        return Source(series.window(self.begin, self.stop))

    def whole(self, series: Series) -> Source:
        return Source(series.window(self.begin, self.end))


@dataclass
class Plan:
    """The arguments of `backtest`, checked as far as they can be without a series."""

    start: Any
    steps: int
    refit_every: int | None
    stride: int
    window: int | None
    cumulative: bool
    uncertainty: bool
    alpha: float
    quantiles: Any
    levels: dict[str, float] = field(init=False)

    def __post_init__(self) -> None:
        self.steps = whole_number(self.steps, "steps", 1, MAX_STEPS)
        self.stride = whole_number(self.stride, "stride", 1)
        for name in ("refit_every", "window"):
            if getattr(self, name) is not None:
                whole_number(getattr(self, name), name, 1)
        if isinstance(self.start, float | np.floating):
            probability(self.start, "start, as a share of the rows,")
        true_or_false(self.cumulative, "cumulative")
        true_or_false(self.uncertainty, "uncertainty")
        self.alpha, self.levels = probability(self.alpha, "alpha"), read_levels(self.quantiles)

    def within(self, series: Series) -> Plan:
        """For one of many series, which starts at its second row if it begins after `start`."""
        if isinstance(self.start, int | np.integer):
            is_early = self.start <= -len(series)
        else:
            is_early = begins_by(series.timeline, self.start)
        return replace(self, start=1) if is_early else self

    def firsts(self, series: Series) -> Array:
        """For each origin, the first row that it does not know."""
        size = len(series)
        if isinstance(self.start, float | np.floating):
            first = int(self.start * size)
        else:
            first = position(series.timeline, size, self.start, "start", None)
        if not 0 < first < size:
            raise ValueError(
                f"start ({self.start!r}) must leave some of the {size} rows to fit, and some to "
                "forecast"
            )
        firsts = np.arange(first, size, self.stride)
        # One pass gives all the one-step forecasts of a fit.
        costly = firsts.size if self.steps > 1 else firsts.size // (self.refit_every or size)
        if costly > MAX_ORIGINS:
            raise ValueError(
                f"{costly:,} origins would each need their own forecast or fit, over the limit of "
                f"{MAX_ORIGINS:,}. Space them with stride=, or give a later start."
            )
        return firsts

    def windows(self, series: Series, firsts: Array) -> Iterator[tuple[Window, Array]]:
        """Each fit's rows, and the `firsts` of the origins that it serves."""
        every = self.refit_every or firsts.size
        for served in np.split(firsts, np.arange(every, firsts.size, every)):
            stop = int(served[0])
            begin = max(stop - (self.window or stop), 0)
            yield Window(begin, stop, min(int(served[-1]) + self.steps, len(series))), served
