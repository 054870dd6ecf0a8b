"""The warnings that a doubtful fit gives."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from statsmodels.tools import sm_exceptions


class BoundaryWarning(sm_exceptions.EstimationWarning):
    """An estimate lies on the edge of its domain, or the series may have a unit root."""


class ConvergenceWarning(sm_exceptions.ConvergenceWarning):
    """The equations were not solved, or only with other points than the most informative."""


class SupportWarning(sm_exceptions.SpecificationWarning):
    """The data hold values that the process cannot produce, or a quantity does not exist."""


CATEGORIES: dict[str, type[Warning]] = {
    "boundary": BoundaryWarning,
    "convergence": ConvergenceWarning,
    "support": SupportWarning,
    "dates": sm_exceptions.ValueWarning,
}
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_PACKAGE = str(Path(__file__).parent)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Keep this thread's warnings as texts; the filters of `warnings` are shared by all threads."""
    texts: list[str] = []
    token = _COLLECTED.set(texts)
    try:
        yield texts
    finally:
        _COLLECTED.reset(token)


def warn(kind: str, message: str) -> None:
    """Warn at the first line outside this package."""
    if (texts := _COLLECTED.get()) is not None:
        texts.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CATEGORIES[kind], stacklevel=level)
