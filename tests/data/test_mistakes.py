"""Likely mistakes draw a warning that names them, and ordinary data draw none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import tsqs
from tests.support.cases import over
from tests.support.shops import SUPPORTS, any_fit, daily, ordinary


def fitted(model, y):
    with any_fit():
        return model(y) if model is tsqs.auto else model(y).fit()


@pytest.mark.parametrize(
    ("model", "are_counts"),
    [(tsqs.INAR, True), (tsqs.INGARCH, True), (tsqs.auto, True), (tsqs.TweedieAR, False)],
)
def test_sales_with_no_row_for_a_day_without_one(model, are_counts):
    rng = np.random.default_rng(1)
    sold = rng.poisson(0.9, 200)
    y = daily(sold if are_counts else rng.gamma(sold, 7))
    with pytest.warns(ValueWarning, match="no row, and no value is zero"):
        fitted(model, y[y > 0])
    assert fitted(model, y).forecast(20).iloc[-1] == pytest.approx(y.mean(), rel=0.2)


def test_one_negative_correction_among_counts():
    y = daily(ordinary("count"))
    y["2019-06-03"] = -7
    with pytest.warns(ValueWarning, match="1 negative value.*first -7 at row 2019-06-03"):
        fitted(tsqs.auto, y)
    with any_fit():
        assert np.isfinite(tsqs.auto(y, support="real").forecast(1)).all()


@pytest.mark.parametrize("model", [tsqs.INAR, tsqs.INGARCH, tsqs.GammaAR, tsqs.StableAR])
@pytest.mark.parametrize(("row", "day"), [(0, "2009-04-01"), (-1, "2029-07-29")])
def test_a_mistyped_year(model, row, day):
    y = daily(ordinary("positive" if model is tsqs.StableAR else "count"))
    y = y.rename({y.index[row]: pd.Timestamp(day)})
    with pytest.warns(ValueWarning, match=f"{day} lies far from all the others"):
        fitted(model, y)


def test_a_text_regressor_with_numbers_in_the_future(engine):
    frame = daily(ordinary("count")).to_frame().assign(rebate="-")
    with any_fit():
        results = tsqs.INGARCH.from_formula("y ~ rebate", frame).fit()
    with pytest.warns(ValueWarning, match="Left out: rebate.*read as numbers"):
        found = results.forecast(2, pd.DataFrame({"rebate": [5, 10]}))
    assert_allclose(found, results.forecast(2, pd.DataFrame({"rebate": ["-", "-"]})))


@over("ingarch", "ingarch log", "stable ma", "nig ma garch")
def test_initial_values_start_a_recursion_afresh(case):
    lags = case.values[-max(case.results.ar_lags) :]
    with pytest.warns(ValueWarning, match="starts afresh"):
        case.results.simulate(3, rng=0, initial=lags)
    assert len(case.results.simulate(3, rng=0)) == 3


@over("poisson", "gamma", "ingarch poisson", "tweedie")
def test_initial_values_are_all_that_a_model_of_lags_needs(case):
    draws = [np.ravel(case.results.simulate(1, rng=seed, initial=[30])) for seed in range(100)]
    expected = case.results.apply(np.array([30.0, 30.0])).forecast(1)[0]
    assert np.mean(draws) == pytest.approx(expected, abs=0.35 * np.std(draws))


def ordinary_series():
    rng, counts = np.random.default_rng(3), daily(ordinary("count"))
    slow = daily(rng.poisson(0.5, 120))
    yield from ((support, daily(ordinary(support))) for support in SUPPORTS)
    yield "a few absent days", counts.drop(counts.index[[9, 30, 31, 64, 100]])
    yield "a slow seller with absent days", slow.drop(slow.index[[9, 30, 31, 64, 100]])
    yield "never zero, on every day", slow + 1
    yield "never zero, on weekdays", (slow + 1).set_axis(pd.bdate_range("2019", periods=120))
    yield "whole numbers of either sign", daily(rng.integers(-9, 10, 120))
    yield "years", counts.set_axis(pd.date_range("1900", periods=120, freq="YS"))
    yield "a month's closure", counts.drop(counts.index[40:70])


ORDINARY = dict(ordinary_series())


@pytest.mark.parametrize("y", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_data_draw_no_warning(y):
    assert y.min() <= fitted(tsqs.auto, y).forecast(1).item() <= y.max()
