"""The four Levy laws: each number that comes from the transform, by a second route."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import tsqs
from tests.studies.maxima import maximum
from tests.support import exact_returns as exact
from tests.support import stand_ins
from tests.support.case import fit_quietly, simulate
from tsqs._distributions.inversion.exponent import Exponent
from tsqs._distributions.levy_sums import WeightedSum
from tsqs._laws.levy import INNOVATIONS

SHAPES = {
    "nig": (-0.5, 2.5),
    "tempered": (0.6, 4.0, 1.4),
    "variance_gamma": (0.4, 1.5),
    "jump": (-0.6, 5.0, 0.6),
}
FAR = np.array([-300, -40, -15, -4, -1, -0.2, 0.03, 0.5, 2, 15, 40, 300])
every_law = pytest.mark.parametrize("name", SHAPES)


def standard(name, shape=None):
    return INNOVATIONS[name].family(*(shape or SHAPES[name]))


def law_at(name, size, location=0.3, scale=2.0):
    law = INNOVATIONS[name]()
    values = map(np.array, (location, scale, *SHAPES[name]))
    return law.at(dict(zip(law.inputs, values, strict=True)), np.zeros((0, size)))


@pytest.mark.parametrize("name", ["nig", "variance_gamma", "jump"])
@pytest.mark.parametrize("shape", [(0, 3), (-0.5, 1.5), (1.5, 0.5), (0.1, 0.2), (-2, 20)])
def test_inversion_matches_the_closed_density_far_out(name, shape):
    shape = (*shape, 0.5) if name == "jump" else shape
    closed = getattr(exact, f"{name}_logpdf")
    more = {"most": 2000} if name == "jump" else {}
    wanted = closed(FAR, **exact.textbook(name, shape), **more)
    assert_allclose(Exponent.log_probabilities(standard(name, shape), FAR)[0], wanted, 1e-9, 1e-9)
    assert_allclose(standard(name, shape).log_probabilities(FAR)[0], wanted, 1e-9, 1e-9)


@pytest.mark.parametrize("index", [0.3, 0.999, 1.4, 1.9])
def test_tempered_law_matches_the_textbook_transform_and_its_fourier_inverse(index):
    shape, u = (0.6, 4.0, index), np.array([0.03, -0.05, 0.7j, 0.02 + 5j])
    wanted = exact.cgmy_transform(u, **exact.textbook("tempered", shape))
    assert_allclose(standard("tempered", shape)(u), wanted, 1e-8)
    z = np.linspace(-4, 6, 11)
    found = standard("tempered", shape).log_density(z)
    assert_allclose(
        found, exact.tempered_table(shape, 2**16)(z), atol=2e-3 if index < 0.5 else 1e-6
    )


def test_tempered_density_hundreds_of_deviations_out_is_that_of_one_jump():
    """One jump at its rate, with the rest of the law tilted to the tail's own slope."""
    shape, z = (-0.8, 17.0, 1.4), np.array([300.0, 3000.0])
    law, values = standard("tempered", shape), exact.textbook("tempered", shape)
    tilted = law(np.array([-values["G"] * (1 - 1e-12)]))
    one_jump = np.log(values["C"]) - values["G"] * z - (1 + values["Y"]) * np.log(z) + tilted
    assert (np.abs(law.log_density(-z) - one_jump) < 3 / z).all()


@every_law
def test_density_has_the_stated_moments_and_integrates_to_the_tails(name):
    law, v = standard(name), np.linspace(-10, 10, 4001)
    z = np.clip(law.drift, -1, 1) + 0.01 * np.sinh(v)
    logs = law.log_probabilities(z)
    mass = np.exp(logs[0]) * 0.01 * np.cosh(v)
    moments = [integrate.simpson(mass * z**power, x=v) for power in range(5)]
    assert_allclose(moments, [1, 0, 1, SHAPES[name][0], 3 + law.kurtosis], atol=1e-7)
    seen = (z > -20) & (z < 20)
    below = integrate.cumulative_simpson(mass, x=v, initial=0)
    above = integrate.cumulative_simpson(mass[::-1], x=v, initial=0)[::-1]
    assert_allclose(np.exp(logs[1:, seen]), [below[seen], above[seen]], 1e-4)


@every_law
def test_zero_skew_and_tails_is_the_normal_law_and_an_ordinary_point(name):
    normal = standard(name, (0, 0, *SHAPES[name][2:]))
    assert_allclose(normal.log_density(FAR), stats.norm.logpdf(FAR), 1e-10)
    law, u = law_at(name, 1, 0.0, 1.0), np.array([[0.5j], [1.5j]])
    slopes = law.at({"skew": np.array(0.0), "tails": np.array(0.0)}).gradient(u)
    assert_allclose(slopes[2:4], [u**3 / 6, u**4 / 24], 1e-3)


@every_law
def test_quantiles_invert_the_tails_and_draws_follow_them(name):
    law, levels = standard(name), np.array([1e-12, 0.001, 0.05, 0.5, 0.9, 0.999])
    quantiles = law.quantiles(special.ndtri(levels))
    assert_allclose(np.exp(law.log_probabilities(quantiles)[1]), levels, 1e-8)
    shares = (law.draw(200_000, np.random.default_rng(0))[:, None] <= quantiles).mean(axis=0)
    assert (np.abs(shares - levels) < 3.5 * np.sqrt(levels * (1 - levels) / 200_000)).all()


