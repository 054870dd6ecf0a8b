"""Estimates on or near the edge of their domain."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.fit import level_vanishes
from tsqs._estimation.fitted import Fit, Note
from tsqs._estimation.roots import Estimate
from tsqs._estimation.setup import Setup
from tsqs._laws.parameters import BoundedSum, Parameter
from tsqs._numerics import Array
from tsqs._process import Process

# The 5% point of the Dickey-Fuller statistic with a constant.
_UNIT_ROOT_Z = 2.86
# Lag coefficients that sum to no more than this raise no doubt of a unit root.
_PERSISTENT = 0.8


def _unit_root(process: Process, fit: Fit) -> str:
    def coefficients(params: Array) -> Array:
        found = process.dynamics.mean_coefficients(*process.split(params))
        return np.zeros(0) if found is None else found

    ar = coefficients(fit.params)
    total, size = ar.sum(), np.abs(ar).sum()
    if size <= _PERSISTENT:
        return ""
    moved = [coefficients(fit.params + 1e-6 * step).sum() for step in fit.cov_root.T]
    error = float(np.linalg.norm(np.array(moved) - total)) / 1e-6
    near_one = total > _PERSISTENT and 1 - total < _UNIT_ROOT_Z * error
    roots = process.dynamics.roots(*process.split(fit.params)) if size >= 1 > total else None
    explosive = total >= 1 or (roots is not None and np.abs(roots).min() <= 1)
    if not (near_one or explosive) or not error:
        return ""
    return (
        f"The series may not be stationary: the lag coefficients sum to {total:.4f}, and a unit "
        "root or an explosive one cannot be ruled out, "
        "so their intervals and long forecasts are doubtful."
    )


def _end_reached(parameter: Parameter, value: float, nobs: int) -> tuple[float, str]:
    """Where a parameter is held, and what that tells of the data."""
    if abs(value) >= parameter.cap(nobs):
        return value, parameter.cap_meaning
    side = int(value - parameter.low >= parameter.high - value)
    end = (parameter.low, parameter.high)[side]
    # The solver may stop visibly short of an open end, and a sum may hold a term anywhere.
    is_short = abs(value - end) >= 1e-3 and parameter.singular[side] and not parameter.closed[side]
    return value if is_short or np.isinf(end) else end, parameter.meanings[side]


def _sum_reached(setup: Setup, fit: Fit, index: int) -> BoundedSum | None:
    """The constraint of stationarity that holds a parameter, if one does."""
    for total in setup.process.constraints:
        weights = total.coefficients(setup.names)
        if total.margin and weights[index] * fit.params[index] > 0:
            if total.limit - weights @ fit.params < 1.1 * total.margin(setup.nobs):
                return total
    return None


def boundary_notes(setup: Setup, fit: Fit, found: Estimate, near_boundary: str) -> list[Note]:
    """One warning for all that lies on or near the edge of the domain."""
    process, names, held, sentences = setup.process, setup.names, [], []
    for i in np.flatnonzero(found.at_boundary).tolist():
        end, meaning = _end_reached(process.parameters[i], fit.params[i], setup.nobs)
        if (total := _sum_reached(setup, fit, i)) is not None:
            end, meaning = fit.params[i], total.meaning
        held.append(f"{names[i]} = {end:g}" + f" ({meaning})" * bool(meaning and not near_boundary))
    for total in process.constraints:
        if (found.ties == total.sign * total.coefficients(names)).all(axis=1).any():
            meaning = f" ({total.meaning})" * bool(total.meaning)
            reached = total.coefficients(names) @ fit.params if total.margin else total.limit
            held.append(f"{total.formula} = {reached:.4g}{meaning}")
    if held:
        sentences.append(
            f"On the boundary of the domain: {'; '.join(held)}. "
            "Held there, with no standard error, while the rest were solved for."
        )
    sentences.append(near_boundary)
    if found.unidentified.any():
        unidentified = ", ".join(np.array(names)[found.unidentified])
        rests = " and ".join(
            dict.fromkeys(f"{value:g}" for value in fit.params[found.unidentified])
        )
        sentences.append(f"Without meaning at these values, and set to {rests}: {unidentified}.")
    if not any("unit root" in text for text in held):
        sentences.append(_unit_root(process, fit))
    if level_vanishes(setup, fit.params):
        sentences.append(
            "The level is at its boundary of zero for some values of the regressors, as for a "
            "category with only zeros, so some coefficients have no finite estimate."
        )
    return [("boundary", " ".join(filter(None, sentences)))] if any(sentences) else []
