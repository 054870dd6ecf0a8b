"""From a series to a sample, in coordinates where the regressors are orthonormal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from tsqs._estimation.fast.choice import equations_for
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.sample import Sample
from tsqs._numerics import Array, chunks


@dataclass
class Problem:
    """A sample, and the matrix that turns its working parameters into the model's."""

    sample: Sample
    transform: Array

    @cached_property
    def equations(self) -> QuasiScore:
        return equations_for(self.sample)

    @cached_property
    def unmerged(self) -> QuasiScore:
        """The equations with a separate term for every transition."""
        return self.equations if self.equations.sample is self.sample else QuasiScore(self.sample)

    @cached_property
    def inverse(self) -> Array:
        return np.linalg.inv(self.transform) if self.sample.k_design else self.transform

    def working(self, params: Array) -> Array:
        return linalg.solve_triangular(self.transform, params) if self.sample.k_design else params


def _orthonormalise(sample: Sample, free: Array, names: list[str]) -> Array:
    """Orthonormalise the design's free columns in place, and return the matrix that does it."""
    design = sample.pasts.design
    assert design is not None
    transform, columns = np.eye(free.size), np.flatnonzero(free)
    if not columns.size:
        return transform
    blocks = (
        sample.pasts.regressors(part)[:, columns] for part in chunks(sample.size, columns.size)
    )
    pieces = [np.asarray(np.linalg.qr(block, mode="r")) for block in blocks]
    root = pieces[0] if len(pieces) == 1 else np.asarray(np.linalg.qr(np.vstack(pieces), mode="r"))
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
    # Constrained coefficients must keep their meaning. They come last, so they can be left alone.
    constrained = {name for each in sample.process.constraints for name in each.names}
    is_kept = np.array([names[i] in constrained for i in columns])
    root[is_kept] = np.eye(columns.size)[is_kept]
    transform[columns[:, None], columns] = linalg.solve_triangular(root, np.eye(columns.size))
    for part in chunks(len(design), free.size):
        design[part] = design[part] @ transform
    return transform


def build_problem(sample: Sample, free: Array) -> Problem:
    """The problem in working parameters. Fixed coefficients are not transformed."""
    transform, count = np.eye(free.size), sample.k_design
    if count:
        assert sample.pasts.design is not None
        sets = free[:count].reshape(-1, sample.pasts.design.shape[1])
        one = _orthonormalise(sample, np.logical_and.reduce(sets), sample.process.names)
        transform[:count, :count] = np.kron(np.eye(len(sets)), one)
    return Problem(sample, transform)
