"""What a user asks of the estimator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from tsqs._estimation.kernels import Basis, Kernel


@dataclass
class Plan:
    """What the user asked for. `basis` holds the powers, and the nodes if they are given."""

    kernel: Kernel
    basis: Basis
    rule: str = "greedy"
    n_points: int | None = None
    tol: float = 1e-6
    maxiter: int = 200
    report: Callable[[str], None] | None = None

    @property
    def is_default(self) -> bool:
        """Whether points are added greedily until the information stops growing."""
        return self.rule == "greedy" and self.n_points is None
