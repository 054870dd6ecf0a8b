"""Sample paths that continue a series from its last state."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from tsqs._distributions.empirical import Draws
from tsqs._estimation.setup import Setup
from tsqs._forecasting.horizon import Horizon
from tsqs._forecasting.panel import panel_paths
from tsqs._forecasting.prediction import naming_rows, within_reach
from tsqs._forecasting.uncertainty import estimate_or_draws
from tsqs._numerics import Array, quietly
from tsqs._options import MAX_SIMULATIONS, whole_number
from tsqs._record import Record


def read_repetitions(repetitions: object, steps: int) -> int:
    count = 1 if repetitions is None else whole_number(repetitions, "repetitions", 1)
    if count * steps > MAX_SIMULATIONS:
        raise ValueError(
            f"{count:,} paths of {steps:,} steps pass the limit of {MAX_SIMULATIONS:,} values. "
            "Lower repetitions=, and call again with another rng for more."
        )
    return count


def shared_out(
    count: int, weights: Array, rng: np.random.Generator, draw: Callable[[int, int], Array]
) -> Array:
    """Paths, one a row, each from one source picked by its weight.

    ``draw(source, number)`` gives so many paths of one source.
    """
    sources = rng.choice(weights.size, count, p=weights / weights.sum())
    drawn = [draw(each, number) for each, number in enumerate(np.bincount(sources)) if number]
    if len(drawn) == 1:
        return drawn[0]
    return np.concatenate(drawn)[sources.argsort(kind="stable").argsort()]


@quietly
def sample_paths(
    record: Record, horizon: Horizon, count: int, uncertainty: object, rng: np.random.Generator
) -> Array:
    """One path a row. The columns run over the horizon's rows within each component."""
    setup, choices = record.setup, estimate_or_draws(record, uncertainty)
    process, history = setup.process, within_reach(setup, horizon)
    rows = horizon.rows
    reach = np.inf if history.reach is None else float(history.reach[-1])

    def draw(which: int, number: int) -> Array:
        setup.examine(choices[which])
        draws = Draws(int(number), int(rng.integers(2**63)))
        with naming_rows(setup, horizon):
            if setup.panel is None:
                paths = process.dynamics.paths(
                    *process.split(choices[which]), history, rows, draws
                ).draws
            else:
                paths = panel_paths(setup, choices[which], history, rows, draws)
        return process.units.to_data(paths, reach)

    found = shared_out(count, np.ones(len(choices)), rng, draw)
    if not np.isfinite(found).all():
        raise ValueError("the simulated paths overflowed: these parameters are explosive")
    return found


def path_frame(
    drawn: Array, index: pd.Index, setup: Setup, is_repeated: bool
) -> pd.DataFrame | pd.Series:
    """From `sample_paths` to a column for each component and path."""
    names, numbers = setup.series.names, pd.RangeIndex(len(drawn), name="path")
    table = drawn.reshape(len(drawn), len(names), len(index)).T.reshape(len(index), -1)
    if setup.law.dimension:
        columns = pd.MultiIndex.from_product([names, numbers]) if is_repeated else names
        return pd.DataFrame(table, index, columns)
    if is_repeated:
        return pd.DataFrame(table, index, numbers, copy=False)
    return pd.Series(table[:, 0], index, name=names[0])
