"""Running many small fits on joblib, with a progress bar."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, TypeVar

import statsmodels.formula

T = TypeVar("T")


def _formula_options() -> Any:
    """statsmodels 0.14 has none."""
    return getattr(statsmodels.formula, "options", SimpleNamespace(formula_engine=None))


class _Call:
    """A call that runs as it would in the caller's process, whatever carries it to a worker."""

    def __init__(self, function: Callable[..., Any], task: tuple[Any, ...]) -> None:
        self.function, self.task, self.engine = function, task, _formula_options().formula_engine

    def __getstate__(self) -> bytes:
        # Some backends use plain pickle, which refuses a user's lambda or closure.
        import cloudpickle

        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    def __call__(self) -> Any:
        # A worker may be a fresh interpreter, or left from a run under the other engine.
        _formula_options().formula_engine = self.engine
        return self.function(*self.task)


def run_each(
    function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterable[T]:
    """``function(*task)`` for each task, in order, on whichever backend is active.

    Only the tasks that are running, or next to run, are held in memory.
    """
    import joblib

    calls: Iterator[Any] = ((_Call(function, task), (), {}) for task in tasks)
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
