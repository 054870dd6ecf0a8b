"""Running many small fits on joblib, with a progress bar."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any


def run_all(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> list[Any]:
    """``function(*task)`` for each task, in order, on whichever backend is active."""
    import joblib
    from tqdm import tqdm

    calls = (joblib.delayed(function)(*task) for task in tasks)
    try:
        results = joblib.Parallel(n_jobs, return_as="generator")(calls)
    except ValueError as error:
        if "return_as" not in str(error):
            raise
        # This backend returns nothing until all is done.
        results = joblib.Parallel(n_jobs)(calls)
    return list(tqdm(results, label, len(tasks), disable=not progress))
