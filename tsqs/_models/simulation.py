"""Simulating a model, from its stationary law or from given values."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._models.base import SeriesModel
from tsqs._models.options import whole_number
from tsqs._numerics import Array
from tsqs._processes.base import Path


class SimulatingModel(SeriesModel):
    """Adds `simulate`."""

    def _typical_value(self, params: Array, level: float) -> Any:
        """A value from which a simulation's burn-in may start."""
        mean = self._derived(params, level).get("marginal_mean", np.nan)
        value = mean if np.isfinite(mean) else level
        return np.rint(value) if self._support == "count" else value

    def _burn_in(self, params: Array) -> int:
        """Enough steps to forget the start; none for a process that never does."""
        if not self._lags:
            return 0
        decay = np.log(np.abs(self._roots(params)).min(initial=1e9))
        return self._memory + int(min(20 / decay, 100_000)) if decay > 1e-9 else 0

    def simulate(
        self,
        params: Any,
        nsimulations: int,
        rng: Any = None,
        *,
        exog: Any = None,
        initial: Any = None,
    ) -> Array:
        """Simulate the process.

        Parameters
        ----------
        params : array_like or mapping
            All the parameters, in order or by name.
        nsimulations : int
            The length of the series.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        exog : array_like, optional
            Regressors for each row. By default the model's own.
        initial : array_like, optional
            The values just before the series, oldest first. By default a
            stationary process starts from its stationary law.

        Returns
        -------
        ndarray
            The simulated series.
        """
        params, size = self._read_params(params), whole_number(nsimulations, "nsimulations", 1)
        self._prepare_process(params)
        regressors = self._series.regressors
        if exog is not None or regressors is None or len(regressors) < size or not regressors.size:
            regressors = self._read_regressors(exog, size, continues=False)[0]
        levels = self._levels(params, None if regressors is None else regressors[:size], size)
        if np.isnan(levels).any():
            row = np.argmax(np.isnan(levels))
            raise ValueError(f"the regressors are missing at row {row}; give complete exog")
        memory, shape = self._memory, self._values.shape[1:]
        lead = memory + (self._burn_in(params) if initial is None else 0)
        values = np.full((lead + size, *shape), np.nan)
        start = (
            self._typical_value(params, levels[0])
            if initial is None
            else np.asarray(initial, dtype=float)
        )
        if initial is not None and (
            start.size not in (memory * np.prod(shape), 1) or not np.isfinite(start).all()
        ):
            raise ValueError(f"initial must hold the {memory} values before the series")
        values[:memory] = start if np.size(start) == 1 else np.reshape(start, (-1, *shape))
        path = Path(
            values, np.concatenate([np.full(lead, levels[0]), levels]), params[self._k_level :]
        )
        with np.errstate(all="ignore"):
            simulated = self._process.simulate(path, np.random.default_rng(rng))[lead:]
        if not np.isfinite(simulated).all():
            raise ValueError("the simulation overflowed: these parameters are explosive")
        return simulated
