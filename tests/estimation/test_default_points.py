"""The default points of a mean recursion are chosen by the information that they add."""

import numpy as np
import pytest

import tsqs
from tests.support.cases import over

mean_recursions = over("ingarch", "ingarch log", "ingarch zinb", "tweedie")


def worth(results, points):
    return np.linalg.slogdet(results.model.martingale_information(results.params, points))[1]


@mean_recursions
def test_the_path_is_the_information_of_the_first_points(case):
    results, path = case.results, case.results.information_path
    for count in range(len(case.params) - 1, len(path) + 1):
        expected = worth(results, results.t_star[:count])
        assert np.log(path["information"].iloc[count - 1]) == pytest.approx(expected, abs=1e-3)
    assert results.conditional_efficiency > 0.99


@mean_recursions
def test_no_other_point_would_add_much(case):
    results, points = case.results, np.asarray(case.results.t_star)
    # Those of counts are points of the generating function.
    is_count = case.model is tsqs.INGARCH
    others = np.linspace(0.03, 0.97, 12) if is_count else np.geomspace(0.01, 1e4, 12)
    best = max(worth(results, np.r_[points, other]) for other in others)
    assert (best - worth(results, points)) / len(case.params) < 0.005


@mean_recursions
def test_each_point_adds_about_the_most_of_those_that_follow(case):
    """They were chosen at an earlier estimate and on typical rows, so a near tie may turn."""
    results, points = case.results, np.asarray(case.results.t_star)
    # With fewer points than the law has parameters, the information is singular.
    shapes = sum(name in results.params for name in ("dispersion", "power", "zero_prob"))
    for count in range(shapes, len(points)):
        chosen, *later = (worth(results, np.r_[points[:count], each]) for each in points[count:])
        assert chosen > max(later, default=-np.inf) - 0.01 * len(case.params)
