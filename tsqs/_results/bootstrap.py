"""The parametric bootstrap."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tsqs._estimation.setup import Setup
from tsqs._estimation.source import Source
from tsqs._numerics import Array
from tsqs._options import MAX_REFITS, read_rng, whole_number
from tsqs._parallel import run_all
from tsqs._record import ModelClass, Record, fit_record
from tsqs._warnings import warn

_BATCH = 10


def _simulated_like(setup: Setup, params: Array, rng: np.random.Generator) -> Source:
    """The series with its used rows redrawn; the rest are conditioned on."""
    process, series = setup.process, setup.series
    values = process.dynamics.simulate(*process.split(params), setup.history, setup.rows, rng)
    if resolution := setup.law.resolution:
        origin = setup.response[0]
        values = origin + resolution * np.rint((values - origin) / resolution)
        values = np.where(np.abs(values) < 1e-6 * resolution, 0, values)
    return Source(
        replace(series, values=process.units.to_data(values).reshape(series.values.shape)),
        constants=setup.source.constants,
    )


def _refit(
    model_class: ModelClass, setup: Setup, params: Array, arguments: dict[str, Any], seeds: Array
) -> list[Array | str]:
    setup.examine(params)
    draws: list[Array | str] = []
    for seed in seeds:
        try:
            simulated = _simulated_like(setup, params, np.random.default_rng(seed))
            fit = fit_record(
                model_class, model_class.build(simulated, setup.options)[1], **arguments
            ).fit
            draws.append(fit.params if fit.converged else "the equations did not converge")
        except ValueError as error:
            draws.append(str(error))
    return draws


def bootstrap_draws(
    record: Record, nrep: int, rng: Any, n_jobs: int | None, progress: bool
) -> Array:
    record.setup.require_data()
    seeds = read_rng(rng).integers(2**63, size=whole_number(nrep, "nrep", 1, MAX_REFITS))
    # Workers need neither the formula nor the functions that it calls.
    setup, params = (
        replace(
            record.setup,
            source=replace(record.setup.source, series=replace(record.setup.series, formula=None)),
        ),
        record.fit.params,
    )
    arguments = record.fit_arguments | {"cov_type": "nonrobust", "cov_kwds": None}
    arguments["start_params"] = params if setup.law.traits.is_costly else None
    shared = (record.model_class, setup, params, arguments)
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
