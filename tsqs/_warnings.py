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
    "explosive": BoundaryWarning,
    "dates": sm_exceptions.ValueWarning,
    # A likely mistake in the data; and a regressor that they cannot inform.
    "input": sm_exceptions.ValueWarning,
    "regressors": sm_exceptions.ValueWarning,
}
# A kind of warning, and its text.
Note = tuple[str, str]
_COLLECTED: ContextVar[list[Note] | None] = ContextVar("collected", default=None)
_PACKAGE = str(Path(__file__).parent)


@contextmanager
def collecting() -> Iterator[list[Note]]:
    """Keep this thread's warnings as notes; the filters of `warnings` are shared by all threads."""
    notes: list[Note] = []
    token = _COLLECTED.set(notes)
    try:
        yield notes
    finally:
        _COLLECTED.reset(token)


def warn(kind: str, message: str) -> None:
    """Warn at the first line outside this package."""
    if (notes := _COLLECTED.get()) is not None:
        notes.append((kind, message))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CATEGORIES[kind], stacklevel=level)
