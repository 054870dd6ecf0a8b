"""The information of a fit, and how efficient it is."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tsqs._estimation.efficiency import missing_information
from tsqs._estimation.kernels import KERNELS, Basis
from tsqs._numerics import Array, inverse, log_determinant, unit_diagonal
from tsqs._record import Record, remembered

# Quadrature may put the Fisher information this far below a fully efficient fit's.
_QUADRATURE_ERROR = 1e-3


def _information_of(record: Record, basis: Basis) -> Array:
    """In working parameters, where determinants keep their digits."""
    with np.errstate(all="ignore"):
        information = record.problem.equations.information(record.working, record.prepared(basis))
    return information[np.ix_(record.fit.estimated, record.fit.estimated)]


@remembered
def _own_and_reference(record: Record) -> tuple[Array, Array, str]:
    fit, own = record.fit, _information_of(record, record.fit.basis)
    if not own.size or (not fit.converged and log_determinant(own) == -np.inf):
        return own, own, "bound"
    missing, kind = missing_information(
        record.problem.equations,
        record.working,
        fit.estimated,
        record.prepared(fit.basis),
        KERNELS[fit.kernel],
    )
    missing = missing[np.ix_(fit.estimated, fit.estimated)]
    if np.isfinite(missing).all() and log_determinant(own) > -np.inf:
        correlation, scale = unit_diagonal(own)
        root = scale[:, None] * np.linalg.cholesky(correlation)
        values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, missing).T))
        values[(values < 0) & ((values > -_QUADRATURE_ERROR) | (kind == "bound"))] = 0
        missing = (root @ vectors * values) @ (root @ vectors).T
    return own, own + missing, kind


@remembered
def efficiency_reference(record: Record) -> str:
    return _own_and_reference(record)[2]


@remembered
def conditional_efficiency(record: Record) -> float:
    own, reference, _ = _own_and_reference(record)
    logs = log_determinant(own), log_determinant(reference)
    return float(np.exp(logs[0] - logs[1])) if np.isfinite(logs).all() else np.nan


@remembered
def param_efficiency(record: Record) -> Array:
    estimated, ratios = record.fit.estimated, np.full(record.fit.params.size, np.nan)
    transform = record.problem.transform[np.ix_(estimated, estimated)]
    own, reference, _ = _own_and_reference(record)
    if log_determinant(own) > -np.inf:
        ours, best = (
            np.diag(transform @ inverse(matrix) @ transform.T) for matrix in (own, reference)
        )
        ratios[estimated] = best / ours
    return ratios


@remembered
def information_path(record: Record) -> pd.DataFrame:
    basis = record.fit.basis
    points: list[object] = [float(power) for power in basis.powers]
    if record.fit.kernel != "moments":
        points += [
            tuple(p) if np.ndim(p) else p for p in KERNELS[record.fit.kernel].points(basis).tolist()
        ]
    stages = pd.RangeIndex(1, len(points) + 1, name="stage")
    logs = np.array([log_determinant(_information_of(record, basis.first(k))) for k in stages])
    with np.errstate(all="ignore"):
        efficiency = np.exp(logs - log_determinant(_own_and_reference(record)[1]))
        columns = {
            "point": points,
            "information": np.exp(logs - _log_units(record)),
            "efficiency": efficiency,
        }
    return pd.DataFrame(columns, stages)


def _log_units(record: Record) -> float:
    """What working parameters add to the log determinant."""
    return 2 * float(
        np.log(np.abs(record.problem.transform.diagonal()[record.fit.estimated])).sum()
    )


@remembered
def log_information(record: Record) -> float:
    return log_determinant(_own_and_reference(record)[0]) - _log_units(record)


def relative_efficiency(ours: Record, theirs: Record | None) -> float:
    if (
        theirs is None
        or theirs.model_class != ours.model_class
        or theirs.setup.names != ours.setup.names
    ):
        raise ValueError("relative_efficiency compares two fits of the same model")
    ours.setup.require_data()
    if not np.array_equal(theirs.setup.series.values, ours.setup.series.values, equal_nan=True):
        raise ValueError("relative_efficiency compares two fits to the same data")
    if (theirs.fit.free != ours.fit.free).any():
        raise ValueError("relative_efficiency compares fits with the same parameters fixed")
    own, other = (log_determinant(_information_of(ours, r.fit.basis)) for r in (ours, theirs))
    return float(np.exp(own - other))
