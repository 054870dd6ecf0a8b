"""Simulating a model, from its stationary law or from given values."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._data.design import new_regressors
from tsqs._dynamics.history import History
from tsqs._fitting.setup import Setup
from tsqs._numerics import Array, quietly
from tsqs._options import whole_number


def _blank(setup: Setup, size: int, exog: Any) -> History:
    """The rows to simulate, with the given regressors or the model's own."""
    regressors = setup.series.regressors
    if exog is not None or regressors is None or len(regressors) < size or not regressors.size:
        regressors = new_regressors(setup.series, setup.source.formula, exog, size, False)[0]
    blank = History(np.full((size, *setup.history.values.shape[1:]), np.nan), regressors)[:size]
    if blank.lacks_regressors.any():
        row = np.argmax(blank.lacks_regressors)
        raise ValueError(f"the regressors are missing at row {row}; give complete exog")
    return blank


@quietly
def simulate(setup: Setup, params: Any, size: Any, rng: Any, exog: Any, initial: Any) -> Array:
    own, law = setup.process.split(setup.whole_params(params))
    blank = _blank(setup, whole_number(size, "nsimulations", 1), exog)
    dynamics, shape = setup.process.dynamics, blank.values.shape[1:]
    lead = memory = dynamics.memory
    if initial is None:
        lead += dynamics.burn_in(own, law)
        start = dynamics.typical_value(own, law, blank[:1], setup.history.values)
    else:
        start = setup.process.units.to_model(np.asarray(initial, dtype=float))
        if start.size not in (memory * np.prod(shape), 1) or not np.isfinite(start).all():
            raise ValueError(f"initial must hold the {memory} values before the series")
    # The rows that lead up to the series have the regressors of its first.
    history = blank[np.maximum(np.arange(-lead, len(blank)), 0)]
    history.values[:memory] = start if np.size(start) == 1 else np.reshape(start, (-1, *shape))
    rows = np.arange(memory, len(history))
    simulated = dynamics.simulate(own, law, history, rows, np.random.default_rng(rng))[lead:]
    simulated = setup.process.units.to_data(simulated)
    if not np.isfinite(simulated).all():
        raise ValueError("the simulation overflowed: these parameters are explosive")
    return simulated
