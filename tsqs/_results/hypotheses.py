"""Linear hypotheses, where some parameters are fixed or on a boundary."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
    t_test_pairwise,
)

from tsqs._estimation.fitted import Fit
from tsqs._estimation.redundant import is_coefficient_of
from tsqs._numerics import Array
from tsqs._record import Record


def combined_root(fit: Fit, matrix: Any) -> Array:
    """A root of the covariance of linear combinations; NaN for those that have none."""
    matrix = np.asarray(matrix, dtype=float)
    on_boundary = matrix[..., fit.free & ~fit.estimated].any(axis=-1)
    undefined = on_boundary | ~matrix[..., fit.estimated].any(axis=-1)
    return matrix @ fit.cov_root * np.where(undefined, np.nan, 1)[..., None]


def restrictions(names: list[str], r_matrix: Any) -> tuple[Array, Array]:
    import patsy

    try:
        parsed = patsy.DesignInfo(names).linear_constraint(r_matrix)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(f"cannot read the hypothesis for {names}: {error}") from None
    return parsed.coefs, parsed.constants[:, 0]


def standardised(matrix: Array, values: Array, covariance: Array) -> tuple[Array, Array]:
    """Restrictions in standard errors, so that those in very different units keep their rank."""
    errors = np.sqrt(np.diag(covariance))
    if np.isnan(errors).any():
        raise ValueError(
            "the hypothesis is on a parameter that is fixed or on a boundary, "
            "where a Wald test is not valid"
        )
    return matrix / errors[:, None], values / errors


def table(tests: list[tuple[str, ContrastResults]]) -> WaldTestResults:
    rows = [(test.statistic, float(test.pvalue), int(test.df_denom)) for _, test in tests]
    names, columns = [name for name, _ in tests], ["statistic", "pvalue", "df_constraint"]
    return WaldTestResults(None, "chi2", None, table=pd.DataFrame(rows, names, columns))


def coefficient_sets(record: Record) -> dict[str, Array]:
    """For each copy of the design's coefficients, by its prefix: design columns by parameters.

    A population has one for each state with arrivals. A constant may have no coefficient.
    """
    names, regressors = record.setup.names, record.setup.series.regressor_names
    prefixes = [
        name.removesuffix(regressors[-1])
        for name in names
        if is_coefficient_of(name, regressors[-1])
    ]
    return {
        p: np.array([[name == p + x for name in names] for x in regressors], float)
        for p in prefixes
    }


def term_matrices(record: Record, skip_single: bool, combine_terms: Any) -> list[tuple[str, Array]]:
    """The restrictions that drop each term, and each combination of terms."""
    series, names = record.setup.series, record.setup.names
    terms = {name: [i] for i, name in enumerate(names)}
    if series.formula is not None and series.regressors is not None:
        places, count = (
            np.sum([*coefficient_sets(record).values()], axis=0),
            len(series.regressor_names),
        )
        columns_of = series.formula.terms | {
            "deterministic": [*range(count - len(series.terms.names), count)]
        }
        terms = {
            term: np.nonzero(places[columns])[1].tolist() for term, columns in columns_of.items()
        }
        terms = {term: columns for term, columns in terms.items() if columns}
    terms = {
        name: columns for name, columns in terms.items() if record.fit.estimated[columns].all()
    }
    listed = [
        (name, columns) for name, columns in terms.items() if len(columns) > 1 or not skip_single
    ]
    listed += [
        (part, [i for name, columns in terms.items() if part in name for i in columns])
        for part in combine_terms or []
    ]
    return [(name, np.eye(len(names))[columns]) for name, columns in listed]


def pairwise(
    results: Any, record: Record, term: str, method: Any, alpha: float, labels: Any
) -> MultiCompResult:
    """statsmodels' contrasts, which are in the design's columns, for each copy of the design."""
    first = t_test_pairwise(results, term, method, alpha, labels)
    sets = coefficient_sets(record)
    width = len(record.setup.series.regressor_names)
    contrasts = np.vstack([first.contrasts[:, :width] @ places for places in sets.values()])
    names = [
        f"{prefix[:-1]}: {label}" if len(sets) > 1 else label
        for prefix in sets
        for label in first.contrast_labels
    ]
    frame = t_test_multi(results, contrasts, method, alpha, contrast_names=names)
    return MultiCompResult(
        result_frame=frame,
        contrasts=contrasts,
        term=first.term,
        contrast_labels=names,
        term_encoding_matrix=first.term_encoding_matrix,
    )
