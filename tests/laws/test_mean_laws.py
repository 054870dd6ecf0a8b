"""The laws of a mean recursion, against plain sums, SciPy and their own transforms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import tsqs
from tests.support import exact_means
from tsqs._distributions.tweedie import CompoundGamma
from tsqs._laws.counts import COUNT_LAWS
from tsqs._laws.samplers import sampler
from tsqs._laws.tweedie import Tweedie

MEANS = np.array([0.02, 0.7, 5.3, 24.1, 310.7])


def bound(law, *shape, mu=MEANS):
    values = dict(zip(law.inputs, [mu, *np.array(shape, float)], strict=True))
    return law.at(values, np.zeros((0, mu.size)))


COUNTS = [("poisson",), ("negbin", 0), ("negbin", 0.04), ("negbin", 3), ("zinb", 0.5, 0.3)]
AMOUNTS = [(0.5, 1.1), (3, 1.5), (0.2, 1.6), (1, 1.95), (0.7, 2)]
LAWS = {str(case): bound(COUNT_LAWS[case[0]], *case[1:]) for case in COUNTS}
LAWS |= {f"Tweedie {shape}": bound(Tweedie(), *shape) for shape in AMOUNTS}
every_law = pytest.mark.parametrize("law", LAWS.values(), ids=list(LAWS))


@every_law
def test_closed_forms_agree_with_the_transform(law):
    u = np.array([[-2], [-0.01], [0.5j], [-1.5j]]) / np.maximum(law.spread(), 1)
    v, transform = 0.7 * u[::-1], law.log_transform
    plain = transform(u + v) - transform(u) - transform(v)
    assert_allclose(law.interaction(u, v), plain, 1e-7, 1e-11)
    for name, found in zip(law.inputs, law.gradient(u), strict=True):
        value = law.values[name]
        step = np.where(value == 0, 1e-7, -1e-5 * value)
        near, far = (law.at({name: value + k * step}).log_transform(u) for k in (1, 2))
        assert_allclose(found + 0 * u, (4 * near - 3 * transform(u) - far) / (2 * step), 1e-4, 1e-6)


@every_law
def test_density_has_the_transform_and_its_slopes(law):
    nodes, weights = law.distribution().quadrature()
    u = -0.8 / law.spread()[None]
    kernel = np.exp(u * nodes - law.log_transform(u))
    assert_allclose((weights * kernel).sum(axis=0), 1, 1e-6)
    assert_allclose((weights * nodes).sum(axis=0), law.mean(), 1e-6)
    assert_allclose((weights * (nodes - law.mean()) ** 2).sum(axis=0), law.spread() ** 2, 1e-6)
    each = law.take(np.tile(np.arange(law.size), len(nodes)))
    scores = each.likelihood().scores(nodes.ravel()).reshape(-1, *nodes.shape)
    for score, slope in zip(scores, law.gradient(u), strict=True):
        found = np.sum(weights * kernel * score, axis=0, where=weights > 0)
        assert_allclose(found, slope[0], 1e-4, 1e-7)


@every_law
def test_start_works_with_the_likelihood_of_the_mean(law):
    y, moved = np.array([0.0, 1, 9, 0, 280]), law.at({"mu": 1.3 * law.mu})
    y += law.values.get("power") == 2
    scales, residuals = law.likelihood().working_residuals(y)
    assert_allclose(scales * residuals, law.likelihood().scores(y)[0], 1e-6)
    assert_allclose(scales**2, law.likelihood().fisher_information(None)[0, 0], 1e-4)
    rise = moved.likelihood().in_mean(y) - law.likelihood().in_mean(y)
    assert rise == pytest.approx(
        np.sum(moved.likelihood().log_density(y) - law.likelihood().log_density(y))
    )


@every_law
def test_draws_have_the_transform(law):
    rng, u = np.random.default_rng(0), -1 / law.spread()[2]
    one = law.take(np.array([2]))
    sample = sampler(one, rng, None)
    for draws in (
        law.take(np.full(4000, 2)).draw(rng),
        [sample({"mu": MEANS[2]}) for _ in range(4000)],
    ):
        kernel = np.exp(u * np.array(draws) - one.log_transform(np.array([[u]]))[0])
        assert abs(kernel.mean() - 1) < 4 * stats.sem(kernel)


@pytest.mark.parametrize("case", COUNTS, ids=str)
def test_count_distribution_matches_sums_over_its_values(case):
    found, k = LAWS[str(case)].distribution(), np.arange(40_000.0)[:, None]
    pmf = np.exp(exact_means.count_logpmf(k, MEANS, *case[1:]))
    cdf, y = pmf.cumsum(axis=0), np.array([0.0, 2, 3, 0, 330])
    at = y.astype(int), np.arange(y.size)
    assert_allclose(found.logpdf(y), np.log(pmf[at]), 1e-9)
    assert_allclose(found.tails(y), [cdf[at], 1 - cdf[at]], 1e-8, 1e-11)
    assert_allclose(found.crps(y), ((cdf - (k >= y)) ** 2).sum(axis=0), 1e-7)
    assert_allclose(found.excess(y, upper=True), (np.maximum(k - y, 0) * pmf).sum(axis=0), 1e-7)
    assert_array_equal(found.mode(), pmf.argmax(axis=0))
    assert_allclose(found.pmf(6), pmf[:6].T, 1e-6, 1e-12)
    for q in (0.01, 0.5, 0.999):
        assert_array_equal(found.quantile(q), (cdf < q).sum(axis=0))


@pytest.mark.parametrize("case", COUNTS[:-1], ids=str)
def test_the_rate_function_is_chernoffs_bound(case):
    law, y = LAWS[str(case)], 4 * MEANS + 9
    u = np.linspace(0, 1, 20_000, endpoint=False)[:, None] * np.minimum(law.domain()[1], 8)
    assert_allclose(
        law.likelihood().rate_function(y), (u * y - law.log_transform(u)).max(axis=0), 1e-4
    )


def test_counts_keep_their_digits_when_huge_or_nearly_poisson():
    mu = np.array([1e12])
    poisson = bound(COUNT_LAWS["negbin"], 1e-25, mu=mu).distribution()
    assert_allclose(poisson.logpdf(mu), -np.log(2 * np.pi * mu) / 2, 1e-12)
    wide, gamma = (
        bound(COUNT_LAWS["negbin"], 0.5, mu=mu).distribution(),
        stats.gamma(2, scale=mu / 2),
    )
    assert_allclose(wide.logpdf(3 * mu), gamma.logpdf(3 * mu), 1e-11)
    assert_allclose(wide.quantile(0.9), gamma.ppf(0.9), 1e-9)


@pytest.mark.parametrize("shape", AMOUNTS[:-1], ids=str)
def test_tweedie_distribution_matches_its_whole_series(shape):
    found, y = bound(Tweedie(), *shape).distribution(), np.array([0, 0.001, 5, 90, 280])
    assert_allclose(found.logpdf(y), exact_means.tweedie_logpdf(y, MEANS, *shape, 3000), 1e-9)
    n = np.arange(1, 3000)[:, None]
    chances, arguments = stats.poisson.pmf(n, found.rate), (n * found.shape, y / found.scale)
    lower = np.exp(-found.rate) + np.sum(chances * special.gammainc(*arguments), axis=0)
    upper = np.sum(chances * special.gammaincc(*arguments), axis=0)
    assert_allclose(found.tails(y), [lower, upper], 1e-9)
    median = found.quantile(0.5)
    assert_allclose(found.tails(median)[0], np.maximum(np.exp(-found.rate), 0.5), 1e-9)
    assert_array_equal(median == 0, np.exp(-found.rate) >= 0.5)


@pytest.mark.parametrize("gap", [1e-4, 1e-8, 1e-12, 0])
def test_tweedie_runs_smoothly_into_the_gamma_law(gap):
    law, y = bound(Tweedie(), 0.7, 2 - gap), MEANS * np.array([0.1, 0.5, 1, 2, 6])
    gamma, close = stats.gamma(1 / 0.7, scale=0.7 * MEANS), 100 * gap + 1e-7
    assert_allclose(law.likelihood().log_density(y), gamma.logpdf(y), 0, close)
    assert_allclose(law.distribution().tails(y)[0], gamma.cdf(y), 0, close)
    assert_allclose(
        law.likelihood().scores(y), bound(Tweedie(), 0.7, 2).likelihood().scores(y), close, close
    )


def tweedie_transform(u, lags, params):
    m, power, dispersion = params["mu"] + params["ar"] * lags[0], params["power"], params["phi"]
    one_amount = (1 - dispersion * (power - 1) * m ** (power - 1) * u) ** (1 / (1 - power) + 1)
    return m ** (2 - power) / (dispersion * (2 - power)) * (one_amount - 1)


OWN_TWEEDIE = {
    "log_transform": tweedie_transform,
    "bounds": {"mu": (0, None), "ar": (0, 1), "phi": (0, None), "power": (1, 2)},
    "support": "positive",
}


@pytest.mark.parametrize("params", [[1, 0.4, 2, 1.5], [1, 0.4, 8, 1.85], [1e4, 0.4, 2e3, 1.2]])
def test_own_transform_counts_an_atom_at_zero(params):
    y = tsqs.TweedieAR([1.0, 2.0]).simulate(params, 100, 0)
    assert (y == 0).sum() > 5
    expected = exact_means.tweedie_logpdf(y[1:], params[0] + params[1] * y[:-1], *params[2:])
    assert_allclose(tsqs.TransformAR(y, **OWN_TWEEDIE).loglikeobs(params), expected, 0, 1e-5)


def test_own_transform_with_further_atoms_has_no_likelihood():
    def lumps(u, lags, params):
        return params["rate"] * ((np.exp(1.37 * u) + 1 / (1 - u)) / 2 - 1)

    options = {"bounds": {"rate": (0, None)}, "support": "positive", "order": 0}
    model = tsqs.TransformAR([0, 0.3, 1.37, 2.2, 0], log_transform=lumps, **options)
    assert np.isnan(model.loglike([1.0]))


def test_a_row_with_no_mean_leaves_the_others_their_domain():
    law = bound(COUNT_LAWS["negbin"], 0.5, mu=np.array([0.0, 2.0]))
    assert_allclose(law.domain()[1], [np.inf, np.log(2)])


def test_a_tweedie_law_that_overflows_leaves_the_other_rows_their_densities():
    y = np.full(3, 2.0)
    with np.errstate(all="ignore"):
        law = CompoundGamma(np.array([3, np.inf, 1]), np.array([1, np.inf, 1e-320]), 1.0)
        found = law.logpdf(y)
    counts = np.arange(1, 60)
    assert found[0] == pytest.approx(
        np.log(stats.poisson.pmf(counts, 3) @ stats.gamma.pdf(2, counts))
    )
    assert np.isneginf(found[1:]).all()
