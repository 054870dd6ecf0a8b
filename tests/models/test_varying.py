"""How `varying` is written, what a fit with it can do, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import special, stats

import tsqs


def _visits(size, seed):
    rng, dates = np.random.default_rng(seed), pd.date_range("1970", periods=size, freq="QS")
    data = pd.DataFrame({"quarter": dates.quarter, "x": rng.normal(2, 1, size)}, dates)
    y = [4]
    for survival in special.expit(0.4 * (data["quarter"] - 2) + 0.5 * (data["x"] - 2)):
        y.append(rng.binomial(y[-1], survival) + rng.poisson(2))
    return data.assign(y=y[1:])


WHOLE = _visits(163, 0)
DATA, FUTURE = WHOLE[:160], WHOLE[160:]
# center() has to remember the mean of the rows that it first saw.
VARYING = {"ar.L1": "C(quarter) + center(x)"}


def model_of(data, varying=VARYING, formula="y ~ 1"):
    return tsqs.INAR.from_formula(formula, data, varying=varying)


@pytest.fixture
def results(engine):
    return model_of(DATA).fit()


def one_step(params, data):
    """Each row's conditional mean, from the second on."""
    mu, intercept, *quarters, slope = params
    logit = (
        intercept + np.r_[0, quarters][data["quarter"] - 1] + slope * (data["x"] - DATA["x"].mean())
    )
    return (mu + special.expit(logit) * data["y"].shift())[1:]


def test_coefficients_are_named_after_their_parameter_and_the_summary_gives_the_link(results):
    quarters = [f"ar.L1.C(quarter)[T.{quarter}]" for quarter in (2, 3, 4)]
    assert list(results.params.index) == ["mu", "ar.L1.Intercept", *quarters, "ar.L1.center(x)"]
    assert "those of the logit of ar.L1" in " ".join(str(results.summary()).split())
    assert_allclose(results.fittedvalues, one_step(results.params, DATA))


def test_a_formula_without_an_intercept_is_the_same_model(results):
    other = model_of(DATA, {"ar.L1": "~ 0 + C(quarter) + x"}).fit()
    assert "ar.L1.Intercept" not in other.params
    assert_allclose(other.fittedvalues, results.fittedvalues, rtol=1e-3)


def test_a_term_is_tested_as_a_whole(results):
    values, covariance = results.params.iloc[2:5], results.cov_params().iloc[2:5, 2:5]
    statistic = values @ np.linalg.solve(covariance, values)
    row = results.wald_test_terms().table.loc["ar.L1.C(quarter)"]
    assert_allclose(row.to_numpy(float), [statistic, stats.chi2.sf(statistic, 3), 3])


def test_a_coefficient_fixed_at_zero_leaves_its_term_out(engine):
    held = model_of(DATA).fit(fixed={"ar.L1.center(x)": 0})
    left_out = model_of(DATA, {"ar.L1": "C(quarter)"}).fit()
    assert_allclose(held.params[:-1], left_out.params, atol=2e-3)
    assert_allclose(held.bse[:-1], left_out.bse, rtol=2e-3)


def test_append_and_apply_evaluate_the_formula_as_it_was_learnt(results):
    other = _visits(40, 1)
    assert_allclose(results.append(FUTURE).fittedvalues, one_step(results.params, WHOLE))
    assert_allclose(results.apply(other).fittedvalues, one_step(results.params, other))
    refitted = results.append(FUTURE, refit=True)
    assert_allclose(refitted.fittedvalues, model_of(WHOLE).fit().fittedvalues, rtol=1e-3)


