"""Fits that failed."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.fitting import Estimate, UnidentifiedError
from tsqs._estimation.plan import Plan
from tsqs._fitting.fit import Note
from tsqs._numerics import unit_diagonal


def unidentified_message(parameters: list[str], plan: Plan, error: UnidentifiedError) -> str:
    names = np.array(parameters)[error.among]
    if np.isfinite(error.information).all():
        weakest = np.abs(np.linalg.eigh(unit_diagonal(error.information)[0])[1][:, 0])
        names = names[weakest > 0.01 * weakest.max()]
    count = error.basis.count + len(error.basis.powers)
    unit = "moment" if plan.kernel.name == "moments" else "point"
    told = f"the parameters {', '.join(names)} are unidentified"
    if plan.rule == "given" or plan.n_points:
        return (
            f"{told} with {count} {unit}{'s' * (count != 1)}: their equations are linearly "
            f"dependent, so the information is singular. Use more {unit}s, or hold one with fixed=."
        )
    return (
        f"{told}: some change in them leaves the conditional transform the same for every "
        "past in the data, so the information is singular. Hold one with fixed=."
    )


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
