"""Outbreaks, floods, strong seasons and empty categories: the right root, or a plain warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.datasets import elec_equip, macrodata

import tsqs
from tests.saving.test_saving import through_a_file
from tests.studies.maxima import maximum
from tests.studies.real_series import harmonic
from tests.studies.true_series import true_model
from tests.support import exact, stand_ins
from tests.support.cases import BY_NAME, fit_quietly, over, simulate
from tests.support.real_data import DYNAMICS, needs_real_data, read
from tsqs._estimation import iteration, solver
from tsqs._estimation.safeguards.exact_score import Tails, tails
from tsqs._laws.stable import StableLaw
from tsqs._saving.format_3 import SmoothedWaves

WIND = tsqs.datasets.load_wind()["wind"]


def flat(results):
    return " ".join(str(results.summary()).split())


def with_spike(name, factor=40):
    series = BY_NAME[name].series.copy()
    series.iloc[100] = np.rint(factor * series.mean())
    return series


@over(
    "gamma", "poisson", "negbin", "geometric", "zip", "poisson lags", "own counts", "own positive"
)
def test_exact_scores_are_the_slopes_of_the_log_density(case):
    reference = BY_NAME[
        {"own counts": "poisson", "own positive": "gamma"}.get(case.name, case.name)
    ]
    y = np.array([3, 0.0, 2, 5, 60, 3, 1, 45, 2, 300, 280, 1]) + 0.3 * (reference.name == "gamma")
    params, setup = np.array(case.params, float), case.build(y)._setup
    setup.examine(params)
    sample, density = setup.plain_problem.sample, reference.build(y).loglikeobs
    slopes = [
        (density(params + h) - density(params - h)) / 2e-5 for h in 1e-5 * np.eye(params.size)
    ]
    with np.errstate(all="ignore"):
        assert_allclose(sample.law(params).likelihood().scores(sample.response), slopes, 2e-3, 1e-3)


@pytest.mark.parametrize(
    ("name", "loglike"),
    [
        ("gamma", exact.gamma_loglike),
        ("poisson", exact.inar_loglike),
        ("zip", lambda y: exact.inar_loglike(y, 1, "zip")),
    ],
)
def test_a_spike_is_named_scored_exactly_and_leaves_the_fit_at_the_maximum(name, loglike):
    series = with_spike(name, 15)
    with pytest.warns(
        tsqs.SupportWarning, match="far outside the fitted law, first at row 1988-05.*or try"
    ):
        results = BY_NAME[name].build(series).fit()
    bounds = [(1e-6, np.inf), (1e-6, 0.999), (1e-6, 0.999 if name == "zip" else np.inf)]
    highest = exact.maximise(loglike(series), results.params, bounds[: results.params.size])[1]
    assert highest - results.llf < 0.1
    assert "far outside the law took the exact score" in flat(results)
    assert np.abs(results.score_obsv.sum(axis=0) * results.bse).max() < 1e-3
    copy = through_a_file(results)
    assert flat(copy) == flat(results) and np.allclose(copy.covjhj, results.covjhj)


@pytest.mark.parametrize("options", [{"n_points": 2}, {"points": [0.9, 0.99]}])
def test_stated_points_stay_the_papers_estimator(options):
    results = fit_quietly(tsqs.INAR(with_spike("poisson", 6)), **options)
    score = results.model.quasi_score(results.params, results.t_star)
    assert score @ results.cov_params() @ score < 1e-7
    assert "exact score" not in flat(results) and "in inverse proportion" not in flat(results)


@pytest.mark.parametrize(
    ("innovation", "params"),
    [
        ("poisson", [2, 2.5, 0, 0.5]),
        ("negbin", [2, 2.5, 0, 0.5, 0.2]),
        ("poisson", [6, 1.7, 0.3, 0.9]),
    ],
)
def test_a_strong_season_draws_no_warning(innovation, params):
    x = harmonic(260, 52)
    y = tsqs.INAR(np.ones(260), x, innovation=innovation).simulate(params, 260, 0)
    results = tsqs.INAR(y, x, innovation=innovation).fit()
    assert results.llf > results.model.loglike(params)
    assert (np.abs(results.params - params) < 3.5 * results.bse).all()


def test_uneven_spreads_get_their_own_points_and_the_summary_says_so():
    x = harmonic(400, 50)
    y = tsqs.GammaAR(np.ones(400), x).simulate([2, 3.5, 0, 0.3, 1], 400, 0)
    results, scaled = tsqs.GammaAR(y, x).fit(), tsqs.GammaAR(1e5 * y, x).fit()
    assert "in inverse proportion to its own" in flat(results)
    assert results.conditional_efficiency > 0.95
    assert_allclose(scaled.params * [1, 1, 1, 1, 1e5], results.params, 1e-4, 1e-5)


@pytest.mark.parametrize("model", [tsqs.INAR, tsqs.INGARCH])
def test_a_closed_day_is_a_boundary(model):
    days = pd.DataFrame({"day": np.arange(210) % 7})
    days["y"] = np.random.default_rng(3).poisson(5, 210) * (days["day"] < 6)
    with pytest.warns(tsqs.BoundaryWarning, match="no finite estimate"):
        results = model.from_formula("y ~ C(day)", days).fit()
    assert results.converged and results.fittedvalues[days["day"] == 6].max() < 1e-6
    assert results.bse["C(day)[T.1]"] < 0.5


@pytest.mark.parametrize("seed", range(6))
def test_sparse_months_are_fitted(seed):
    months = pd.DataFrame(
        {"y": simulate(tsqs.INAR, [0.25, 0.3], 72, seed), "m": np.arange(72) % 12}
    )
    results = fit_quietly(tsqs.INAR.from_formula("y ~ C(m)", months))
    assert results.converged and results.llf > fit_quietly(tsqs.INAR(months["y"])).llf


@pytest.mark.parametrize("seed", [4, 5])
def test_jumps_lead_to_the_best_root(seed):
    def transform(u, lags, p):
        jumps = p["rate"] * np.expm1(u * p["mean"] + (p["sd"] * u) ** 2 / 2)
        return u * (p["const"] + p["ar"] * lags[0]) + (p["noise"] * u) ** 2 / 2 + jumps

    rng = np.random.default_rng(seed)
    counts = rng.poisson(0.1, 1000)
    shocks = rng.normal(0, 0.5, 1000) + rng.normal(counts, 1.5 * np.sqrt(counts))
    free, positive = (None, None), (0, None)
    bounds = {
        "const": free,
        "ar": (-1, 1),
        "noise": positive,
        "rate": positive,
        "mean": free,
        "sd": positive,
    }
    model = tsqs.TransformAR(
        signal.lfilter([1], [1, -0.8], shocks), log_transform=transform, bounds=bounds
    )
    assert model.fit().llf > model.loglike([0, 0.8, 0.5, 0.1, 1, 1.5])


@needs_real_data
@pytest.mark.parametrize("name", ["ehec", "measles", "influenza"])
def test_outbreaks_reach_the_maximum(name):
    results = fit_quietly(tsqs.INAR(read(name), innovation="negbin"))
    assert results.converged and abs(results.llf - DYNAMICS["inar_negbin"][name]["llf"]) < 0.5


@pytest.mark.parametrize("seed", [1, 2])
def test_a_seeded_outbreak_reaches_the_maximum(seed):
    cases = stand_ins.outbreak(seed)
    results = fit_quietly(tsqs.INAR(cases, innovation="negbin"))
    bounds = [(1e-6, np.inf), (1e-6, 0.999), (1e-6, np.inf)]
    highest = exact.maximise(exact.inar_loglike(cases, 1, "negbin"), results.params, bounds)[1]
    assert results.converged and highest - results.llf < 0.5
    assert "took the exact score" in flat(results)


def test_a_fall_just_below_the_survivors_is_far_however_wide_the_arrivals():
    setup = tsqs.INAR([7000, 3300], innovation="negbin")._setup
    law = setup.plain_problem.sample.law(np.array([35, 0.5, 20]))
    assert abs(3300 - law.mean()) < 2 * law.spread()
    with np.errstate(all="ignore"):
        assert (
            7
            < law.likelihood().rate_function(np.array([3300.0]))
            < -np.log(law.distribution().tails(np.array([3300.0]))[0])
        )


def test_floods_reach_the_maximum_and_warn():
    flow = stand_ins.river(0, 8000)
    with pytest.warns(tsqs.SupportWarning, match='far outside.*transform="log"'):
        results = tsqs.GammaAR(flow).fit()
    bounds = [(1e-6, np.inf), (1e-6, 1), (1e-6, np.inf)]
    highest = exact.maximise(results.model.loglike, results.params, bounds, results.bse)[1]
    assert highest - results.llf < 1


@pytest.mark.parametrize(
    "y",
    [macrodata.load().data["tbilrate"], WIND, stand_ins.variances(0, 1500)],
    ids=["interest rates", "wind", "variances"],
)
def test_ear_warns_of_its_floor_at_a_higher_order(y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tsqs.EAR(y, order=2).fit()
    assert any("break EAR's support" in str(each.message) for each in caught)


def test_ear_warns_of_data_that_stay_above_their_floor_but_never_rest_on_it():
    with pytest.warns(tsqs.SupportWarning, match="do not follow EAR's law"):
        tsqs.EAR(WIND.iloc[: len(WIND) // 2]).fit()


@pytest.mark.parametrize("first", [173, 174, 175])
def test_a_solver_that_runs_into_a_corner_does_not_blame_the_data(first):
    orders = elec_equip.load().data.to_numpy()[first:, 0]
    angle = 2 * np.pi * np.arange(first, first + orders.size) / 12
    season = np.column_stack([np.ones(orders.size), np.sin(angle), np.cos(angle)])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = tsqs.EAR(orders, exog=season, order=2).fit()
    kinds = {each.category for each in caught}
    assert kinds & {tsqs.SupportWarning, tsqs.ConvergenceWarning}
    assert RuntimeWarning not in kinds
    assert (tsqs.ConvergenceWarning in kinds) != results.mle_retvals["converged"]


def clustered_stable(seed, size=600):
    """Spikes come in bursts, so that large lags meet large errors."""
    rng = np.random.default_rng(seed)
    shocks = simulate(tsqs.StableAR, [0, 0, 1, 1.5, 0.8], size, seed)
    bursts = np.exp(signal.lfilter([0.5], [1, -0.95], rng.normal(size=size)))
    return signal.lfilter([1], [1, -0.6], shocks * bursts)


@pytest.mark.parametrize("seed", [0, 1])
def test_clustered_spikes_get_smoothed_waves_and_reach_the_maximum(seed):
    results = fit_quietly(tsqs.StableAR(clustered_stable(seed)))
    assert "dies away in the far tails" in flat(results)
    assert np.abs(results.score_obsv.sum(axis=0) * results.bse).max() < 1e-3
    with np.errstate(all="ignore"):
        assert maximum(results) - results.llf < 1
    assert np.allclose(through_a_file(results).score_obsv, results.score_obsv)


@pytest.mark.parametrize(("alpha", "beta"), [(0.6, 0.5), (1.0, 0.9), (1.7, -0.3)])
def test_smoothed_waves_have_mean_zero_and_their_table_is_exact(alpha, beta):
    law = StableLaw().at({"alpha": np.array(alpha), "beta": np.array(beta)}).standard()
    frequencies, amplitudes = np.array([0.05, 0.7, 4.0]), np.array([[1, -2j, 0.5], [0, 1, 1j]])
    waves = SmoothedWaves(law, frequencies, amplitudes)
    steps = np.linspace(-8, 8, 40_001)
    x = np.sinh(steps)
    weights = (
        np.exp(law.standard(x.size).likelihood().log_density(x))
        * np.cosh(steps)
        * (steps[1] - steps[0])
    )
    tabulated = waves(x)
    # Past the ends of the grid the waves have died, and only their constant is left.
    assert_allclose(tabulated @ weights + tabulated[:, 0] * (1 - weights.sum()), 0, atol=1e-5)
    assert_allclose(tabulated[:, ::800], waves(x[::800]), atol=1e-3)


@pytest.mark.parametrize(("alpha", "beta"), [(0.8, 1.0), (1.0, -0.9999), (1.5, 0.9999)])
def test_the_short_tail_of_a_one_sided_stable_law_is_a_surprise(alpha, beta):
    law = StableLaw().at({"alpha": np.array(alpha), "beta": np.array(beta)}).standard(3)
    y = np.sign(beta) * np.array([-8.0, -1.2, 1e4])
    with np.errstate(all="ignore"):
        found, both = law.likelihood().rate_function(y), law.distribution().tails(y)
    assert found[0] > 9 and found[1] < 7 and not found[2]
    assert (np.log(both[int(beta < 0)]) <= -np.minimum(found, 600)).all()


@pytest.mark.parametrize("seed", [571, 4212, 8667])
def test_a_root_past_the_domain_of_the_first_points_is_found(seed):
    model, params = true_model(seed)
    results = fit_quietly(model)
    assert results.converged and results.llf > model.loglike(params)


def test_a_vanishing_gamma_shape_has_a_finite_density():
    model = tsqs.GammaAR([3.0, 2.0, 4.0])
    assert_allclose(model.loglikeobs([1e-308, 0.9, 8]), model.loglikeobs([1e-12, 0.9, 8]), 1e-9)


def test_a_root_of_only_some_points_warns(monkeypatch):
    monkeypatch.setattr(iteration, "_STAGES", 1)
    with pytest.warns(tsqs.SupportWarning, match="only with some of the points"):
        tsqs.StableAR(BY_NAME["stable"].series).fit()


def test_zero_inflation_with_an_outbreak_reaches_the_maximum():
    cases = stand_ins.outbreak(0, height=8)
    results = fit_quietly(tsqs.INAR(cases, innovation="zip"))
    bounds = [(1e-6, np.inf), (1e-6, 0.999), (1e-6, 0.999)]
    highest = exact.maximise(exact.inar_loglike(cases, 1, "zip"), results.params, bounds)[1]
    assert highest - results.llf < 0.5 and "took the exact score" in flat(results)


@pytest.mark.parametrize("seed", [20128, 20433])
def test_a_tempered_tail_that_looks_untempered_is_a_boundary(seed):
    model, params = true_model(seed)
    results = fit_quietly(model)
    assert results.converged and results.llf > model.loglike(params)
    skew = results.params[model.exog_names.index("skew")]
    assert f"skew = {skew:g}" in flat(results) and " = inf" not in flat(results)
    assert skew**2 == pytest.approx(1000)


def test_jumps_do_not_collapse_to_a_comb():
    model, params = true_model(20154)
    assert fit_quietly(model).llf > model.loglike(params) - 1


@pytest.mark.parametrize("missing", [[], [40, 41, 70]])
@pytest.mark.parametrize("seed", [0, 5])
def test_rows_without_arrivals_are_found_under_large_counts(seed, missing):
    params = [15, 0.95, 0.6]
    y = simulate(lambda y: tsqs.INAR(y, innovation="zip"), params, 90, seed).astype(float)
    y[missing] = np.nan
    results = tsqs.INAR(y, innovation="zip", missing="bridge").fit()
    assert results.llf > results.model.loglike(params)


@pytest.mark.parametrize("seed", [5359, 6037, 6806, 19784])
def test_zero_inflation_is_not_mistaken_for_a_short_memory(seed):
    model, params = true_model(seed)
    assert model.fit().llf > model.loglike(params)


@pytest.mark.parametrize("rows", [5, 400])
def test_surprise_is_near_chernoffs_bound_for_few_rows_or_many(rows):
    """The lower edge is a hundredth as wide as the law, so it takes a steep tilt."""
    y = np.linspace(6300, 6500, rows).round()
    sample = tsqs.INAR(
        np.full(rows + 1, 11_000), innovation="geometric"
    )._setup.plain_problem.sample
    law, u = sample.law(np.array([4400, 0.6])), -np.geomspace(1e-4, 1, 2000)[:, None]
    with np.errstate(all="ignore"):
        share = law.likelihood().rate_function(y) / (u * y - law.log_transform(u)).max(axis=0)
    assert 0.95 < share.min() and share.max() < 1 + 1e-5


@pytest.mark.parametrize(
    ("draw", "innovation", "most"),
    [(stand_ins.outbreak, "negbin", 25), (stand_ins.winters, "poisson", 33)],
)
def test_an_outbreak_takes_few_evaluations(draw, innovation, most, monkeypatch):
    calls, evaluate = [], solver.evaluate
    monkeypatch.setattr(solver, "evaluate", lambda *given: calls.append(1) or evaluate(*given))
    cases = draw(0)
    assert fit_quietly(
        tsqs.INAR(cases, harmonic(cases.size, 52), order=4, innovation=innovation)
    ).converged
    assert len(calls) <= most


def test_a_root_that_new_points_keep_moving_gets_smoothed_waves():
    variance = stand_ins.variances(118, 300)
    results = fit_quietly(tsqs.StableAR(variance))
    nearer_least_squares = fit_quietly(tsqs.StableAR(variance), fixed={"ar.L1": 0.5})
    assert results.llf > nearer_least_squares.llf + 5
    assert "dies away in the far tails" in flat(results)


@pytest.mark.parametrize("seed", [74, 99])
def test_a_root_that_runs_off_as_it_is_finished_is_solved_again_warily(seed):
    variance = stand_ins.variances(seed, 400)
    results = fit_quietly(tsqs.LevyAR(variance, order=0, volatility="gjr"))
    symmetric = fit_quietly(tsqs.LevyAR(variance, order=0, volatility="garch"))
    assert results.converged and results.llf > symmetric.llf


def test_leverage_does_not_lower_the_likelihood():
    variance = stand_ins.variances(20, 400)
    larger, smaller = (
        fit_quietly(tsqs.LevyAR(variance, order=0, volatility=each)) for each in ("gjr", "garch")
    )
    assert larger.llf > smaller.llf - 0.5


def test_a_root_on_two_boundaries_at_once():
    inflow = stand_ins.inflows(1)
    results = fit_quietly(tsqs.StableAR(inflow, volatility="gjr"))
    *_, arch, leverage, _, _, beta = results.params
    assert results.converged and beta == 1 and arch == pytest.approx(-leverage) and arch > 0.2
    assert results.llf > maximum(results) - 1


@pytest.mark.parametrize("alpha", [0.7, 1.0, 1.5])
def test_a_law_without_a_mean_has_a_density_to_score_far_responses_by(alpha):
    sample = tsqs.StableAR([0.0, 1.0, -40.0, 2.0, 1.0, 3.0], order=0)._setup.plain_problem.sample
    with np.errstate(all="ignore"):
        assert tails(sample, np.array([0, 1, alpha, 1])) is Tails.IMPOSSIBLE


@pytest.mark.parametrize("seed", [20318, 21549])
def test_a_scale_that_loses_its_memory_is_solved_from_a_fresh_start(seed):
    """With `garch` reset to zero, the `omega` of a long memory makes every scale far too small."""
    results = fit_quietly(true_model(seed)[0])
    assert results.converged and results.params[results.model.exog_names.index("garch")] == 0
    assert results.mle_retvals["iterations"] < 60
