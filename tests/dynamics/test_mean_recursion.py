"""INGARCH and TweedieAR: the recursion, its gaps, its special cases and its boundaries."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import tsqs
from tests.studies.true_series import true_model
from tests.support import exact, exact_means, stand_ins
from tests.support.case import fit_quietly, simulate
from tests.support.held_out_counts import PERIODS, held_out_score, seasons
from tests.support.real_data import FOLDER, needs_real_data, read
from tsqs._dynamics.recurrences import decayed, recur

both_links = pytest.mark.parametrize("link", ["identity", "log"])
X = np.sin(np.arange(300) / 5)


def holed_model(link, gaps):
    """Two lags, a regressor, an exposure and extra zeros; and its parameters."""
    params = np.array([0.8, 0.3, 0.3, -0.1 if link == "log" else 0.1, 0.35, 0.2, 0.25])
    options = {"order": [1, 4], "family": "zinb", "link": link, "exposure": 1.5 + np.cos(X * 9)}
    y = tsqs.INGARCH(np.ones(X.size), X, **options).simulate(params, X.size, 0)
    y[gaps] = np.nan
    return tsqs.INGARCH(y, X, **options), params, options["exposure"]


GAPS = pytest.mark.parametrize("gaps", [[], [4, 50, 51, 53, *range(100, 140), 299]], ids=len)


@both_links
@GAPS
def test_likelihood_follows_the_recursion_row_by_row(link, gaps):
    model, params, exposure = holed_model(link, gaps)
    y, levels = model.endog, exposure * np.exp(params[0] + params[1] * X)
    m = exact_means.means_by_loop(y, levels, {1: params[2], 4: params[3]}, params[4], link, 0.75)
    present = ~np.isnan(y[4:])
    expected = exact_means.count_logpmf(y[4:][present], m[present], *params[-2:])
    assert model.nobs == 296 - len(gaps)
    assert_allclose(model.loglikeobs(params), expected, 1e-10)


@both_links
@GAPS
def test_slopes_of_the_mean_match_differences(link, gaps):
    model, params, _ = holed_model(link, gaps)
    sample = model._setup.plain_problem.sample
    found = sample.jacobian(params, sample.law(params)).slopes[0][1]
    for slope, step in zip(found.T, 1e-6 * np.eye(params.size), strict=True):
        change = sample.law(params + step).mu - sample.law(params - step).mu
        assert_allclose(slope, change / 2e-6, 1e-5, 1e-7)


def test_pilot_of_a_long_series_has_the_means_of_the_whole():
    rng, params = np.random.default_rng(0), np.array([0.5, 0.2, 0.2, 0.1, 0.6, 0.3])
    y = rng.poisson(4, 80_000) + np.where(rng.random(80_000) < 0.05, np.nan, 0)
    whole = tsqs.INGARCH(y, rng.normal(size=y.size), order=[1, 7], link="log")._setup
    sample = whole.plain_problem.sample
    index, pasts = sample.pasts.subsample(np.arange(3000), np.zeros(0, int))
    assert len(pasts.history) < y.size / 5
    assert_allclose(whole.process.law_at(params, pasts).mu, sample.law(params, index).mu, 1e-9)


def test_burn_in_outlasts_a_feedback_that_the_lags_offset():
    setup = tsqs.INGARCH(np.arange(9), link="log")._setup
    process = setup.process
    steps = process.dynamics.warm_up(
        *process.split(np.array([1, -0.5, 0.97, 0.2])), setup.history, None
    )[0]
    assert 0.97**steps < 1e-8


@pytest.mark.parametrize("size", [1, 500, 9000])
def test_decay_solves_its_recursion_at_any_length(size):
    inputs = np.random.default_rng(0).normal(size=(2, size))
    found = decayed(inputs, -0.9)
    assert_allclose(found + 0.9 * np.c_[np.zeros(2), found[:, :-1]], inputs, 0, 1e-12)


def test_banded_recursion_carries_over_from_block_to_block():
    rng = np.random.default_rng(0)
    inputs, weights = rng.normal(size=9000), {1: rng.random(9000) / 2, 52: rng.random(9000) / 3}
    found = recur(inputs, weights)
    for lag, weight in weights.items():
        inputs[lag:] += (weight * found)[:-lag]
    assert_allclose(found, inputs, 0, 1e-12)


def test_missing_values_at_the_start_only_delay_the_recursion():
    y, params = simulate(tsqs.INGARCH, [2, 0.4, 0.3, 0.3], 50), [2, 0.3, 0.2, 0.3, 0.3]
    plain, late = (tsqs.INGARCH(v, order=2) for v in (y, np.r_[np.nan, np.nan, y]))
    assert_allclose(late.loglikeobs(params), plain.loglikeobs(params))


@pytest.mark.parametrize(
    ("model", "params", "options"),
    [
        (tsqs.INGARCH, [5, 0.5, 0.3], {"family": "poisson"}),
        (tsqs.INGARCH, [20, -0.5, -0.2, 0.2], {"link": "log"}),
        (tsqs.INGARCH, [1e5, 0.2, 0.7, 0.05], {}),
        (tsqs.INGARCH, [40, 0.4, 0.3, 0.2, 0.25], {"family": "zinb"}),
        (tsqs.TweedieAR, [2, 0.35, 0.4, 0.8, 1.3], {"feedback": True}),
        (tsqs.TweedieAR, [1e6, 0.4, 300, 1.7], {}),
    ],
)
def test_fit_is_as_high_as_exact_maximum_likelihood(model, params, options):
    y = simulate(model, params, 400, **options)
    results = fit_quietly(model(y, **options))
    logpdf = exact_means.count_logpmf if model is tsqs.INGARCH else exact_means.tweedie_logpdf
    has_feedback = "feedback" in results.model.exog_names
    loglike = exact_means.loglike(y, logpdf, options.get("link", "identity"), has_feedback)
    bounds = results.params[:, None] + np.outer(results.bse, [-1, 1])
    height = exact.maximise(loglike, results.params, bounds, results.bse)[1]
    assert results.llf == pytest.approx(loglike(results.params), abs=1e-5)
    assert results.converged and results.llf > height - 0.15


def test_poisson_log_link_without_feedback_is_a_glm_on_the_lag():
    options = {"family": "poisson", "link": "log", "feedback": False}
    y = simulate(tsqs.INGARCH, [3, 0.4], 300, **options)
    results = tsqs.INGARCH(y, X, **options).fit()
    design = np.column_stack([np.ones(299), X[1:], np.log1p(y[:-1])])
    glm = sm.GLM(y[1:], design, sm.families.Poisson()).fit()
    assert_allclose(results.params, glm.params, 0, 1e-5)
    assert_allclose(results.bse, glm.bse, 2e-3)


def test_order_zero_is_the_zero_inflated_regression():
    template = tsqs.INGARCH(np.ones(X.size), X, order=0, family="zinb")
    y = template.simulate([2, 0.5, 0.3, 0.2], X.size, 0)
    results = tsqs.INGARCH(y, X, order=0, family="zinb").fit()
    assert results.model.exog_names == ["const", "x1", "dispersion", "zero_prob"]
    peer = sm.ZeroInflatedNegativeBinomialP(y, sm.add_constant(X)).fit(maxiter=200, disp=0)
    assert results.llf == pytest.approx(peer.llf, abs=0.01)
    assert_allclose(results.params[:3], peer.params[1:], 0, 0.005)


def test_tweedie_at_power_two_is_the_gamma_glm():
    y = np.random.default_rng(0).gamma(3, np.exp(1 + X / 2) / 3)
    results = tsqs.TweedieAR(y, X, order=0).fit(fixed={"power": 2})
    family = sm.families.Gamma(sm.families.links.Log())
    glm = sm.GLM(y, sm.add_constant(X), family).fit(scale=results.params[2])
    assert_allclose(results.params[:2], glm.params, 0, 0.05 * glm.bse.min())
    assert results.llf == pytest.approx(glm.llf, abs=0.01)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_tweedie_follows_a_change_of_units(unit):
    y = simulate(tsqs.TweedieAR, [1.5, 0.4, 3, 1.5], 300)
    plain, scaled = tsqs.TweedieAR(y).fit(), tsqs.TweedieAR(y * unit).fit()
    assert_allclose(scaled.params, plain.params * [unit, 1, unit ** (2 - plain.params[3]), 1], 1e-4)
    assert scaled.llf == pytest.approx(plain.llf - np.count_nonzero(y[1:]) * np.log(unit), abs=1e-3)


def test_negative_dependence_leaves_the_identity_link_without_lags_or_feedback():
    y = simulate(tsqs.INGARCH, [15, -0.4, 0, 0.1], 300, link="log")
    with pytest.warns(tsqs.BoundaryWarning, match="ar.L1 = 0 .*negative.*meaning.*feedback"):
        results = tsqs.INGARCH(y).fit()
    assert_allclose(results.params[:3], [y[1:].mean(), 0, 0], 1e-3)


@pytest.mark.parametrize("size", [1, 50])
def test_counts_that_only_zeros_follow_have_no_finite_lag_coefficient(size):
    rng = np.random.default_rng(0)
    y = (1 + rng.poisson(size - 0.7, 200)) * (rng.random(200) < 0.3)
    y[1:] *= y[:-1] == 0
    with pytest.warns(tsqs.BoundaryWarning, match="only zeros follow.*no finite estimate"):
        assert tsqs.INGARCH(y, link="log", feedback=False).fit().converged


def test_feedback_stops_short_of_one_on_noise_with_a_drift():
    rng = np.random.default_rng(9)
    model = tsqs.INGARCH(rng.poisson(0.3 * rng.gamma(4, 0.25, 300)), link="log")
    with pytest.warns(tsqs.BoundaryWarning, match="feedback = 0.9933.*hardly forgets"):
        results = model.fit([0.5, -0.02, 0.98, 0.2])
    assert results.converged


def test_no_overdispersion_and_no_extra_zeros_give_the_poisson_fit():
    y = 2 + np.random.default_rng(0).binomial(12, 0.35 + 0.15 * X)
    with pytest.warns(tsqs.BoundaryWarning, match="no overdispersion.*no excess of zeros"):
        results = tsqs.INGARCH(y, family="zinb").fit()
    assert results.llf == pytest.approx(
        fit_quietly(tsqs.INGARCH(y, family="poisson")).llf, abs=0.01
    )


def test_power_rests_at_two_for_a_tail_heavier_than_gamma():
    y = np.random.default_rng(0).lognormal(0, 0.7, 300)
    with pytest.warns(tsqs.BoundaryWarning, match=r"power = 2 \(the law is gamma"):
        results = tsqs.TweedieAR(y, order=0).fit()
    assert results.converged and np.isfinite(results.llf)


def test_power_stops_short_of_the_lattice_for_symmetric_data():
    volume = tsqs.datasets.load_nile()["volume"]
    with pytest.warns(tsqs.BoundaryWarning, match="power = 1.05 .*less skewed"):
        results = tsqs.TweedieAR(volume).fit()
    assert results.llf > tsqs.TweedieAR(volume).fit(fixed={"power": 1.5}).llf


def test_one_zero_keeps_the_power_below_two():
    y = np.r_[np.random.default_rng(0).lognormal(0, 0.7, 300), 0]
    results = fit_quietly(tsqs.TweedieAR(y, order=0))
    loglike = exact_means.tweedie_logpdf
    bounds = [(0.5, 2), (0.1, 2), (1.1, 1.9)]
    height = exact.maximise(lambda p: loglike(y, *p, 200).sum(), [1, 0.5, 1.6], bounds)[1]
    assert results.converged and results.llf > height - 0.5
    with pytest.raises(ValueError, match="cannot produce the exact zeros"):
        tsqs.TweedieAR(y, order=0).fit(fixed={"power": 2})


@both_links
def test_an_explosive_recursion_is_named(link):
    y = np.random.default_rng(0).poisson(5 * np.exp(0.002 * np.arange(60) ** 2))
    with pytest.warns(tsqs.BoundaryWarning, match="recursion is explosive"):
        tsqs.INGARCH(y, link=link, feedback=False).fit()
    with pytest.raises(ValueError, match="explosive"):
        simulate(tsqs.INGARCH, [5, 1.2, 0.3, 0.01], 500, link=link)


@pytest.mark.parametrize(
    ("model", "values", "options", "message"),
    [
        (tsqs.INGARCH, [1, 2], {"family": "normal"}, "family"),
        (tsqs.INGARCH, [1, 2], {"link": "logit"}, "link"),
        (tsqs.INGARCH, [1, 2], {"feedback": 0.5}, "True or False"),
        (tsqs.INGARCH, [1, 2.5], {}, "2.5"),
        (tsqs.INGARCH, [0] * 20 + [3], {}, "every value but the last is zero"),
        (tsqs.TweedieAR, [1, -2], {}, "negative"),
    ],
)
def test_bad_input_is_refused(model, values, options, message):
    with pytest.raises(ValueError, match=message):
        model(values, **options).fit()


@needs_real_data
@both_links
@pytest.mark.parametrize("name", PERIODS)
def test_real_counts_reach_the_reference_likelihood(name, link):
    reference = json.loads((FOLDER / "reference_dynamics.json").read_text())["ingarch"][name][link]
    model, height = tsqs.INGARCH(read(name).to_numpy(), link=link), reference.pop("llf")
    assert model.loglike(reference) == pytest.approx(height, abs=0.002)
    results = fit_quietly(model)
    assert results.converged and results.llf > height - 0.5


def test_a_further_lag_keeps_the_short_memory_of_births():
    y = stand_ins.births(1, 1500)
    x = seasons(y.size, 7)
    smaller, larger = tsqs.INGARCH(y[1:], x[1:]), tsqs.INGARCH(y, x, order=2)
    assert fit_quietly(larger).llf > fit_quietly(smaller).llf - 0.1


@pytest.mark.parametrize("seed", [12339, 19546])
def test_start_follows_the_curved_valley_to_a_feedback_of_one(seed):
    results = fit_quietly(true_model(seed)[0])
    assert results.converged and results._record.fit.iterations < 15
    assert results.params[-2] == pytest.approx(1 - 2 / results.nobs)


def test_a_closed_day_is_not_put_down_to_extra_zeros():
    y, closed = simulate(tsqs.INGARCH, [30, 0.2, 0.15], 140, order=0, family="zinb"), np.zeros(140)
    y[::7], closed[::7] = 0, 1
    results = fit_quietly(tsqs.INGARCH(y, closed, family="zinb", feedback=False))
    assert results.converged and results.params[1] < -10
    assert results.params[-1] == pytest.approx(np.mean(y[closed == 0] == 0), abs=0.01)


def test_fit_finds_a_root_of_negative_feedback():
    y = stand_ins.births(1, 700)
    model = tsqs.INGARCH(y, seasons(y.size, 7), link="log")
    short, alternating = (fit_quietly(model, fixed={"feedback": f}).llf for f in (0.43, -0.93))
    assert fit_quietly(model).llf > alternating > short + 10


def test_pilot_sees_the_low_flows_that_set_the_level():
    y = stand_ins.river(2, 11_000)
    model = tsqs.TweedieAR(y, seasons(y.size, 365.25))
    results = fit_quietly(model)
    assert results.converged and np.abs(results.params[:3]).max() < 3
    # A level that vanishes for half the year draws only a pulse.
    assert results.llf > fit_quietly(model, fixed={"const": -15}).llf + 100


@needs_real_data
def test_held_out_score_of_the_default_model():
    with pytest.warns(tsqs.BoundaryWarning):
        assert np.mean([held_out_score(name) for name in PERIODS]) <= 2.45


@pytest.mark.parametrize("order", [1, [1, 3]])
def test_without_feedback_a_subsample_is_spread_over_the_series(order):
    """A few stretches of a persistent series can lead to a root that the whole does not have."""
    y = np.random.default_rng(0).poisson(5, 100_000).astype(float)
    y[np.random.default_rng(1).random(y.size) < 0.1] = np.nan
    setup = tsqs.INGARCH(y, order=order, feedback=False, family="poisson")._setup
    sample, params = setup.plain_problem.sample, np.r_[2, [0.3] * len(setup.lags)]
    index, pasts = sample.pasts.subsample(np.arange(10, 75_010, 25), np.zeros(0, int))
    assert index.size > 2000 and np.diff(index).min() == 25 and len(pasts.history) < 15_000
    assert_allclose(setup.process.law_at(params, pasts).mean(), sample.law(params, index).mean())
