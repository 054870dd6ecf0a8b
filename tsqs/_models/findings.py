"""What to tell the user about a doubtful or impossible fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tsqs._estimation.fitting import Estimate, UnidentifiedError
from tsqs._estimation.stages import Plan
from tsqs._numerics import unit_diagonal
from tsqs._results.fit import Fit, Note

if TYPE_CHECKING:
    from tsqs._models.estimating import TransformModel

# The 5% point of the Dickey-Fuller statistic with a constant.
_UNIT_ROOT_Z = 2.86
# Lag coefficients that sum to no more than this raise no doubt of a unit root.
_PERSISTENT = 0.8
_MEANINGS = {
    ("alpha", 2): "the data look Gaussian",
    ("beta", 1): "the innovations look totally skewed",
    ("beta", -1): "the innovations look totally skewed",
    ("dispersion", 0): "the data show no overdispersion",
    ("zero_prob", 0): "the data show no excess of zeros",
    ("ar", 0): "the autocorrelation there is zero or negative, which this process cannot produce",
    ("ar", 1): "a unit root",
}


def unidentified_message(model: TransformModel, plan: Plan, error: UnidentifiedError) -> str:
    names = np.array(model.exog_names)[error.among]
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
    if found.converged:
        return []
    left = (
        f"{found.distance:.2g} standard errors from a root"
        if np.isfinite(found.distance)
        else "where the equations are not finite"
    )
    text = (
        f"The quasi-score equations did not converge: after {found.iterations} iterations the "
        f"estimate is {left}. Do not rely on it. Raise maxiter, give start_params, or check "
        "that the process suits the data."
    )
    return [("convergence", text)]


def _unit_root(model: TransformModel, fit: Fit) -> str:
    if not model._lags or not model._has_linear_mean:
        return ""
    ar = model._ar(fit.params)
    total, size = ar.sum(), np.abs(ar).sum()
    if size <= _PERSISTENT:
        return ""
    gradient = (model._ar(fit.params[:, None] + 1e-6 * fit.cov_root).sum(axis=0) - total) / 1e-6
    error = float(np.sqrt(gradient @ gradient))
    near_one = total > _PERSISTENT and 1 - total < _UNIT_ROOT_Z * error
    explosive = total >= 1 or (size >= 1 and np.abs(model._roots(fit.params)).min() <= 1)
    if not (near_one or explosive) or not error:
        return ""
    return (
        f"The series may not be stationary: the lag coefficients sum to {total:.4f}, and a unit "
        "root or an explosive one cannot be ruled out, "
        "so their intervals and long forecasts are doubtful."
    )


def boundary_notes(model: TransformModel, fit: Fit, found: Estimate) -> list[Note]:
    """One warning for all that lies on or near the edge of the domain."""
    names, held, sentences = model.exog_names, [], []
    near_boundary = model._near_boundary(fit)
    for i in np.flatnonzero(found.at_boundary):
        parameter = model._parameters[i]
        nearer_low = fit.params[i] - parameter.low < parameter.high - fit.params[i]
        end = parameter.low if nearer_low else parameter.high
        kind = "ar" if names[i].startswith("ar.L") else names[i]
        meaning = _MEANINGS.get((kind, end)) if model._has_linear_mean else None  # type: ignore[arg-type]
        meaning = None if near_boundary else meaning
        held.append(f"{names[i]} = {end:g}" + (f" ({meaning})" if meaning else ""))
    held += [f"{' + '.join(np.array(names)[tie != 0])} = 1" for tie in found.ties]
    if held:
        sentences.append(
            f"On the boundary of the domain: {'; '.join(held)}. "
            "Held there, with no standard error, while the rest were solved for."
        )
    sentences.append(near_boundary)
    if found.void.any():
        void = ", ".join(np.array(names)[found.void])
        sentences.append(f"Without meaning at these values, and set to 0: {void}.")
    if not any("unit root" in text for text in held):
        sentences.append(_unit_root(model, fit))
    regressors = model._series.regressors
    if regressors is not None and model._process.link == "log":
        levels = model._levels(fit.params, regressors, 0)[model._rows]
        if levels.min() < 1e-8 * levels.max():
            sentences.append(
                "The level is at its boundary of zero for some values of the regressors, as for a "
                "category with only zeros, so some coefficients have no finite estimate."
            )
    notes = [("boundary", " ".join(filter(None, sentences)))] if any(sentences) else []
    if found.outlier_shift > 3:
        text = (
            "A few values lie so far outside the fitted law that they put the estimate "
            f"{found.outlier_shift:.0f} standard errors from where their likelihood would. "
            "Check them, or use a process with heavier tails."
        )
        notes.append(("support", text))
    if found.fell_back:
        text = (
            "The equations had no root with the most informative points, so the estimate uses "
            "fewer, or ones nearer the origin. The process probably fits the data badly."
        )
        notes.append(("convergence", text))
    if not notes and found.typical_deviation > 4 and fit.cov_type == "nonrobust":
        text = (
            f"The data are far more dispersed than the process allows: half of them lie "
            f"{found.typical_deviation:.0f} or more standard deviations from their prediction. "
            'The standard errors are too small; use cov_type="HC0", or another law.'
        )
        notes.append(("support", text))
    return notes
