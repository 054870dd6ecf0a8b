"""Fits that failed."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.fitted import Note
from tsqs._estimation.roots import Estimate


def convergence_notes(found: Estimate) -> list[Note]:
    left = (
        f"{found.distance:.2g} standard errors from a root"
        if np.isfinite(found.distance)
        else "where the equations are singular or not finite"
    )
    text = (
        f"The quasi-score equations did not converge: after {found.iterations} iterations the "
        f"estimate is {left}. Do not rely on it. Raise maxiter, give start_params, or check "
        "that the process suits the data."
    )
    return [("convergence", text)]
