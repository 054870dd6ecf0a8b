"""Running many small fits on joblib, with a progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


def run_each(
    function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterable[T]:
    """``function(*task)`` for each task, in order, on whichever backend is active.

    Only the tasks that are running, or next to run, are held in memory.
    """
    import joblib

    calls = (joblib.delayed(function)(*task) for task in tasks)
    try:
        return joblib.Parallel(n_jobs, return_as="generator")(calls)
    except ValueError as error:
        if "return_as" not in str(error):
            raise
        # This backend returns nothing until all is done.
        return joblib.Parallel(n_jobs)(calls)


def counted(results: Iterable[T], count: int, progress: bool, label: str) -> Iterator[T]:
    from tqdm import tqdm

    return iter(tqdm(results, label, count, disable=not progress))


def run_all(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> list[T]:
    return list(counted(run_each(function, tasks, n_jobs), len(tasks), progress, label))
