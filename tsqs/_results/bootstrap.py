"""The parametric bootstrap."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tsqs._models.options import whole_number
from tsqs._numerics import Array
from tsqs._parallel import run_all
from tsqs._warnings import warn

if TYPE_CHECKING:
    from tsqs._models.estimating import TransformModel
    from tsqs._results.results import TransformResults

_BATCH = 10


def _simulated_like(
    model: TransformModel, params: Array, rng: np.random.Generator
) -> TransformModel:
    """The model on a series whose used rows are redrawn; the rest are conditioned on."""
    path, series = model._path(params), model._series
    absent = path.unknown
    # No redrawn row looks back at a missing one, so any value will hold its place.
    path.values[absent], path.levels = 0, np.nan_to_num(path.levels, nan=1)
    path.values[model._rows] = np.nan
    values = model._process.simulate(path, rng)
    if resolution := model._process.resolution:
        origin = model._values[model._rows[0]]
        values = origin + resolution * np.rint((values - origin) / resolution)
        values = np.where(np.abs(values) < 1e-6 * resolution, 0, values)
    values[absent] = np.nan
    return model._rebuilt(replace(series, values=values.reshape(series.values.shape)))


def _refit(
    model: TransformModel, params: Array, arguments: dict[str, Any], seeds: Array
) -> list[Array | str]:
    options, draws = dict(arguments), []
    fixed, _, _ = (options.pop(name) for name in ("fixed", "cov_type", "cov_kwds"))
    model._prepare_process(params)
    start = params if model._process.own_start and not model._process.dimension else None
    for seed in seeds:
        try:
            simulated = _simulated_like(model, params, np.random.default_rng(seed))
            fit = simulated._estimate(start, fixed, options, "nonrobust", {})
            draws.append(fit.params if fit.converged else "the equations did not converge")
        except ValueError as error:
            draws.append(str(error))
    return draws


def bootstrap_draws(
    results: TransformResults, nrep: int, rng: Any, n_jobs: int | None, progress: bool
) -> Array:
    results.model._require_data()
    seeds = np.random.default_rng(rng).integers(2**63, size=whole_number(nrep, "nrep", 1))
    # Workers need neither the formula nor the functions that it calls.
    model = results.model._rebuilt(results.model._series)
    model._formula = None
    shared = (model, results.params, results._fit_arguments())
    tasks = [(*shared, seeds[i : i + _BATCH]) for i in range(0, nrep, _BATCH)]
    batches = run_all(_refit, tasks, n_jobs, progress, f"Bootstrap, {_BATCH} fits a step")
    outcomes = [outcome for batch in batches for outcome in batch]
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if len(failures) == nrep:
        raise ValueError(f"every bootstrap fit failed; the first because {failures[0]}")
    if failures:
        warn(
            "convergence",
            f"{len(failures)} of {nrep} bootstrap fits failed and are left out; "
            f"the first because {failures[0]}",
        )
    return np.array([outcome for outcome in outcomes if not isinstance(outcome, str)])
