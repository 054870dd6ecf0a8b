"""Inversion through the saddle point, on laws and values from all over their range."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import tsqs
from tests.support.case import fit_quietly
from tsqs._distributions.inversion.positive import Positive
from tsqs._distributions.inversion.saddle import find_saddle
from tsqs._laws.counts import COUNT_LAWS
from tsqs._laws.thinning import ThinningLaw
from tsqs._numerics import log1p


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def convolved(arrivals, ar, past, y):
    """The log probability, both tails and the score in `ar`, by summing over the survivors."""
    survivors = np.arange(min(y, past) + 1)
    logs = stats.binom.logpmf(survivors, past, ar)
    joint = logs + arrivals.logpmf(y - survivors)
    lower = np.exp(logs) @ arrivals.cdf(y - survivors)
    upper = np.exp(logs) @ arrivals.sf(y - survivors) + stats.binom.sf(survivors[-1], past, ar)
    score = special.softmax(joint) @ (survivors / ar - (past - survivors) / (1 - ar))
    return special.logsumexp(joint), lower, upper, score


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("innovation", ["poisson", "negbin"])
def test_inar_against_convolution(innovation, seed):
    """Half the values come from the law, and half from anywhere."""
    rng, size = np.random.default_rng(seed), 16
    ar, dispersion = rng.uniform(0, 1), log_uniform(rng, 1e-3, 100)
    mu, past = log_uniform(rng, 0.01, 2e4, size), np.floor(log_uniform(rng, 0.3, 8000, size))
    values = {"mu": mu, "ar.L1": np.array(ar), "dispersion": np.array(dispersion)}
    law = ThinningLaw((1,), COUNT_LAWS[innovation]).at(values, past[None])
    y = np.where(np.arange(size) % 2, law.draw(rng), np.floor(log_uniform(rng, 0.3, 2e4, size)))
    arrivals = [
        stats.nbinom(1 / dispersion, 1 / (1 + dispersion * each))
        if innovation == "negbin"
        else stats.poisson(each)
        for each in mu
    ]
    logs, *tails, scores = np.transpose(
        [convolved(*row) for row in zip(arrivals, [ar] * size, past, y, strict=True)]
    )
    assert_allclose(law.distribution().logpdf(y), logs, 1e-10, 1e-7)
    assert_allclose(law.distribution().tails(y), tails, 1e-7, 1e-250)
    assert_allclose(law.likelihood().scores(y)[1], scores, 1e-7, 1e-7)


def test_the_fall_of_an_outbreak_under_very_dispersed_arrivals():
    """The arrivals' variance is huge, though the fall is over twenty spreads of the survivors."""
    mu, ar, dispersion = 5782.0, 0.599, 31.8
    model = tsqs.INAR([7256, 3438, 2002], innovation="negbin")
    arrivals = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mu))
    expected = convolved(arrivals, ar, 7256, 3438)[0] + convolved(arrivals, ar, 3438, 2002)[0]
    assert model.loglike([mu, ar, dispersion]) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("level", [300, 3000, 1e6, 1e9])
def test_large_poisson_counts(level):
    y = np.rint(level + np.sqrt(level) * np.array([-12, -3, 0, 1, 8, 200]))
    law = ThinningLaw((1,), COUNT_LAWS["poisson"])
    law = law.at({"mu": np.array(level), "ar.L1": np.array(0.5)}, np.zeros((1, y.size)))
    expected = COUNT_LAWS["poisson"].at({"mu": np.array(level)}, law.past).distribution().logpdf(y)
    assert_allclose(law.distribution().logpdf(y), expected, 1e-10, 1e-8)


