"""Many series sent out in batches, and their outcomes put together in one long table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tsqs._many.outcome import Inputs, Outcome
from tsqs._many.splitting import Catalogue
from tsqs._numerics import Array
from tsqs._options import read_rng, whole_number
from tsqs._warnings import warn

# A batch holds at most so many series, and closes at so many rows, which bounds the memory.
_BATCH_SERIES, _BATCH_ROWS = 16, 50_000
# Batches are small enough to make this many, so that no worker is left idle.
_FEWEST_BATCHES = 64


def one_seed(rng: Any) -> int:
    """One seed for all makes a series' forecast independent of its company, and of n_jobs."""
    seed = rng if isinstance(rng, int) else read_rng(rng).integers(2**63)
    return whole_number(seed, "rng", 0)


def batches(catalogue: Catalogue, futures: Iterator[Any]) -> Iterator[list[Inputs]]:
    size = min(len(catalogue) // _FEWEST_BATCHES, _BATCH_SERIES)
    batch: list[Inputs] = []
    for (_, rows, regressors), later in zip(catalogue, futures, strict=True):
        batch.append((rows, regressors, later))
        if len(batch) >= size or sum(len(each[0]) for each in batch) >= _BATCH_ROWS:
            yield batch
            batch = []
    yield batch


def with_blanks(column: Any, is_filled: Array, blank: Any = None) -> Any:
    """A column spread over the rows that it fills. By default the others are missing values."""
    if isinstance(column, pd.Index):
        is_whole = column.dtype.kind in "iu" and not is_filled.all()
        column = pd.array(column.to_numpy()) if is_whole else column.array
    if is_filled.all():
        return column
    places = np.where(is_filled, np.cumsum(is_filled) - 1, -1)
    return pd.api.extensions.take(column, places, allow_fill=True, fill_value=blank)


def with_statuses(
    labels: pd.Index, outcomes: list[Outcome], sizes: Array, columns: dict[str, Any]
) -> pd.DataFrame:
    """A frame of these columns, in which each series has so many rows."""
    for name in ("status", "warning", "error"):
        # As objects, the rows of a series share one copy of each text.
        texts = np.array([getattr(each, name) for each in outcomes], object)
        columns[name] = pd.Series(texts.repeat(sizes), dtype=object, copy=False)
    series = labels.to_flat_index().repeat(sizes).array
    return pd.DataFrame({"series": series} | columns, copy=False)


def warn_of(labels: pd.Index, outcomes: list[Outcome]) -> None:
    doubtful = [number for number, each in enumerate(outcomes) if each.status != "ok"]
    if doubtful:
        counts = Counter(outcomes[number].status for number in doubtful)
        first = outcomes[doubtful[0]]
        warn(
            "convergence",
            f"{len(doubtful)} of {len(outcomes)} series have no forecast or a doubtful one "
            f"({', '.join(f'{count} {status}' for status, count in counts.items())}); see the "
            f"status column. The first is {labels[doubtful[0]]}: {first.error or first.warning}",
        )
