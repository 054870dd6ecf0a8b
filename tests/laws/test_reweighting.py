"""The regressions that give starts, against statsmodels and SciPy."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize

from tsqs._laws import reweighting

SIZE = 2000


@pytest.fixture
def design():
    return sm.add_constant(np.random.default_rng(0).normal(size=(SIZE, 2)))


def test_cauchy_regression_ignores_a_wrong_row_of_high_leverage(design):
    target = design @ [1, 2, -1] + np.random.default_rng(1).standard_cauchy(SIZE)
    design[0, 1] = 1e4
    assert_allclose(reweighting.cauchy_regression(design, target), [1, 2, -1], atol=0.1)


@pytest.mark.parametrize(("side", "level"), [(1, 0.15), (-1, 0.85)])
def test_edge_regression_is_a_quantile_regression(design, side, level):
    target = design @ [0, 0.5, -0.5] + side * np.random.default_rng(1).exponential(size=SIZE)
    expected = sm.QuantReg(target, design).fit(level).params
    found = reweighting.edge_regression(design, target, side)
    assert_allclose(found[1:], expected[1:], atol=0.03)
    # Small errors count as squares, which moves the line a little inward.
    assert 0.15 < np.mean(side * (target - design @ found) < 0) < 0.22


def test_log_linear_is_a_tweedie_regression(design):
    offset = np.linspace(0, 2, SIZE)
    target = np.random.default_rng(1).gamma(3, np.exp(design @ [1, 0.8, -0.3] + offset))
    expected = sm.GLM(target, design, sm.families.Tweedie(var_power=1.5), offset).fit().params
    assert_allclose(reweighting.log_linear(design, offset, target), expected, atol=0.005)


def test_a_bounded_fit_is_bounded_least_squares(design):
    target = design @ [1, 2, -1] + np.random.default_rng(1).normal(size=SIZE)
    table, down, up = np.c_[design, target], np.array([9, 9, 0.5]), np.array([9, 1.5, 9])
    found = reweighting.bounded_fits((table.T @ table)[None], np.ones(3, bool), down, up)[0]
    assert_allclose(found, optimize.lsq_linear(design, target, (-down, up)).x, atol=1e-6)


def test_steps_that_overshoot_are_shortened():
    """Newton's steps on ``-sqrt(1 + x**2)`` diverge from any start past one."""
    found = reweighting.irls(
        lambda x: (-x * (1 + x**2), False), np.array([3.0]), lambda x: -np.hypot(1, x[0])
    )
    assert abs(found[0]) < 1e-4
