"""Simulating a model, from its stationary law or from given values."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._data.future import to_simulate
from tsqs._data.offsets import Offsets
from tsqs._data.values import read_table
from tsqs._dynamics.history import History
from tsqs._estimation.setup import Setup
from tsqs._estimation.source import Source, history_of
from tsqs._numerics import Array, quietly
from tsqs._options import MAX_SIMULATIONS, read_rng, whole_number
from tsqs._warnings import warn


def _blank(setup: Setup, size: int, exog: Any, offsets: Offsets) -> History:
    """The rows to simulate, with the given regressors or the model's own."""
    blank = history_of(Source(to_simulate(setup.series, size, exog, offsets)), setup.process)
    if blank.lacks_regressors.any():
        row = np.argmax(blank.lacks_regressors)
        raise ValueError(f"the regressors are missing at row {row}; give complete exog")
    return blank


@quietly
def simulate(
    setup: Setup, params: Any, size: Any, rng: Any, exog: Any, initial: Any, **offsets: Any
) -> Array:
    of_dynamics, law = setup.process.split(setup.whole_params(params))
    blank = _blank(setup, whole_number(size, "nsimulations", 1, MAX_SIMULATIONS), exog, offsets)
    dynamics, shape = setup.process.dynamics, blank.values.shape[1:]
    lead = memory = setup.process.memory
    if initial is None:
        steps, start = dynamics.warm_up(of_dynamics, law, blank[:1], setup.history.values)
        lead += steps
    else:
        start = setup.process.units.to_model(read_table(np.atleast_1d(initial), "initial")[0])
        if start.size not in (memory * np.prod(shape), 1) or not np.isfinite(start).all():
            raise ValueError(f"initial must hold the {memory} values before the series")
        if dynamics.has_state:
            warn(
                "input",
                "initial gives only the lags, so the recursion starts afresh and forgets the "
                'state that the sample left. To continue the sample use anchor="end".',
            )
    # The rows that lead up to the series have the regressors of its first.
    history = blank[np.maximum(np.arange(-lead, len(blank)), 0)]
    # A parameter that varies goes round its cycle, since no one row of that need be stationary.
    history.designs = blank[np.arange(-lead, len(blank)) % len(blank)].designs
    history.values[:memory] = start if np.size(start) == 1 else np.reshape(start, (-1, *shape))
    rows = np.arange(memory, len(history))
    generator, explodes = read_rng(rng), "the simulation overflowed: these parameters are explosive"
    try:
        simulated = dynamics.simulate(of_dynamics, law, history, rows, generator)[lead:]
    except (ValueError, OverflowError) as error:
        # NumPy's samplers refuse a level that no longer fits their integers.
        if any(word in str(error) for word in ("too large", "n < 0", "NaN", "infinity")):
            raise ValueError(f"{explodes}, or the level that the regressors give is") from error
        raise
    simulated = setup.process.units.to_data(simulated)
    if not np.isfinite(simulated).all():
        raise ValueError(explodes)
    return simulated
