"""QuasiScore with several roots: the fit takes the highest, or says that it may not have."""

import ast
import re

import numpy as np
import pytest
from statsmodels.datasets import macrodata

import tsqs
from tests.saving.test_saving import through_a_file
from tests.studies.maxima import maximum
from tests.studies.real_series import fit_and_time, harmonic
from tests.studies.true_series import true_model
from tests.support import stand_ins
from tests.support.case import fit_quietly, simulate
from tsqs._distributions.exponents import VarianceGamma


def warning_of(model):
    results, caught, _ = fit_and_time(model)
    return results, " ".join(text for _, text in caught)


def assert_names_the_higher_root(model):
    results, text = warning_of(model)
    lead = float(re.search(r"log-likelihood is (\S+) higher", text)[1])
    start = ast.literal_eval(re.search(r"start_params=(\{.*\})", text)[1])
    gain = fit_quietly(model, start_params=start).llf - results.llf
    assert 1 < gain < 2 and gain == pytest.approx(lead, abs=0.3)
    return results


@pytest.mark.parametrize("seed", [1956, 3643, 4670])
def test_a_root_that_only_draws_a_trend_is_passed_over_aloud(seed):
    model = true_model(seed)[0]
    results = assert_names_the_higher_root(model)
    assert abs(results.params[model.exog_names.index("feedback")]) < 0.9


def test_so_is_a_level_that_only_draws_a_pulse():
    cases = stand_ins.drifting_counts(9, 27, 1.5)
    results = assert_names_the_higher_root(tsqs.INGARCH(cases, harmonic(28, 12)[1:]))
    assert np.abs(results.params[:3]).max() < 1


@pytest.mark.parametrize("seed", [4, 22])
def test_a_long_memory_with_a_level_of_another_shape_is_found(seed):
    results = fit_quietly(tsqs.INGARCH(stand_ins.sudden_outbreak(seed), harmonic(208, 52)))
    with np.errstate(all="ignore"):
        assert results.llf > maximum(results) - 0.2
    assert results.params[0] < -1


def test_the_start_from_rows_without_arrivals_holds_where_a_lag_would_be_negative():
    week = np.resize([1.0, 1.02, 1.0, 0.99, 1.0, 0.7, 0.62], 700)
    model = tsqs.INAR(np.random.default_rng(0).poisson(3000 * week), order=4, innovation="zip")
    results = fit_quietly(model)
    start = results._record.setup.plain_problem.sample.starts(np.full(6, np.nan))[-1]
    assert model.loglike(start) > 1.3 * results.llf


def test_the_root_with_no_arrivals_in_most_rows_is_found():
    results = fit_quietly(
        tsqs.INAR(stand_ins.drifting_counts(55, 36, 17), order=4, innovation="zip")
    )
    with np.errstate(all="ignore"):
        assert results.llf > maximum(results) - 0.1
    assert results.params[-1] > 0.7


def test_a_saved_fit_still_names_the_root_passed_over():
    results = fit_quietly(true_model(1956)[0])
    assert "passed it over" in " ".join(str(through_a_file(results).summary()).split())


@pytest.mark.parametrize("seed", [1223, 5895, 14597])
def test_the_root_that_fits_several_huge_lags_at_once_is_found(seed):
    model, params = true_model(seed)
    assert model.fit().llf > model.fit(start_params=params).llf - 0.5


@pytest.mark.parametrize("seed", [20933, 21767])
def test_a_scale_that_loses_its_memory_leaves_no_trace_in_the_shape(seed):
    model, params = true_model(seed)
    results = fit_quietly(model)
    assert results.params[model.exog_names.index("garch")] == 0
    assert results.llf > model.loglike(params)


@pytest.mark.parametrize(
    "build", [lambda y: tsqs.StableAR(y, order=0), lambda y: tsqs.LevyAR(y, transform="log")]
)
def test_a_short_series_reaches_its_lopsided_root(build):
    results = fit_quietly(build(macrodata.load().data["tbilrate"].to_numpy()[136:]))
    with np.errstate(all="ignore"):
        assert results.llf > maximum(results) - 0.2
    assert results.params[-1 if isinstance(results.model, tsqs.StableAR) else -2] < -0.9


def test_stable_errors_that_grow_with_the_lag_draw_a_warning():
    logs = simulate(tsqs.StableAR, [0, 0.8, 0.5, 2, 0], 800)
    assert "Large errors follow large lags" in warning_of(tsqs.StableAR(np.exp(logs)))[1]


def test_stable_errors_that_do_not_grow_draw_none():
    fits = [
        warning_of(tsqs.StableAR(simulate(tsqs.StableAR, [0, 0.6, 1, 0.8, 0], 400, seed)))
        for seed in range(12)
    ]
    assert any(results._record.fit.smoothed for results, _ in fits)
    assert not any(text for _, text in fits)


def test_a_value_just_past_a_hard_edge_has_a_high_rate():
    law = VarianceGamma(2.74, 1e-7)
    value = np.array([law.drift - 0.005])
    log_tail = law.log_probabilities(value)[1]
    assert -log_tail / 2 < law.rate_function(value) < -log_tail and log_tail < -20
