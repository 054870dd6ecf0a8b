"""What the functions of many series say of series that explode, mislead or lack a regressor."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import tsqs
from tests.support.case import fit_quietly
from tests.support.shops import around, daily, forecast_items, long_frame, ordinary, statuses

STEADY, OTHER = (daily(ordinary("count", 90, seed)) for seed in (1, 2))


def fit_items(model, frame, **options):
    return tsqs.fit_many(model, frame, group="item", time="day", progress=False, **options)


@pytest.mark.parametrize("model", [tsqs.INGARCH, tsqs.TweedieAR, tsqs.LevyAR])
def test_an_explosive_forecast_is_not_ok(model):
    viral = daily(around(30 * 1.07 ** np.arange(90), "count", np.random.default_rng(0)))
    with pytest.warns(UserWarning, match="explosive"):
        table = forecast_items(model, long_frame({"a": STEADY, "viral": viral}), 60)
    assert statuses(table) == {"a": "ok", "viral": "explosive"}
    assert "explosive" in table["warning"].iloc[-1] and table["mean"].iloc[-1] > 10 * viral.max()
    held = forecast_items(model, long_frame({"viral": viral}), 60, enforce_stationarity=True)
    assert statuses(held) == {"viral": "ok"} and held["mean"].max() < 10 * viral.max()


def only_days_with_a_sale():
    y = daily(np.random.default_rng(5).poisson(0.6, 150), "2019-01-31")
    return y[y > 0]


def in_another_year(y, row, year):
    days = y.index.to_list()
    days[row] = days[row].replace(year=year)
    return y.set_axis(pd.DatetimeIndex(days))


@pytest.mark.parametrize(
    ("model", "y", "words"),
    [
        (tsqs.auto, OTHER.mask(OTHER.index == "2019-05-05", 999_999), "999999"),
        (tsqs.auto, OTHER.mask(OTHER.index == "2019-05-05", -4), "negative value"),
        (tsqs.auto, only_days_with_a_sale(), "no value is zero"),
        (tsqs.INGARCH, only_days_with_a_sale(), "no value is zero"),
        (tsqs.auto, in_another_year(OTHER, -1, 2091), "year mistyped"),
        (tsqs.INGARCH, in_another_year(OTHER, -1, 2020), "year mistyped"),
        (tsqs.INAR, in_another_year(OTHER, 0, 2009), "year mistyped"),
    ],
)
def test_a_likely_mistake_marks_its_own_series_alone(model, y, words):
    with pytest.warns(UserWarning, match="doubtful input"):
        table = forecast_items(model, long_frame({"a": STEADY, "odd": y}))
    assert statuses(table) == {"a": "ok", "odd": "doubtful input"}
    assert table["warning"].str.contains(words).tolist() == [False, False, True, True]


def test_fit_many_names_the_series_with_a_likely_mistake():
    frame = long_frame({"a": STEADY, "odd": only_days_with_a_sale()})
    with pytest.warns(ValueWarning, match="1 of 2 series may hold a mistake.*'odd'"):
        table = fit_items(tsqs.INGARCH, frame, order=0)
    assert table["converged"].all()


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["Leeds", "leeds", "York"], "case or spaces, first 'Leeds' and 'leeds'"),
        (["Hull", "York", "York "], "case or spaces, first 'York' and 'York '"),
        (["Hull", "Total", "York"], "'Total' looks like a total"),
        (["GRAND TOTAL", "Hull", "York"], "'GRAND TOTAL' looks like a total"),
    ],
)
@pytest.mark.parametrize("is_wide", [False, True], ids=["long", "wide"])
def test_doubtful_names_of_series(names, words, is_wide):
    series = dict.fromkeys(names, STEADY)
    data = pd.DataFrame(series) if is_wide else long_frame(series)
    options = {"order": 0, "progress": False} | (
        {} if is_wide else {"group": "item", "time": "day"}
    )
    with pytest.warns(ValueWarning, match=words):
        fits = tsqs.fit_many(tsqs.INGARCH, data, **options)
    with pytest.warns(ValueWarning, match=words):
        forecasts = tsqs.forecast_many(tsqs.INGARCH, data, 1, **options)
    assert set(fits["series"]) == set(forecasts["series"]) == set(names)


def test_ordinary_names_draw_no_warning():
    names = ["Totnes", "Total Care 50ml", "shop 1", "shop 11", "Allerton"]
    table = forecast_items(tsqs.INGARCH, long_frame(dict.fromkeys(names, STEADY)), order=0)
    assert statuses(table) == dict.fromkeys(names, "ok")


def test_a_text_regressor_with_numbers_in_the_future():
    frame = long_frame({"a": STEADY}).assign(discount="none")
    future = pd.DataFrame({"discount": [0.0, 0.2]})
    with pytest.warns(UserWarning, match="doubtful input"):
        table = forecast_items(tsqs.INGARCH, frame, formula="y ~ discount", future=future)
    assert statuses(table) == {"a": "doubtful input"}
    assert "discount" in table["warning"][0] and "read as numbers" in table["warning"][0]


def with_offers(level):
    """Item a has offers on every fifth day. For b the regressor stays at `level`."""
    offer = (np.arange(90) % 5 == 0).astype(float)
    frame = long_frame({"a": STEADY + 10 * offer, "b": OTHER})
    return frame.assign(offer=np.r_[offer, np.full(90, level)])


by_either_route = pytest.mark.parametrize(
    "given", [{"formula": "y ~ offer"}, {"value": "y", "exog": ["offer"]}], ids=["formula", "exog"]
)
MODELS = [tsqs.INAR, tsqs.INGARCH, tsqs.GammaAR, tsqs.TweedieAR, tsqs.LevyAR]


@by_either_route
@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("model", MODELS)
def test_fit_many_leaves_out_a_regressor_that_never_varies(model, level, given):
    table = fit_items(model, with_offers(level), **given)
    a, b = (table[table["series"] == name].set_index("parameter") for name in "ab")
    assert a.loc["offer", "estimate"] > 0.2 and "Left out" not in a.loc["offer", "warning"]
    assert b.loc["offer", "estimate"] == 0 and "Left out: offer" in b.loc["offer", "warning"]
    assert b.loc["offer", "llf"] == pytest.approx(fit_quietly(model(OTHER)).llf, abs=0.02)


@by_either_route
@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("model", [tsqs.INAR, tsqs.INGARCH, tsqs.auto])
def test_forecast_many_does_so_too(model, level, given):
    future = pd.DataFrame({"offer": [1.0, 0.0]})
    table = forecast_items(model, with_offers(level), future=future, **given)
    assert statuses(table) == {"a": "ok", "b": "ok"}
    assert table["warning"].str.contains("Left out: offer").tolist() == [False, False, True, True]
    assert table["mean"][0] > table["mean"][1] + 3
    alone = forecast_items(model, long_frame({"b": OTHER}))
    assert_allclose(table["mean"][2:], alone["mean"], 0.05 if model is tsqs.auto else 0.005)


def test_one_fit_of_one_model_still_refuses_it():
    with pytest.raises(ValueError, match="offer"):
        tsqs.INGARCH.from_formula("y ~ offer", OTHER.to_frame().assign(offer=0.0)).fit()
