"""The laws of the running totals of rows ahead."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._dynamics.history import History
from tsqs._laws.base import Law
from tsqs._numerics import Array
from tsqs._process import Process
from tsqs._units import Units

# Paths that have to be simulated one at a time are fewer by this factor.
_SLOWER = 5


def running_totals(
    process: Process, own: Array, law: Law, history: History, rows: Array, rng: np.random.Generator
) -> Distribution:
    """In the data's units: exact where the dynamics offer that, and else along simulated paths."""
    dynamics, units = process.dynamics, process.units
    if type(units) is Units and (exact := dynamics.totals(own, law, history, rows, rng)):
        return exact
    each = dynamics.ahead(own, law, history, rows, rng)

    def paths() -> Array:
        if isinstance(each, Empirical):
            return each.draws
        unknown, count = np.flatnonzero(history.unknown), law.forecast_paths // _SLOWER
        drawn = [dynamics.simulate(own, law, history, unknown, rng)[rows].T for _ in range(count)]
        return np.reshape(drawn, (count, -1))

    def summed(values: Array) -> Array:
        """The last axis runs over the rows within each component."""
        return values.reshape(*values.shape[:-1], -1, rows.size).cumsum(-1).reshape(values.shape)

    single = units.distribution(each)
    totals = Empirical(lambda: summed(units.to_data(paths())), summed(single.mean))
    totals.has_variance = single.has_variance
    return totals
