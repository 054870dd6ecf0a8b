"""Densities, tails and Fisher information, each by a second route."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import tsqs
from tests.support import exact
from tests.support.cases import BY_NAME
from tsqs._distributions.stable import Stable, standard_fisher_information


def stable_logpdf(x, alpha, beta):
    return tsqs.StableAR(np.asarray(x, float), order=0).loglikeobs([0, 1, alpha, beta])


@pytest.mark.parametrize("alpha", [0.6, 0.999, 1, 1.00001, 1.3, 1.99])
@pytest.mark.parametrize("beta", [0, 0.7])
def test_stable_density_inverts_the_characteristic_function(alpha, beta):
    def wave(t, x):
        skew = (
            np.tan(np.pi * alpha / 2) * (t**alpha - t) if alpha != 1 else -2 / np.pi * t * np.log(t)
        )
        return np.exp(-(t**alpha)) * np.cos(beta * skew - t * x) / np.pi

    x = [-4, -0.5, 0, 1, 6]
    expected = [integrate.quad(wave, 0, 25 ** (1 / alpha), (at,), limit=2000)[0] for at in x]
    assert_allclose(np.exp(stable_logpdf(x, alpha, beta)), expected, 1e-5)


@pytest.mark.parametrize(("alpha", "beta"), [(0.4, 0.3), (0.8, -0.6), (1.5, 0.5), (1.95, 0.9)])
@pytest.mark.parametrize("x", [-400, 400, 1e9])
def test_stable_density_far_out_follows_the_tail_series(alpha, beta, x):
    skew, k = np.sign(x) * beta * np.tan(np.pi * alpha / 2), np.arange(1, 25)
    terms = (
        special.gamma(alpha * k + 1) / special.factorial(k) * (abs(x) + skew) ** (-alpha * k - 1)
    )
    series = ((-(1 - 1j * skew) * np.exp(-0.5j * np.pi * alpha)) ** k).imag @ terms / np.pi
    assert stable_logpdf([x], alpha, beta)[0] == pytest.approx(np.log(series), abs=1e-6)


def test_stable_special_cases():
    x = np.array([-400, -3, 0.2, 5, 400])
    assert_allclose(stable_logpdf(x, 1, 0), stats.cauchy.logpdf(x), 1e-6)
    assert_allclose(stable_logpdf(x, 2, 0), stats.norm.logpdf(x, 0, np.sqrt(2)))
    assert_allclose(stable_logpdf(x, 0.5, 1), stats.levy.logpdf(x + 1), 1e-6)
    assert_allclose(Stable(0 * x, 1, 0.5, 1).tails(x)[1], stats.levy.sf(x + 1), 1e-6)


@pytest.mark.parametrize(
    ("alpha", "beta", "deviations"),
    [
        (1.9, 0, [1.682, 0.835, 1.127, 9.06]),
        (1.5, 0.5, [1.749, 1.052, 1.503, 2.695]),
        (1.0, 0, [1.445, 1.445, 1.103, 1.732]),
        (0.8, 0, [1.214, 1.684, 0.855, 1.436]),
    ],
)
def test_stable_fisher_information_gives_the_known_variances(alpha, beta, deviations):
    information = standard_fisher_information(alpha, beta, np.ones(4, bool))
    assert_allclose(np.sqrt(np.linalg.inv(information).diagonal()), deviations, 5e-3)


@pytest.mark.parametrize(
    ("past", "now", "mu", "ar"),
    [
        (5, 400, 2.5, 0.5),
        (400, 5, 2.5, 0.5),
        (0, 0, 0.1, 0.9),
        (12_000, 9000, 6000, 0.5),
        (30, 30, 1e-3, 0.999),
    ],
)
@pytest.mark.parametrize("innovation", ["poisson", "negbin", "zip"])
def test_count_probabilities_keep_their_digits_far_out(past, now, mu, ar, innovation):
    k = np.arange(min(past, now) + 1)
    arrivals = stats.poisson.logpmf(now - k, mu)
    if innovation == "negbin":
        arrivals = stats.nbinom.logpmf(now - k, 1 / 0.3, 1 / (1 + 0.3 * mu))
    elif innovation == "zip":
        arrivals = np.logaddexp(np.log(0.7) + arrivals, np.where(k == now, np.log(0.3), -np.inf))
    expected = special.logsumexp(stats.binom.logpmf(k, past, ar) + arrivals)
    found = tsqs.INAR([past, now], innovation=innovation).loglike(
        [mu, ar, 0.3][: 2 + (innovation != "poisson")]
    )
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("past", "now", "nu"), [(1, 900, 0.5), (5000, 1e-3, 2), (1e6, 5e5, 300), (1e-9, 1e-9, 0.05)]
)
def test_gamma_density_keeps_its_digits_far_out(past, now, nu):
    z, x = mpmath.mpf(past), mpmath.mpf(2 * now)
    density = (
        2
        * mpmath.exp(-x - z)
        * (x / z) ** ((nu - 1) / 2)
        * mpmath.besseli(nu - 1, 2 * mpmath.sqrt(x * z))
    )
    assert tsqs.GammaAR([past, now]).loglike([nu, 0.5, 2]) == pytest.approx(
        float(mpmath.log(density)), abs=1e-6
    )


@pytest.mark.parametrize("name", ["gamma", "poisson", "negbin", "zip"])
def test_efficiency_is_against_the_real_fisher_information(name):
    case = BY_NAME[name]
    results = case.build(case.values).fit(n_points=2)
    past, params = case.values[:-1, None], results.params
    if name == "gamma":
        y = np.geomspace(1e-3, 40, 600)
        weights = y * np.log(y[1] / y[0])
    else:
        y, weights = np.arange(90), 1

    def density(at):
        if name == "gamma":
            return stats.ncx2.pdf(y, 2 * at[0], 2 * at[1] * at[2] * past, scale=0.5 / at[2])
        arrivals = exact.innovation_pmf(
            y - y[:, None], case.results.model.innovation, at[0], at[-1]
        )
        return stats.binom.pmf(y, past, at[1]) @ arrivals

    slopes = np.array(
        [density(params + h) - density(params - h) for h in 1e-6 * np.eye(params.size)]
    )
    fisher = np.einsum("ajk,bjk->ab", slopes * weights / (density(params) + 1e-300), slopes) / 4e-12
    expected = np.linalg.det(results.martingale_information) / np.linalg.det(fisher)
    assert results.conditional_efficiency == pytest.approx(expected, abs=1e-3) and expected < 1
    variances = np.linalg.inv(fisher).diagonal()
    assert_allclose(results.param_efficiency, variances / results.bse**2, atol=1e-3)


def test_a_gamma_level_that_has_run_off_makes_its_values_impossible():
    """Far above the value, the bound is that of the shape alone: ``nu * (log(nu / y) - 1)``."""
    values = {"nu": np.array(1e200), "ar.L1": np.array(0.5), "rate": np.array(1.0)}
    law = tsqs.GammaAR([1.0, 2, 3])._setup.law.at(values, np.ones((1, 1)))
    rate = law.likelihood().rate_function(np.ones(1))
    assert rate[0] == pytest.approx(1e200 * (np.log(1e200) - 1))
