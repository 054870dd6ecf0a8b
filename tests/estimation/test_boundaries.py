"""On the edge of the domain: estimates for the rest, and one plain warning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import tsqs
from tests.support.cases import fit_quietly, simulate
from tsqs._estimation.constraints import Constraints


def fit_with_one_warning(model, text):
    with pytest.warns(tsqs.BoundaryWarning, match=text) as caught:
        results = model.fit()
    assert len(caught) == 1 and caught[0].filename == __file__
    assert " ".join(str(caught[0].message).split()) in " ".join(str(results.summary()).split())
    assert results.converged and np.isfinite(results.params).all()
    return results


@pytest.mark.parametrize(
    ("model", "margin"),
    [(tsqs.INAR, stats.poisson(4)), (tsqs.GammaAR, stats.gamma(3)), (tsqs.EAR, stats.expon())],
)
def test_negative_autocorrelation(model, margin):
    normal = signal.lfilter([0.8], [1, 0.6], np.random.default_rng(0).normal(size=400))
    y = margin.ppf(stats.norm.cdf(normal))
    results = fit_with_one_warning(model(y), "ar.L1 = 0 .the autocorrelation there is zero or neg")
    independent = model(y[1:], order=0).fit()
    assert results.params[1] == 0 and np.isnan(results.bse[1])
    assert_allclose(np.delete(results.params, 1), independent.params, 0.01)
    assert_allclose(np.delete(results.bse, 1), independent.bse, 0.02)


def test_ear_lags_that_carry_nothing_are_held_at_zero():
    series = np.random.default_rng(0).exponential(size=(30, 30))
    fits = [fit_quietly(tsqs.EAR(y, order=2)) for y in series]
    assert all(fit.converged for fit in fits)
    assert any(not fit.params[1:].any() and np.isfinite(fit.bse[0]) for fit in fits)


@pytest.mark.parametrize(("innovation", "text"), [("negbin", "overdispersion"), ("zip", "zeros")])
def test_counts_narrower_than_poisson(innovation, text):
    rng, y = np.random.default_rng(0), [4]
    for _ in range(400):
        y.append(rng.binomial(y[-1], 0.4) + rng.binomial(4, 0.6))
    results = fit_with_one_warning(tsqs.INAR(y, innovation=innovation), f"show no .*{text}")
    assert results.params[2] == 0
    assert_allclose(results.params[:2], tsqs.INAR(y).fit().params, 0.01)


def test_gaussian_data_give_least_squares():
    y = simulate(tsqs.StableAR, [1, 0.5, 1, 2, 0], 500, seed=0)
    results = fit_with_one_warning(tsqs.StableAR(y), "alpha = 2 .the data look Gaussian.*beta")
    slope, const = np.polyfit(y[:-1], y[1:], 1)
    scale = np.std(y[1:] - const - slope * y[:-1]) / np.sqrt(2)
    assert_allclose(results.params, [const, slope, scale, 2, 0], 1e-3)
    assert np.isnan(results.bse).tolist() == [False] * 3 + [True] * 2


@pytest.mark.parametrize("seed", range(1, 9))
def test_gaussian_data_are_named_wherever_alpha_lands(seed):
    y = simulate(tsqs.StableAR, [1, 0.5, 1, 2, 0], 500, seed)
    results = fit_with_one_warning(tsqs.StableAR(y), "look Gaussian")
    assert "totally skewed" not in str(results.summary())


def test_a_nearly_one_sided_law_is_named():
    y = simulate(tsqs.StableAR, [0, 0.5, 1, 1.2, 0.985], 1000, seed=16)
    results = fit_with_one_warning(tsqs.StableAR(y), "nearly one-sided")
    assert 0.98 < results.params[4] < 1


@pytest.mark.parametrize("beta", [1, -1])
@pytest.mark.parametrize("alpha", [0.7, 1.5])
def test_total_skew(alpha, beta):
    y = beta * simulate(tsqs.StableAR, [0, 0.5, 1, alpha, 1], 500, seed=1)
    results = fit_with_one_warning(tsqs.StableAR(y), f"beta = {beta} .*totally skewed")
    assert results.params[4] == beta and abs(results.params[3] - alpha) < 3 * results.bse[3]


@pytest.mark.parametrize(
    ("model", "params"),
    [(tsqs.StableAR, [0, 1, 1, 1.5, 0]), (tsqs.GammaAR, [2, 1, 1]), (tsqs.INAR, [2, 1])],
)
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_unit_root(model, params, seed):
    results = fit_with_one_warning(model(simulate(model, params, 300, seed)), "unit root")
    assert results.params[1] > 0.97 and np.isfinite(results.bse[0])


def test_a_category_with_only_zeros_is_reported():
    closed = np.arange(350) % 7 == 0
    y = np.random.default_rng(0).poisson(3, 350) * ~closed
    results = fit_with_one_warning(tsqs.INAR(y, closed, order=0), "no finite estimate")
    assert results.params[0] == pytest.approx(np.log(y[~closed].mean()), abs=1e-3)


def test_nothing_jumps_at_alpha_one():
    y, alphas = simulate(tsqs.StableAR, [0, 0.5, 3, 1, 0.6], 400), 1 + np.array([-1e-6, 0, 1e-6])
    fits = [
        tsqs.StableAR(y).fit(fixed={"alpha": alpha}, points=[0.05, 0.2, 0.5]) for alpha in alphas
    ]
    for fit in fits[::2]:
        assert_allclose(fit.params, fits[1].params, 1e-4)
        assert fit.llf == pytest.approx(fits[1].llf, abs=1e-3)
    draws = [simulate(tsqs.StableAR, [0, 0.5, 3, alpha, 0.6], 50) for alpha in alphas]
    assert_allclose(draws[0], draws[1], 1e-3, 1e-3)


def test_a_small_alpha_is_estimated():
    results = fit_quietly(
        tsqs.StableAR(simulate(tsqs.StableAR, [0, 1, 0.4, 0], 2000, order=0), order=0)
    )
    assert results.converged and abs(results.params[2] - 0.4) < 3 * results.bse[2] < 0.05


@pytest.mark.parametrize("excess", [1e-16, 1e-9, 0.1])
def test_a_sum_of_opposite_signs_is_moved_no_further_than_it_must(excess):
    params = np.array([0, 0.2, 0.3, -0.3, 0.6, 1.7, 0])
    y = simulate(tsqs.StableAR, params, 300, order=0, volatility="gjr")
    sample = fit_quietly(tsqs.StableAR(y, order=0, volatility="gjr"))._record.problem.sample
    outside = params - excess * np.eye(7)[3]
    inside = Constraints(sample, params).pull_inside(outside, np.ones(7, bool))
    assert_allclose(inside, params, 0, excess + 1e-15)
    assert inside[2] + inside[3] == pytest.approx(0, abs=1e-15)
