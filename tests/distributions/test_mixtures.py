"""Mixtures of distributions and of forecasts, against sums and quadrature."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import tsqs
from tests.forecasting.test_composition import forecast_at
from tests.forecasting.test_forecast_tails import shortfall_of
from tests.support.cases import BY_NAME, fit_quietly
from tsqs._distributions.base import Distribution
from tsqs._distributions.censored import Censored
from tsqs._distributions.empirical import Empirical
from tsqs._distributions.gamma import NoncentralGamma
from tsqs._distributions.inversion.lattice import Lattice
from tsqs._distributions.mixture import Mixture
from tsqs._distributions.normal import Normal
from tsqs._distributions.stable import Stable
from tsqs._forecasting.laws import mixed

WEIGHTS = np.array([0.3, 0.7])


def poisson(means):
    means = np.array(means, float)
    return Lattice(lambda u, index: means[index] * np.expm1(u), means, np.sqrt(means))


class BareCounts(Distribution):
    """Poisson laws that state no more than they must."""

    discrete = positive = True

    def __init__(self, means):
        self.mean, self.spread = np.array(means, float), np.sqrt(means)

    def take(self, index):
        return BareCounts(self.mean[index])

    def tails(self, y):
        return stats.poisson.cdf(y, self.mean), stats.poisson.sf(y, self.mean)

    def logpdf(self, y):
        return stats.poisson.logpmf(y, self.mean)


@pytest.mark.parametrize("kind", [poisson, BareCounts])
def test_a_mixture_of_counts(kind):
    first, second, k = [0.2, 4.5, 300.5, 2000.5], [1.3, 12.5, 340.5, 2100.5], np.arange(3000)
    law, y = Mixture([kind(first), kind(second)], WEIGHTS), np.array([0.0, 9, 250, 2090])
    table = np.tensordot(WEIGHTS, stats.poisson.pmf(k, np.array([first, second])[..., None]), 1)
    assert_allclose(law.variance(), table @ k**2 - (table @ k) ** 2, 1e-6)
    assert_array_equal(law.mode(), table.argmax(axis=1))
    assert_allclose(law.logpdf(y), np.log(table[range(4), y.astype(int)]), 1e-7)
    assert_allclose(law.crps(y), np.sum((table.cumsum(1) - (y[:, None] <= k)) ** 2, 1), 1e-4)
    width = law.pmf_width()
    assert_allclose(law.pmf(width), table[:, :width], atol=1e-11)
    for q in (1e-6, 0.025, 0.5, 0.975):
        assert_array_equal(law.quantile(q), [row.cumsum().searchsorted(q) for row in table])
        assert_allclose(law.expected_shortfall(q), [shortfall_of(row, q) for row in table], 1e-5)


def test_a_narrow_law_inside_a_heavy_tail():
    gamma = NoncentralGamma(np.array(400.0), np.zeros(1), np.array(100.0), 0)
    law = Mixture([gamma, Stable(np.array([3.0]), 5.0, 1.0, 0.0)], WEIGHTS)
    parts, y = [stats.gamma(400, scale=0.01), stats.cauchy(3, 5)], 4.1

    def cdf(x):
        return WEIGHTS @ [part.cdf(x) for part in parts]

    for q in (1e-6, 0.3, 0.5, 0.99):
        assert cdf(law.quantile(q)[0]) == pytest.approx(q, 1e-6)
    edges = [-np.inf, 3, y, 5, np.inf]
    pieces = [
        integrate.quad(lambda x: (cdf(x) - (y <= x)) ** 2, low, high)[0]
        for low, high in pairwise(edges)
    ]
    assert_allclose(law.crps(np.array([y])), sum(pieces), 1e-4)
    assert np.isnan(law.mean) and np.isinf(law.variance())
    assert_allclose(Mixture(law.parts, np.array([1.0, 0])).mean, 4)


def test_scores_of_simulated_draws():
    draws, y = np.random.default_rng(0).normal(size=(200, 2)), np.array([0.3, -4])
    between = np.abs(draws - draws[:, None]).mean(axis=(0, 1))
    assert_allclose(Empirical(draws).crps(y), np.abs(draws - y).mean(axis=0) - between / 2)
    assert_allclose(Empirical(draws).expected_shortfall(0.1), np.sort(draws, 0)[:20].mean(axis=0))


def test_a_simulated_forecast_has_the_density_of_the_exact_one():
    own = BY_NAME["own counts"]
    exact = forecast_at(tsqs.INAR, own.results.params, own.values, 2)
    found, expected = (
        forecast._laws.at(np.array([3.0, 9]), lambda law, y: law.logpdf(y))
        for forecast in (own.results.get_forecast(2), exact)
    )
    assert_allclose(found, expected, atol=0.1)


@pytest.mark.parametrize(("name", "other"), [("poisson", {"order": [1, 3]}), ("markov", {})])
def test_mixed_forecasts_average_their_members_row_by_row(name, other):
    case = BY_NAME[name]
    second = fit_quietly(case.build(case.series.iloc[:100], **other)).apply(case.series)
    members = [results.get_prediction(0, case.size + 4) for results in (case.results, second)]
    pool = tsqs.Forecast(mixed([member._laws for member in members], WEIGHTS))
    for find in (lambda f: f.predicted_mean, lambda f: f.sf(members[0].median)):
        assert_allclose(find(pool), np.tensordot(WEIGHTS, [find(m) for m in members], 1), 1e-9)


def test_unlike_forecasts_are_not_mixed():
    counts, amounts = BY_NAME["poisson"].results, BY_NAME["gamma"].results
    for other, reason in [
        (counts.get_forecast(2), "same rows"),
        (amounts.get_forecast(3), "counts"),
    ]:
        with pytest.raises(ValueError, match=reason):
            mixed([counts.get_forecast(3)._laws, other._laws], WEIGHTS)


@pytest.mark.parametrize("levels", [[0.5], [0.9, 0.02, 0.4], [1e-9, 0.3, 1 - 1e-9]], ids=str)
def test_many_quantiles_at_once_invert_the_weighted_sum(levels):
    levels, near, far = np.array(levels), np.array([1.0, 30]), np.array([25.0, 28])
    found = Mixture([Normal(near, np.ones(2)), Normal(far, far / 5)], WEIGHTS).quantiles(levels)
    for side, expected in (("cdf", levels), ("sf", 1 - levels)):
        tail = getattr(stats.norm, side)
        reached = 0.3 * tail(found, near) + 0.7 * tail(found, far, far / 5)
        assert_allclose(reached, np.c_[expected, expected], 1e-5)
    counts = np.arange(200)[:, None]
    below = 0.3 * stats.poisson.cdf(counts, near) + 0.7 * stats.poisson.cdf(counts, far)
    found = Mixture([BareCounts(near), BareCounts(far)], WEIGHTS).quantiles(levels)
    assert_array_equal(found, [np.sum(below < q, axis=0) for q in levels])


@np.errstate(all="ignore")
def test_quantiles_within_an_atom_at_zero_are_zero():
    means, ones = np.array([-1.0, 2]), np.ones(1)
    parts = [Censored(Normal(mean * ones, ones), False) for mean in means]
    atom = WEIGHTS @ stats.norm.cdf(0, means)
    found = Mixture(parts, WEIGHTS).quantiles(np.array([0.01, atom - 0.01, atom + 0.01]))[:, 0]
    assert_array_equal(found[:2], 0)
    assert WEIGHTS @ stats.norm.cdf(found[2], means) == pytest.approx(atom + 0.01)
