"""`offset` and `exposure` multiply the level."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import tsqs
from tests.support.cases import BY_NAME, fit_quietly, over
from tests.support.indexes import frame_on

PEOPLE = 2 + np.cos(np.arange(403) / 7)


def frame_of(case):
    model = case.build(np.arange(1.0, 404), exposure=PEOPLE)
    frame = frame_on(pd.date_range("1980", periods=403, freq="MS"))
    return frame.assign(y=model.simulate(case.params, 403, 1), people=PEOPLE, log=np.log(PEOPLE))


def test_at_order_zero_it_is_the_poisson_glm():
    frame = frame_of(BY_NAME["poisson"])
    options = {"exposure": frame["people"], "offset": frame["x"] / 10}
    expected = sm.GLM.from_formula("y ~ x", frame, family=sm.families.Poisson(), **options).fit()
    model = tsqs.INAR.from_formula("y ~ x", frame, order=0, **options)
    results = fit_quietly(model, kernel="moments", n_points=1)
    assert_allclose(results.params, expected.params, 1e-5)
    assert_allclose([*results.bse, results.llf], [*expected.bse, expected.llf], 1e-5)


@over("poisson", "negbin", "gamma", "ear")
def test_it_is_a_regressor_whose_coefficient_is_one(case):
    frame = frame_of(case)
    past, future = frame.iloc[:-3], frame.iloc[-3:]
    results = fit_quietly(case.build(past["y"], exposure=past["people"]))
    held = fit_quietly(case.build(past["y"], past[["log"]]), fixed={"log": 1})
    level, _, *rest = held.params
    assert results.params.index.equals(case.results.params.index) and results.converged
    assert (np.abs(results.params - [np.exp(level), *rest]) < 0.1 * results.bse + 1e-9).all()
    assert results.llf == pytest.approx(held.llf, abs=0.1, nan_ok=case.model is tsqs.EAR)
    assert_allclose(results.forecast(3, exposure=frame["people"]), held.forecast(3, future), 0.02)


def test_every_way_of_giving_it_agrees():
    frame = frame_of(BY_NAME["poisson"]).drop(pd.Timestamp("1990-01-01"))
    past, future = frame.iloc[:-3], frame.iloc[-3:]
    named = tsqs.INAR.from_formula("y ~ x", past, exposure="people").fit()
    expected, small = named.forecast(3, future), copy.deepcopy(named)
    small.remove_data()
    arrays = tsqs.INAR(past["y"], past[["x"]], offset=past["log"].to_numpy()).fit()
    in_exog = tsqs.INAR(past["y"], past[["x", "people"]], exposure="people").fit()
    for found in (
        named.forecast(3, frame),
        named.forecast(3, future[["x"]], exposure=frame["people"]),
        named.predict(400, 402, exog=future.assign(people=1), exposure=list(future["people"])),
        pickle.loads(pickle.dumps(small)).forecast(3, future),
        arrays.forecast(3, future, offset=future["log"]),
        in_exog.forecast(3, future),
    ):
        assert_allclose(found, expected, 1e-6)
    for joined in (named.append(future), arrays.append(future["y"], future, offset=future["log"])):
        assert joined.fittedvalues.iloc[-3] == pytest.approx(expected.iloc[0])
    assert named.apply(past).llf == pytest.approx(named.llf)
    assert named.simulate(50, 0, exposure=100).mean() > 20 * named.simulate(50, 0).mean()
    long = past.assign(site="a")
    options = {"group": "site", "value": "y", "exog": "x", "exposure": "people", "progress": False}
    assert_allclose(tsqs.fit_many(tsqs.INAR, long, **options)["estimate"], named.params, 1e-6)


def test_a_missing_exposure_is_a_gap_and_a_bad_one_is_named():
    frame = frame_of(BY_NAME["poisson"])
    y, people = frame["y"], frame["people"]
    holed = people.mask(people.index == "1990-01-01")
    assert tsqs.INAR(y, exposure=holed).nobs == 401
    for options, reason in [
        ({"exposure": holed.fillna(0)}, "must be positive, but is 0 at row 1990-01-01"),
        ({"exposure": holed, "missing": "raise"}, "'exposure' may not be missing"),
        ({"offset": holed.fillna(np.inf)}, "must be finite"),
        ({"exposure": people[::-1]}, "different indexes"),
        ({"exposure": PEOPLE[1:]}, "one value for each of 403 rows"),
        ({"exposure": "people"}, "which the data lack"),
    ]:
        with pytest.raises(ValueError, match=reason):
            tsqs.INAR(y, **options)
    results = tsqs.INAR(y, exposure=people).fit()
    for call, reason in [
        (lambda: results.forecast(2), "exposure= must give it"),
        (lambda: results.append([1]), "exposure= must give it"),
        (lambda: results.forecast(2, exposure=people), "0 rows after"),
        (lambda: results.forecast(2, exposure=[1, np.nan]), "missing"),
        (lambda: results.forecast(2, exposure=1, offset=1), "the model has none"),
        (lambda: results.predict(exposure=2 * people), "not that of the sample"),
    ]:
        with pytest.raises(ValueError, match=reason):
            call()
    with pytest.raises(TypeError, match="exposure"):
        tsqs.StableAR.from_formula("y ~ 1", frame, exposure="people")