@every_law
def test_exact_scores_are_the_slopes_of_the_log_density(name):
    law, y = law_at(name, 5), np.array([-90, -7, 1.0, 12, 60])
    for parameter, found in zip(law.inputs, law.likelihood().scores(y), strict=True):
        ahead, behind = (
            law.at({parameter: law.values[parameter] + h}).likelihood().log_density(y)
            for h in (1e-5, -1e-5)
        )
        assert_allclose(found, (ahead - behind) / 2e-5, 1e-4, 1e-5)


def test_weighted_sum_is_the_convolution():
    law, z = standard("nig"), np.linspace(-40, 40, 4001)
    density, values = np.exp(law.log_density(z)), np.array([-6.0, 0.2, 3.0])
    wanted = [density @ np.exp(law.log_density((x + 0.6 * z) / 0.8)) * 0.02 / 0.8 for x in values]
    assert_allclose(np.exp(WeightedSum(law, np.array([0.8, -0.6])).log_density(values)), wanted)


@every_law
def test_a_long_sum_keeps_its_law_when_shortened(name):
    weights, u = (-0.98) ** np.arange(300), np.array([0.5, -0.9, 2j, 0.3 + 4j])
    weights /= np.linalg.norm(weights)
    wanted = standard(name)(np.outer(u, weights)).sum(axis=1)
    assert_allclose(WeightedSum(standard(name), weights)(u), wanted, 1e-9)


@every_law
def test_scores_and_shortfall_match_simulation(name):
    draws = law_at(name, 400_000).draw(np.random.default_rng(1))
    y, half_gap = np.array([-9.0, 0.5]), np.abs(draws - np.roll(draws, 1)).mean() / 2
    distribution = law_at(name, 2).distribution()
    assert_allclose(distribution.crps(y), np.abs(draws - y[:, None]).mean(1) - half_gap, atol=0.01)
    assert_allclose(distribution.expected_shortfall(0.05), np.sort(draws)[:20_000].mean(), 0.01)
    sizes = np.maximum([draws - 0.3, 0.3 - draws], 0).mean(axis=1) / 2
    assert_allclose(law_at(name, 1).mean_sizes(), sizes, 0.01)


def test_nig_agrees_with_scipy():
    y = stats.norminvgauss.rvs(1.2, 0.4, 1, 2, size=1500, random_state=0)
    results = tsqs.LevyAR(y, order=0).fit()
    alpha, beta, delta, mu = results.derived_params.loc[["alpha", "beta", "delta", "mu"]].iloc[:, 0]
    ours = alpha * delta, beta * delta, mu, delta
    assert results.llf == pytest.approx(stats.norminvgauss.logpdf(y, *ours).sum(), abs=1e-5)
    best = stats.norminvgauss.fit(y, *ours[:2], loc=mu, scale=delta)
    assert results.llf > stats.norminvgauss.logpdf(y, *best).sum() - 0.02
    assert results.efficiency_reference == "fisher" and results.conditional_efficiency > 0.995
    limit = results.get_forecast().quantile(0.01)[0]
    assert stats.norminvgauss.cdf(limit, *ours) == pytest.approx(0.01, rel=1e-6)


def test_four_moments_give_the_sample_moments():
    y = simulate(tsqs.LevyAR, [1, 2, 0.5, 1], 800, order=0)
    results = tsqs.LevyAR(y, order=0).fit(kernel="moments", points=[1, 2, 3, 4])
    skew = stats.skew(y)
    wanted = [y.mean(), y.std(), skew, stats.kurtosis(y) - 5 / 3 * skew**2]
    assert_allclose(results.params, wanted, 1e-5)


@every_law
def test_gaussian_data_are_an_ordinary_boundary(name):
    y = stats.norm.ppf(np.random.default_rng(0).permutation(400) / 400 + 1 / 800)
    with pytest.warns(tsqs.BoundaryWarning, match="look Gaussian"):
        results = tsqs.LevyAR(y + 0.01 * y**2, order=0, innovation=name).fit()
    assert results.converged and results.llf > stats.norm.logpdf(y).sum() - 0.1


@pytest.mark.parametrize("name", ["nig", "tempered", "variance_gamma"])
def test_data_with_a_hard_end_keep_a_finite_likelihood(name):
    y = np.random.default_rng(4).exponential(size=300)
    results = fit_quietly(tsqs.LevyAR(y, order=0, innovation=name))
    assert results.converged and results.llf > stats.expon.logpdf(y).sum() - 12


def test_a_start_at_the_normal_law_leaves_it():
    model = tsqs.LevyAR(simulate(tsqs.LevyAR, [0, 1, -0.5, 2], 500, order=0), order=0)
    default = model.fit()
    assert (np.abs(model.fit([0, 1, 0, 0]).params - default.params) < 0.25 * default.bse).all()


def test_a_hard_end_cannot_leave_values_outside_the_law():
    """Births have two modes, which first draw the law towards a hard end."""
    results = fit_quietly(tsqs.LevyAR(stand_ins.births(0, 700), ma=1, transform="log"))
    with np.errstate(all="ignore"):
        assert results.converged and results.llf > maximum(results) - 0.5
    assert results.params[-2] < -3


def test_infinite_variance_points_to_the_stable_model():
    y = np.random.default_rng(0).standard_cauchy(300)
    with pytest.warns(UserWarning) as caught:
        tsqs.LevyAR(y, order=0).fit(maxiter=30)
    assert any("use StableAR" in str(warning.message) for warning in caught)
