"""The record of a fit, from which everything in the results is computed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsqs._estimation.kernels import Basis
from tsqs._numerics import Array
from tsqs._warnings import Note


@dataclass
class Fit:
    """`free` marks parameters not fixed; `estimated`, those also interior and identified.

    The covariance is ``cov_root @ cov_root.T``, a form that keeps its digits
    when regressors are badly scaled.
    """

    params: Array
    information: Array
    cov_root: Array
    kernel: str
    nodes: Array
    powers: list[int]
    free: Array
    estimated: Array
    converged: bool
    distance: float
    iterations: int
    cov_type: str
    cov_kwds: dict[str, Any]
    options: dict[str, Any]
    notes: list[Note]
    # The estimate comes from other data than the model's.
    borrowed: bool = False
    # Whether `allow_for_correlation` rescaled the standard errors.
    adjusted: bool = False
    # As in `Basis`; and how many rows took the exact score.
    unit: float = 0.0
    exact_rows: int = 0
    smoothed: bool = False
    radians: float = 0.0

    @property
    def errors(self) -> Array:
        """The standard errors; zero for a parameter that is held."""
        return np.linalg.norm(self.cov_root, axis=1)

    @property
    def warning(self) -> str:
        return " ".join(text for _, text in self.notes)

    @property
    def basis(self) -> Basis:
        return Basis(
            self.nodes,
            self.kernel == "cf",
            tuple(self.powers),
            None,
            self.unit,
            self.exact_rows > 0,
            self.smoothed,
            self.radians,
        )
