"""What exponential smoothing needs of a series."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.ets import ETS
from tsqs._estimation.fitted import Fit
from tsqs._estimation.setup import Setup
from tsqs._findings.base import Findings
from tsqs._numerics import Array
from tsqs._warnings import Note

_EXTENSION = "Smoothing extends the paper's examples: the same equations, on the whole past."


def require_cycles(values: Array, period: int) -> None:
    """With fewer than two, a season cannot be told from the noise or the trend."""
    present = np.flatnonzero(~np.isnan(values))
    if period > 1 and present.size < 2 * period:
        raise ValueError(
            f"a season of {period} rows needs two full cycles, or {2 * period} values, but the "
            f"series has {present.size}. Use seasonal=None, or a few harmonics as deterministic=."
        )
    if present.size < 3:
        raise ValueError(
            f"too few observations: exponential smoothing needs three values, not {present.size}"
        )


class SmoothingFindings(Findings):
    alternative = "a family with heavier tails, or a regressor that marks those rows"

    def check_length(self, setup: Setup, count: int) -> None:
        dynamics = setup.process.core
        assert isinstance(dynamics, ETS)
        require_cycles(setup.history.values, dynamics.period)
        if setup.nobs <= count:
            raise ValueError(
                f"too few observations: {setup.nobs} values for {count} parameters. Drop the trend "
                'or the season, or use initialization_method="heuristic".'
            )

    def of_data(self, setup: Setup) -> list[Note]:
        dynamics = setup.process.core
        assert isinstance(dynamics, ETS)
        timeline, notes = setup.series.timeline, super().of_data(setup)
        is_cut = timeline.elapsed is not None and timeline.elapsed[-1] >= len(setup.series)
        if dynamics.period > 1 and (timeline.closures or is_cut):
            text = (
                "Closures such as holidays, or very long gaps, have no rows, so the season slips "
                "after each. Give them rows of NaN, or give the season as deterministic=."
            )
            notes.append(("dates", text))
        return notes

    def remarks(self, setup: Setup, fit: Fit) -> list[str]:
        held = [each.name for each in setup.process.parameters if each.is_held]
        text = [
            f"{name} is fixed, since the level would make up for any change in it." for name in held
        ]
        return [_EXTENSION, *text, *super().remarks(setup, fit)]
