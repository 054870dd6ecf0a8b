"""Running many small fits on joblib, with a progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any


def run_each(
    function: Callable[..., Any],
    tasks: Iterable[tuple[Any, ...]],
    count: int,
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> Iterator[Any]:
    """``function(*task)`` for each of `count` tasks, in order, on whichever backend is active.

    Only the tasks that are running, or next to run, are held in memory.
    """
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
    return iter(tqdm(results, label, count, disable=not progress))


def run_all(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> list[Any]:
    return list(run_each(function, tasks, len(tasks), n_jobs, progress, label))