def test_a_backtest_is_the_forecast_of_the_shorter_fit(results):
    shorter = model_of(DATA[:-1]).fit()
    expected = shorter.forecast(1, DATA[-1:]).iloc[0]
    assert results.backtest(-1)["mean"].iloc[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_fit_forecasts_as_before(results, remove_data, tmp_path):
    expected, params = results.get_forecast(3, FUTURE).summary_frame(), results.params
    results.save(tmp_path / "fit.pickle", remove_data=remove_data)
    loaded = tsqs.load(tmp_path / "fit.pickle")
    assert_frame_equal(loaded.get_forecast(3, FUTURE).summary_frame(), expected)
    assert_series_equal(loaded.params, params)


def test_a_fit_without_its_data_keeps_its_summary_and_forecasts(engine):
    results = model_of(DATA, formula="y ~ x").fit()
    summary, forecast = str(results.summary()), results.forecast(3, FUTURE)
    results.remove_data()
    assert str(results.summary()) == summary
    assert_series_equal(results.forecast(3, FUTURE), forecast)


def test_many_series_are_fitted_and_forecast_as_each_alone(results):
    long = pd.concat({"a": WHOLE, "b": _visits(163, 2)}, names=["id", "date"]).reset_index()
    is_past = long["date"] < FUTURE.index[0]
    options = {"group": "id", "time": "date", "formula": "y ~ 1", "varying": VARYING}
    options |= {"n_jobs": 1, "progress": False}
    fits = tsqs.fit_many(tsqs.INAR, long[is_past], **options)
    assert_allclose(fits.loc[fits["series"] == "a", "estimate"], results.params)
    future = long[~is_past].drop(columns="y")
    table = tsqs.forecast_many(tsqs.INAR, long[is_past], 3, future=future, **options)
    assert_allclose(table["mean"][:3], results.forecast(3, FUTURE))


def test_a_missing_regressor_drops_its_row(engine):
    results = model_of(
        DATA.assign(x=DATA["x"].mask(DATA.index == DATA.index[50])), {"ar.L1": "x"}
    ).fit()
    assert results.nobs == len(DATA) - 2 and DATA.index[50] not in results.fittedvalues.index


@pytest.mark.parametrize(
    "exog, columns", [(DATA[["x"]], ["x"]), (DATA[["x"]], "x"), (DATA[["x"]].to_numpy(), [0])]
)
def test_columns_of_exog_get_an_intercept_and_stay_in_the_level(exog, columns):
    y = DATA["y"].to_numpy() if isinstance(exog, np.ndarray) else DATA["y"]
    results = tsqs.INAR(y, exog, varying={"ar.L1": columns}).fit()
    expected = model_of(DATA, {"ar.L1": "x"}, "y ~ x").fit()
    assert_allclose(results.params, expected.params, rtol=1e-6)
    assert_allclose(results.forecast(3, FUTURE[["x"]].to_numpy()), expected.forecast(3, FUTURE))


def test_a_redundant_regressor_is_named(engine):
    with pytest.raises(ValueError, match=r"collinear.*ar\.L1\.twice"):
        model_of(DATA.assign(twice=2 * DATA["x"]), {"ar.L1": "x + twice"}).fit()


def test_a_forecast_needs_the_regressors_of_every_parameter(results):
    with pytest.raises(ValueError, match="'x'"):
        results.forecast(3, FUTURE[["quarter"]])


def poisson(u, lags, params):
    return params["rate"] * (np.exp(u) - 1)


OWN = {"log_transform": poisson, "bounds": {"rate": (0, None)}, "support": "count"}


@pytest.mark.parametrize(
    "model, formula, varying, options, message",
    [
        (tsqs.INAR, "y ~ 1", "x", {}, "must map a parameter's name"),
        (tsqs.INAR, "y ~ 1", {1: "x"}, {}, "must map a parameter's name"),
        (tsqs.INAR, "y ~ 1", {"mu": "x"}, {}, "cannot vary in this INAR"),
        (tsqs.INAR, "y ~ 1", {"ar.L2": "x"}, {}, "cannot vary in this INAR"),
        (tsqs.INAR, "y ~ 1", {"dispersion": "x"}, {}, "cannot vary in this INAR"),
        (tsqs.StableAR, "y ~ 1", {"alpha": "x"}, {}, "cannot vary in this StableAR"),
        (tsqs.INGARCH, "y ~ 1", {"feedback": "x"}, {}, "cannot vary in this INGARCH"),
        (tsqs.INAR, "y ~ 1", {"ar.L1": "0"}, {}, "no regressor"),
        (tsqs.INAR, "y ~ 1", {"ar.L1": "absent"}, {}, "absent"),
        (tsqs.INAR, "y ~ 1", {"ar.L1": "x"}, {"missing": "bridge"}, "same law at every step"),
        (tsqs.INGARCH, "y ~ 1", {"ar.L1": "x"}, {"enforce_stationarity": True}, "over their cycle"),
        (tsqs.EAR, "y ~ 1", {"ar.L1": "x"}, {"order": 2}, "past order 1"),
        (tsqs.TransformAR, "y ~ x", {"rate": "x"}, OWN, "set 'rate' already"),
    ],
)
def test_refusals_give_their_reason(engine, model, formula, varying, options, message):
    with pytest.raises(ValueError, match=message):
        model.from_formula(formula, DATA, varying=varying, **options)


@pytest.mark.parametrize("columns", [["z"], [1], [-2], "C(x)"])
def test_columns_that_exog_lacks_are_refused(columns):
    with pytest.raises(ValueError, match="exog has the columns"):
        tsqs.INAR(DATA["y"], DATA[["x"]], varying={"ar.L1": columns})


def test_nothing_varies_in_a_vector():
    options = OWN | {"log_transform": lambda u, lags, p: poisson(u, lags, p).sum(axis=0)}
    with pytest.raises(ValueError, match="nothing can vary"):
        tsqs.TransformAR(DATA[["y", "quarter"]], varying={"rate": []}, **options)
