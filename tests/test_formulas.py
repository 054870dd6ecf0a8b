import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.cases import BY_NAME, fit_quietly, four_processes

pytestmark = pytest.mark.usefixtures("engine")


@pytest.fixture
def frame():
    table = BY_NAME["poisson"].with_regressor()[0]
    return table.assign(season=table.index.quarter.map({1: "a", 2: "b", 3: "c", 4: "c"}))


@four_processes
def test_a_bare_intercept_is_the_plain_model(case):
    results = case.model.from_formula("y ~ 1", case.series.to_frame()).fit()
    assert results.params.equals(case.results.params)
    assert results.forecast(2).equals(case.results.forecast(2))


def test_stable_constant_can_be_left_out():
    series = BY_NAME["stable"].series
    results = tsqs.StableAR.from_formula("y ~ 0", series.to_frame()).fit()
    assert list(results.params.index) == ["ar.L1", "scale", "alpha", "beta"]
    assert_allclose(results.params, tsqs.StableAR(series, trend="n").fit().params)
    assert_allclose(results.params, tsqs.StableAR(series).fit(fixed={"const": 0}).params[1:], 0.01)


@four_processes
def test_rows_never_close_up_over_a_subset(case):
    frame, kept = case.series.to_frame(), np.arange(case.size) % 50 != 25
    expected = fit_quietly(case.model(case.series.where(kept)))
    for subset in (kept, frame.index[kept]):
        results = fit_quietly(case.model.from_formula("y ~ 1", frame, subset=subset))
        assert results.nobs == case.size - 1 - 2 * 8 and results.params.equals(expected.params)


def test_names_come_from_the_caller(frame):
    def double(values):
        return 2 * values

    doubled = tsqs.INAR.from_formula("y ~ double(x)", frame).fit()
    plain = tsqs.INAR.from_formula("y ~ x", frame).fit()
    assert doubled.params.iloc[1] == pytest.approx(plain.params["x"] / 2)


def test_a_shifted_regressor_keeps_its_place_and_looks_back_from_the_future(frame):
    past, future = frame.iloc[:-2], frame.iloc[-2:]
    results = tsqs.INAR.from_formula("y ~ I(x.shift(2))", past).fit()
    shifted = frame[["x"]].shift(2)
    expected = tsqs.INAR(past["y"], shifted.iloc[:-2]).fit()
    assert results.nobs == len(past) - 2
    assert_allclose(results.forecast(2, future), expected.forecast(2, shifted.iloc[-2:]))


def test_a_transform_that_forgets_the_training_data_is_refused(frame):
    results = tsqs.INAR.from_formula("y ~ I(x - x.mean())", frame).fit()
    with pytest.raises(ValueError, match="Use center"):
        results.forecast(3, frame.iloc[:3].reset_index(drop=True))


def test_terms_are_tested_at_their_own_columns(frame):
    results = tsqs.INAR.from_formula("y ~ season + x", frame).fit()
    table = results.wald_test_terms().table
    assert table.loc["x", "statistic"] == pytest.approx(results.tvalues["x"] ** 2)
    joint = results.wald_test("season[T.b] = 0, season[T.c] = 0")
    assert table.loc["season", "pvalue"] == pytest.approx(joint.pvalue)
    assert table.loc["season", "df_constraint"] == 2
    pairs = results.t_test_pairwise("season").result_frame
    assert pairs.loc["b-a", "coef"] == pytest.approx(results.params["season[T.b]"])


def test_dropped_columns_stay_dropped_in_forecasts(frame):
    results = tsqs.INAR.from_formula("y ~ season + x", frame, drop_cols=["season[T.b]"]).fit()
    design = pd.DataFrame({"c": 1.0 * (frame["season"] == "c"), "x": frame["x"]})
    expected = tsqs.INAR(frame["y"], design).fit().forecast(9, design.to_numpy())
    assert_allclose(results.forecast(9, frame.reset_index(drop=True)), expected, 1e-6)


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        ("y + x", {}, "such as 'y ~ x'"),
        ("y ~ absent", {}, "cannot be evaluated"),
        ("y ~ x + blank", {}, "'blank'.*no row has a value"),
        ("y ~ 0", {}, "needs a level"),
        ("y ~ x + I(2 * x)", {}, "collinear"),
        ("y ~ I(x.shift(1))", {"missing": "raise"}, "missing, but is nan at row 1980-01-01"),
    ],
)
def test_bad_formulas_are_refused(frame, formula, options, reason):
    with pytest.raises(ValueError, match=reason):
        tsqs.INAR.from_formula(formula, frame.assign(blank=np.nan), **options).fit()
