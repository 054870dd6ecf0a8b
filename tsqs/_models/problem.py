"""From a series to a sample, in coordinates where the regressors are orthonormal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from tsqs._data.series import Series
from tsqs._estimation.equations import Equations
from tsqs._estimation.sample import Sample
from tsqs._estimation.tabulated import equations_for
from tsqs._numerics import Array, chunks
from tsqs._processes.base import Process


def usable_rows(series: Series, lags: tuple[int, ...], lags_need_regressors: bool) -> Array:
    """The rows whose response, lags and regressors are all present."""
    present = ~np.isnan(series.values.sum(axis=1))
    complete = present
    if series.regressors is not None:
        complete = present & ~np.isnan(series.regressors.sum(axis=1))
    usable = complete.copy()
    for lag in lags:
        usable[:lag] = False
        usable[lag:] &= (complete if lags_need_regressors else present)[:-lag]
    return np.flatnonzero(usable)


@dataclass
class Problem:
    """A sample, and the matrix that turns its working parameters into the model's."""

    sample: Sample
    transform: Array

    @cached_property
    def equations(self) -> Equations:
        return equations_for(self.sample)

    @cached_property
    def unmerged(self) -> Equations:
        """Equations with a term for every transition."""
        return self.equations if self.equations.sample is self.sample else Equations(self.sample)

    @cached_property
    def inverse(self) -> Array:
        return linalg.solve_triangular(self.transform, np.eye(len(self.transform)))

    def working(self, params: Array) -> Array:
        return (
            params
            if self.sample.design is None
            else linalg.solve_triangular(self.transform, params)
        )


def _orthonormalise(sample: Sample, free: Array, names: list[str]) -> Array:
    """Rescale the design's free columns in place, and return the matrix that does it."""
    assert sample.design is not None
    transform, columns = np.eye(free.size), np.flatnonzero(free)
    if not columns.size:
        return transform
    pieces: list[Any] = [
        np.linalg.qr(sample.regressors(part)[:, columns], mode="r")
        for part in chunks(sample.size, columns.size)
    ]
    root: Any = pieces[0] if len(pieces) == 1 else np.linalg.qr(np.vstack(pieces), mode="r")
    redundant = np.abs(root.diagonal()) <= 1e-12 * np.linalg.norm(root, axis=0)
    if redundant.any():
        last = int(np.argmax(redundant))
        shares = np.linalg.solve(root[:last, :last], root[:last, last]) * np.linalg.norm(
            root[:, :last], axis=0
        )
        partners = [
            names[i] for i in columns[:last][np.abs(shares) > 1e-8 * np.abs(shares).max(initial=0)]
        ]
        cause = f"a combination of {', '.join(map(repr, partners))}" if partners else "zero"
        raise ValueError(
            f"the regressors are collinear: in every row used, {names[columns[last]]!r} is "
            f"{cause}. Drop it."
        )
    root *= np.sign(root.diagonal())[:, None] / np.sqrt(sample.size)
    transform[columns[:, None], columns] = linalg.solve_triangular(root, np.eye(columns.size))
    for part in chunks(len(sample.design), free.size):
        sample.design[part] = sample.design[part] @ transform
    return transform


def build_problem(
    series: Series,
    process: Process,
    lags: tuple[int, ...],
    rows: Array,
    free: Array,
    names: list[str],
) -> Problem:
    """Only `free` coefficients are mixed, so the others keep their meaning."""
    values = series.values.T if process.dimension else series.values[:, 0]
    past = np.moveaxis(values[..., rows - np.array(lags, int)[:, None]], -2, 0)
    sample = Sample(process, values[..., rows], past, np.ones(rows.size))
    regressors = series.regressors
    if process.location_scale:
        count = 1 if regressors is None else regressors.shape[1]
        sample.design = np.ones((rows.size, count + len(lags)))
        sample.design[:, count:], sample.lags = past.T, past[:0].copy()
        for column in range(0 if regressors is None else count):
            sample.design[:, column] = regressors[rows, column]  # type: ignore[index]
    elif regressors is not None and process.rescales_lags:
        sample.design, sample.rows = regressors.copy(), rows
    elif regressors is not None:
        sample.design = regressors[rows]
    transform, count = np.eye(free.size), sample.k_level
    if sample.design is not None:
        transform[:count, :count] = _orthonormalise(sample, free[:count], names)
    return Problem(sample, transform)
