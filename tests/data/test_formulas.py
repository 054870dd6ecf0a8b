import copy

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import tsqs
from tests.support.cases import BY_NAME, fit_quietly, four_processes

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


def test_text_stays_text_even_when_made_of_digits(frame):
    frame = frame.assign(code=np.resize(["1.1", "1.10", "2"], len(frame)))
    for terms in ("code", "C(code)"):
        results = tsqs.INAR.from_formula(f"y ~ {terms}", frame).fit()
        assert results.model.exog_names[:3] == smf.ols(f"y ~ {terms}", frame).exog_names
        assert results.forecast(1, {"code": 2}).equals(results.forecast(1, {"code": "2"}))


def test_categories_keep_their_type_in_a_forecast(frame):
    levels = pd.Categorical(np.resize([3, 1, 2], len(frame)), [3, 2, 1], ordered=True)
    frame = frame.assign(grade=levels)
    for terms in ("grade", "I(grade >= 2)", "I(grade.cat.codes)"):
        results = tsqs.INAR.from_formula(f"y ~ {terms}", frame, order=0).fit()
        assert_allclose(results.forecast(3, {"grade": [3, 1, 2]}), results.fittedvalues.iloc[:3])
        with pytest.raises(ValueError, match="'grade' has 4, a category that was not seen"):
            results.forecast(1, {"grade": 4})


def test_an_unseen_level_of_a_computed_category_is_refused(frame):
    results = tsqs.INAR.from_formula("y ~ C(np.sign(x + 1e-9))", frame).fit()
    with pytest.raises(ValueError, match="cannot be evaluated"):
        results.forecast(1, {"x": -1e-9})


def test_the_left_side_keeps_what_it_learnt():
    frame = BY_NAME["stable"].series.to_frame("v")
    past, later = frame.iloc[:-5], frame.iloc[-5:]
    results = tsqs.StableAR.from_formula("center(v) ~ 1", past).fit()
    for twin in (results, copy.deepcopy(results)):
        assert_allclose(twin.append(later).model.endog, frame["v"] - past["v"].mean())
        assert_allclose(twin.apply(later).model.endog, later["v"] - past["v"].mean())
    changes = tsqs.StableAR.from_formula("I(v.diff()) ~ 1", past.drop(past.index[9])).fit()
    expected = frame["v"].mask(frame.index == past.index[9]).diff()
    assert_allclose(changes.append(later).model.endog, expected)


def test_variables_from_outside_the_frame(frame):
    expected = tsqs.INAR.from_formula("y ~ x", frame, subset=frame.index[9:]).fit()
    x, both = frame["x"], frame[["y"]]
    for z in (x, x.to_numpy(), x.tolist(), x.reset_index(drop=True)):
        model = tsqs.INAR.from_formula("y ~ z", both, subset=frame.index[9:], eval_env={"z": z})
        assert_allclose(model.fit().forecast(1, {"z": 0.5}), expected.forecast(1, {"x": 0.5}))
    y = frame["y"]
    assert_allclose(tsqs.INAR.from_formula("y ~ x", frame[["x"]]).endog, y)
    with pytest.raises(ValueError, match="different indexes"):
        tsqs.INAR.from_formula("y ~ z", both, eval_env={"z": x[::-1]})


def test_a_lag_does_not_cross_a_gap_and_other_terms_keep_their_names(frame):
    frame = frame.assign(quarter=frame.index.quarter)
    model = tsqs.INAR.from_formula("y ~ C(quarter) + I(x.shift(2))", frame.drop(frame.index[50]))
    assert_allclose(
        model.exog[50:54, -1], [np.nan, frame["x"].iloc[49], np.nan, frame["x"].iloc[51]]
    )
    assert model.exog_names[1] == "C(quarter)[T.2]"


def test_a_dot_and_a_design_too_wide_are_refused():
    frame = pd.DataFrame({"y": 1, "name": np.arange(50_000)})
    for formula, reason in [("y ~ .", "name each regressor"), ("y ~ C(name)", "limit of 1,000")]:
        with pytest.raises(ValueError, match=reason):
            tsqs.INAR.from_formula(formula, frame)
