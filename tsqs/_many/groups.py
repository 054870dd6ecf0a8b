"""The rows of each series in a long frame, found without a copy or an index of the whole."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from tsqs._numerics import Array

# Rows are scanned and gathered this many at a time, which bounds the memory.
ROWS_AT_ONCE = 2**19


class Groups:
    """`labels` are the distinct values of some columns or index levels, as they first appear."""

    def __init__(self, frame: pd.DataFrame, names: list[Hashable]) -> None:
        self.frame, self.names = frame, names
        self.labels = self._keys(0, 0)
        # Of each series: its first row, the row after its last, and its number of rows.
        self._first, self._stop, self._size = np.zeros((3, 0), int)
        for begin, keys in self._chunks(0, len(frame)):
            seen = keys.unique()
            new = seen[self.labels.get_indexer(seen) < 0]
            if len(new):
                self.labels = self.labels.append(new) if len(self.labels) else new
            self._first = np.append(self._first, np.full(len(new), len(frame)))
            self._stop, self._size = (np.pad(a, (0, len(new))) for a in (self._stop, self._size))
            owners, rows = self.labels.get_indexer(keys), begin + np.arange(len(keys))
            np.minimum.at(self._first, owners, rows)
            np.maximum.at(self._stop, owners, rows + 1)
            self._size += np.bincount(owners, minlength=len(self.labels))

    def _keys(self, begin: int, stop: int) -> pd.Index:
        part = self.frame.iloc[begin:stop]
        keys = [
            pd.Index(part[name]) if name in part.columns else part.index.get_level_values(name)
            for name in self.names
        ]
        # An index of intervals matches by overlap, and one of objects by equality.
        keys = [key.astype(object) if isinstance(key, pd.IntervalIndex) else key for key in keys]
        # None and NaN are one missing key.
        keys = [key.where(key.notna(), np.nan) if key.dtype == object else key for key in keys]
        return keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys)

    def _chunks(self, begin: int, stop: int) -> Iterator[tuple[int, pd.Index]]:
        for row in range(begin, stop, ROWS_AT_ONCE):
            yield row, self._keys(row, min(row + ROWS_AT_ONCE, stop))

    def _gather(self, wanted: Array) -> dict[int, Array]:
        """The rows of some series, from one scan of the stretch in which they lie."""
        if not wanted.size:
            return {}
        rows, owners, labels = [], [], self.labels[wanted]
        for begin, keys in self._chunks(self._first[wanted].min(), self._stop[wanted].max()):
            found = labels.get_indexer(keys)
            rows.append(begin + np.flatnonzero(found >= 0))
            owners.append(found[found >= 0])
        in_order = np.concatenate(rows)[np.argsort(np.concatenate(owners), kind="stable")]
        pieces = np.split(in_order, np.cumsum(self._size[wanted])[:-1])
        return dict(zip(wanted.tolist(), pieces, strict=True))

    def frames(self, labels: pd.Index) -> Iterator[pd.DataFrame | None]:
        """The rows of each of some labels; None for one that the frame lacks."""
        numbers = self.labels.get_indexer(labels)
        sizes = np.append(self._size, 0)[numbers]
        breaks = np.flatnonzero(np.diff(np.cumsum(sizes) // ROWS_AT_ONCE)) + 1
        for batch in np.split(numbers, breaks):
            held = batch[batch >= 0]
            scattered = self._gather(held[self._stop[held] - self._first[held] > self._size[held]])
            for number in batch.tolist():
                if number < 0:
                    yield None
                else:
                    together = slice(self._first[number], self._stop[number])
                    yield self.frame.iloc[scattered.get(number, together)]

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (rows for rows in self.frames(self.labels) if rows is not None)