@pytest.mark.parametrize("shape", [0.005, 0.2, 1, 7, 300, 1e5])
def test_gamma_laws_from_far_below_to_far_above(shape):
    exact = stats.gamma(shape)
    y = np.r_[exact.ppf([1e-60, 1e-9, 0.3]), exact.isf([0.3, 1e-3, 1e-9, 1e-60])]
    y = np.maximum(y, 1e-200)
    ones = np.ones(y.size)
    law = Positive(lambda u, rows: -shape * log1p(-u), shape * ones, shape**0.5 * ones)
    assert_allclose(law.logpdf(y), exact.logpdf(y), 1e-9, 1e-8)
    assert_allclose(law.tails(y), [exact.cdf(y), exact.sf(y)], 1e-8)
    assert_allclose(law.cdf(y), exact.cdf(y), atol=1e-9)
    above = shape * special.gammaincc(shape + 1, y) - y * exact.sf(y)
    assert_allclose(law.excess(y, upper=True), above, 1e-7)


@pytest.mark.parametrize("guess, width", [(0, 1), (-1e6, 1e-3), (50, 1e-6), (0, 1e9), (0.99, 1e-9)])
def test_the_saddle_point_is_found_from_any_guess(guess, width):
    """That of a gamma law of shape 40 at the value 8 is -4, where the tilted spread is 1.26."""
    found = find_saddle(
        lambda u, rows: -40 * np.log1p(-u) - 8 * u, np.array([1.0 * guess]), np.array([width])
    )
    assert abs(found.tilt[0] + 4) < found.width[0] / 2
    assert 0.5 < found.width[0] * 1.26 < 1.5
    assert found.height[0] == pytest.approx(32 - 40 * np.log(5), abs=0.1)


@pytest.mark.parametrize("level", [90, 1e6])
@pytest.mark.parametrize("innovation", ["poisson", "negbin", "zip"])
def test_a_count_that_loses_no_one_cannot_fall(innovation, level):
    y = level + np.repeat(np.arange(10), 4)
    results = fit_quietly(tsqs.INAR(y, innovation=innovation))
    forecast, (mu, ar) = results.get_forecast(3), results.params[:2]
    assert ar == 1 and not forecast.cdf(y[-1] - 1).any()
    assert_allclose(forecast.cdf(y[-1]), np.exp(-mu * np.arange(1, 4)), 1e-8)
    assert_allclose(forecast.quantile(1e-9), y[-1])


def test_survival_that_is_all_but_certain_keeps_its_digits():
    ar, arrivals = 1 - 1e-10, stats.poisson(2.0)
    law = ThinningLaw((1,), COUNT_LAWS["poisson"])
    law = law.at({"mu": np.array(2.0), "ar.L1": np.array(ar)}, np.full((1, 3), 50.0))
    y = np.array([10.0, 48, 50])
    expected = [convolved(arrivals, ar, 50, each)[0] for each in y]
    assert_allclose(law.distribution().logpdf(y), expected, 0, 1e-9)


@pytest.mark.parametrize("value", [1e37, 1e300])
def test_an_absurd_count_has_no_probability(value):
    law = ThinningLaw((1,), COUNT_LAWS["poisson"])
    law = law.at({"mu": np.array(2.0), "ar.L1": np.array(0.5)}, np.full((1, 1), 5.0))
    assert law.distribution().logpdf(np.array([value]))[0] == -np.inf


@pytest.mark.parametrize("mu", [1e-12, 1e-18, 1e-28, 1e-33])
def test_arrivals_at_a_level_that_has_vanished(mu):
    y = np.array([0.0, 1, 3])
    law = ThinningLaw((1,), COUNT_LAWS["poisson"])
    law = law.at({"mu": np.array(mu), "ar.L1": np.array(0.5)}, np.zeros((1, 3)))
    assert_allclose(law.distribution().logpdf(y), stats.poisson.logpmf(y, mu), 1e-9, 1e-9)


@pytest.mark.parametrize("mu", [1e-40, 1e-80, 1e-300])
def test_nothing_arrives_at_a_level_that_has_vanished(mu):
    law = ThinningLaw((1,), COUNT_LAWS["poisson"])
    law = law.at({"mu": np.array(mu), "ar.L1": np.array(0.5)}, np.array([[0.0, 0, 2]]))
    assert_allclose(law.distribution().logpdf(np.zeros(3)), [0, 0, np.log(0.25)], atol=1e-10)
    assert_allclose(law.distribution().tails(np.array([0.0, 1, 2]))[0], 1, 1e-10)
