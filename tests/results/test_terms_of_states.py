"""A term of `Compartments` has coefficients for each state, and its tests take them all."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tsqs

STATES = ["triage", "ward"]


@pytest.fixture
def results(engine):
    """The shift moves the arrivals of the second state alone."""
    rng, shift, rows = np.random.default_rng(1), np.arange(240) % 3, [(12, 25)]
    for each in shift:
        stay, move, _ = rng.multinomial(rows[-1][0], [0.5, 0.3, 0.2])
        ward = rng.binomial(rows[-1][1], 0.6) + move + rng.poisson([3, 9, 20][each])
        rows.append((stay + rng.poisson(6), ward))
    frame = pd.DataFrame(rows[1:], columns=STATES)
    frame = frame.assign(shift=np.array(list("abc"))[shift], x=rng.normal(size=240))
    formula = "triage + ward ~ shift + x"
    return tsqs.Compartments.from_formula(formula, frame, allowed=[[1, 1], [0, 1]]).fit()


def test_a_term_is_tested_in_every_state_at_once(results):
    table = results.wald_test_terms().table
    for term, count in (("Intercept", 2), ("shift", 4), ("x", 2)):
        names = [name for name in results.params.index if f".{term}" in name]
        values, covariance = results.params[names], results.cov_params().loc[names, names]
        statistic = values @ np.linalg.solve(covariance, values)
        found = table.loc[term, ["statistic", "pvalue", "df_constraint"]].to_numpy(float)
        assert_allclose(found, [statistic, stats.chi2.sf(statistic, count), count])
    assert table.loc["shift", "pvalue"] < 1e-10


def test_levels_are_compared_in_each_state(results):
    table, covariance = results.t_test_pairwise("shift").result_frame, results.cov_params()
    assert len(table) == 6
    for state in STATES:
        b, c = (f"arrivals.{state}.shift[T.{level}]" for level in "bc")
        rows = table[table.index.str.contains(state)]
        assert_allclose(rows["coef"], [*results.params[[b, c]], np.diff(results.params[[b, c]])[0]])
        variance = covariance.loc[b, b] + covariance.loc[c, c] - 2 * covariance.loc[b, c]
        assert_allclose(rows["std err"], [*results.bse[[b, c]], np.sqrt(variance)])
