"""The unknown rows of a panel: each series on its own, or with neighbours all in step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tsqs._distributions.empirical import Draws
from tsqs._dynamics.history import History
from tsqs._dynamics.recursion import Prediction, Recursion
from tsqs._estimation.setup import Setup
from tsqs._laws.samplers import sampler
from tsqs._numerics import Array


def each_series(history: History, rows: Array) -> Iterator[tuple[Array, History, Array]]:
    """Where a series' rows stand among `rows`; its own history up to them; and those rows in it."""
    assert history.keys is not None
    owners = np.ascontiguousarray(history.keys[:, 0])
    for among in np.split(np.arange(rows.size), np.flatnonzero(np.diff(owners[rows])) + 1):
        begin = int(owners.searchsorted(owners[rows[among[0]]]))
        own = replace(history[begin : rows[among[-1]] + 1], keys=None)
        yield among, own, rows[among] - begin


def seeds_for(draws: Draws) -> Iterator[Draws]:
    """The paths of different series are independent."""
    rng = draws.generator()
    while True:
        yield Draws(draws.count, int(rng.integers(2**63)))


def are_in_step(setup: Setup, history: History, rows: Array) -> bool:
    """Whether every series has these rows at the same times, and a value just before them."""
    assert history.keys is not None and setup.panel is not None
    count, places = len(setup.panel.labels), history.keys[rows, 1]
    is_level = (
        not rows.size % count and (places.reshape(count, -1) == places[: rows.size // count]).all()
    )
    return is_level and not np.isnan(history.values[rows.reshape(count, -1)[:, 0] - 1]).any()


def _joint_paths(setup: Setup, params: Array, history: History, rows: Array, draws: Draws) -> Array:
    """Each step's values reach the neighbours in the next."""
    if not are_in_step(setup, history, rows):
        raise ValueError(
            "with neighbours a forecast starts from the last value of every series, so all must "
            "have one at the same, last time"
        )
    dynamics, (of_dynamics, law) = setup.process.dynamics, setup.process.split(params)
    assert (
        isinstance(dynamics, Recursion)
        and setup.panel is not None
        and history.neighbours is not None
    )
    count, target = len(setup.panel.labels), law.inputs[0]
    # Past the first step the neighbours' term is not known, and is added to each path below.
    sums = history.neighbours.copy()
    sums[rows.reshape(count, -1)[:, 1:]] = 0
    spread = np.zeros((count, draws.count))
    draw = sampler(dynamics.whole_law(of_dynamics, law), draws.generator(), draws.count)

    def walk(number: int, own: History, places: Array) -> Iterator[Any]:
        def value(values: Prediction) -> Any:
            values[target] = values[target] + spread[number]
            return draw(values)

        return dynamics.forward(of_dynamics, law, own, places)(value)

    series = each_series(replace(history, neighbours=sums), rows)
    walks = [walk(number, own, places) for number, (_, own, places) in enumerate(series)]
    weights = params[setup.names.index("neighbours.L1")] * setup.panel.weights
    drawn = np.empty((count, rows.size // count, draws.count))
    for step in range(drawn.shape[1]):
        drawn[:, step] = [next(each)[1] for each in walks]
        spread[:] = weights @ drawn[:, step]
    return drawn.reshape(rows.size, -1).T


def panel_paths(setup: Setup, params: Array, history: History, rows: Array, draws: Draws) -> Array:
    """Of the modelled values, one path a row."""
    if history.neighbours is not None:
        return _joint_paths(setup, params, history, rows, draws)
    dynamics, split = setup.process.dynamics, setup.process.split(params)
    pairs = zip(each_series(history, rows), seeds_for(draws), strict=False)
    return np.hstack([dynamics.paths(*split, own, at, seed).draws for (_, own, at), seed in pairs])
