import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.support.shops import any_fit, daily, long_frame, ordinary, statuses

SERIES = {name: daily(ordinary("count", 50, seed)) for seed, name in enumerate("ab")}
GOOD, START = SERIES["a"], "2019-05-15"
OPTIONS = {"stride": 3, "window": 40, "cumulative": True, "quantiles": [0.9], "alpha": 0.2}
expects_bad_series = pytest.mark.filterwarnings("ignore:.*series have no forecast or a doubtful")


def backtest_items(model, frame, *arguments, **options):
    layout = {"group": "item", "time": "day", "progress": False}
    return tsqs.backtest_many(model, frame, *arguments, **layout | options)


def assert_rows_are(table, name, expected):
    rows = table.loc[table["series"] == name, expected.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, expected, rtol=1e-6)


@pytest.mark.parametrize("model", [tsqs.INGARCH, tsqs.ETS, tsqs.auto])
def test_each_series_has_the_rows_of_its_own_backtest(model):
    table = backtest_items(model, long_frame(SERIES), START, 2, 1, **OPTIONS)
    assert statuses(table) == {"a": "ok", "b": "ok"} and table.attrs == {"alpha": 0.2}
    with any_fit():
        results = tsqs.auto(SERIES["b"]) if model is tsqs.auto else model(SERIES["b"]).fit()
        assert_rows_are(table, "b", results.backtest(START, 2, 1, **OPTIONS))


def test_formulas_offsets_and_options_reach_the_fits():
    frame = long_frame(SERIES).assign(x=np.sin(np.arange(100)), size=np.linspace(1, 2, 100))
    model, fit = {"exposure": "size", "feedback": False}, {"fixed": {"ar.L1": 0.3}}
    table = backtest_items(tsqs.INGARCH, frame, -3, 2, formula="y ~ x", fit_kwargs=fit, **model)
    results = tsqs.INGARCH.from_formula("y ~ x", frame[50:].set_index("day"), **model).fit(**fit)
    assert_rows_are(table, "b", results.backtest(-3, 2))


def test_a_wide_frame_and_the_progress_bar(capsys):
    table = tsqs.backtest_many(tsqs.INAR, pd.DataFrame(SERIES), 0.9)
    assert "2/2" in capsys.readouterr().err
    pd.testing.assert_frame_equal(table, backtest_items(tsqs.INAR, long_frame(SERIES), 0.9))


def test_bad_series_lose_no_other():
    bad = {"neg": GOOD - 12, "new": GOOD[-3:], "old": GOOD[:30], "same": 0 * GOOD + 2}
    with pytest.warns(tsqs.ConvergenceWarning, match="5 of 7 series"):
        table = backtest_items(tsqs.INAR, long_frame(bad | SERIES | {"zero": 0 * GOOD}), START, 2)
    assert statuses(table) == {
        **{"a": "ok", "b": "ok", "neg": "failed", "new": "too short", "old": "failed"},
        **{"same": "constant", "zero": "all zeros"},
    }
    blanks = table[table["status"] != "ok"]
    assert list(blanks["step"]) == [0] * 5 and (blanks["error"] != "").all()
    assert blanks[["origin", "time", "mean"]].isna().all(axis=None)
    assert_rows_are(table, "b", tsqs.INAR(SERIES["b"]).fit().backtest(START, 2))
    with pytest.warns(tsqs.SupportWarning, match=r"5 row\(s\) have no forecast"):
        assert list(tsqs.evaluate(table, "series").index) == ["a", "b"]


@expects_bad_series
def test_a_table_with_no_forecast_has_the_same_columns():
    good, bad = (backtest_items(tsqs.INAR, long_frame({"a": y}), -2) for y in (GOOD, -GOOD))
    assert list(bad.columns) == list(good.columns) and list(bad["step"]) == [0]


@expects_bad_series
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_the_table_does_not_depend_on_the_workers(backend):
    frame = long_frame(SERIES | {"bad": -GOOD})
    expected = backtest_items(tsqs.INGARCH, frame, START, 2, **OPTIONS)
    with joblib.parallel_config(backend):
        found = backtest_items(tsqs.INGARCH, frame, START, 2, n_jobs=2, **OPTIONS)
    pd.testing.assert_frame_equal(found, expected)


@expects_bad_series
def test_a_new_series_falls_back_until_it_can_be_fitted():
    y = GOOD[-16:]
    frame = long_frame({"new": y, "old": GOOD})
    table = backtest_items(tsqs.INAR, frame, "2019-05-01", 1, 1, stride=7, fallback=True)
    rows = table[table["series"] == "new"]
    assert list(rows["origin"]) == list(y.index[[0, 7, 14]])
    assert list(rows["fallback"]) == [True, True, False]
    with any_fit():
        fitted = tsqs.INAR(y[:15]).fit().forecast().iloc[0]
    assert_allclose(rows["mean"], [y.iloc[0], y[:8].mean(), fitted])
    assert statuses(table) == {"new": "too short", "old": "ok"}


@expects_bad_series
@pytest.mark.parametrize("past", [0, 3, -2.5], ids=["zeros", "constant", "negative"])
def test_a_fallback_does_not_look_ahead(past):
    y = GOOD.where(np.arange(50) >= 45, past)
    frame = long_frame({"a": y, "b": y.where(np.arange(50) < 45, 2 * y)})
    table = backtest_items(tsqs.INAR, frame, 45, 3, stride=5, cumulative=True, fallback=True)
    one, other = (rows[["mean", "lower", "upper", "scale"]] for _, rows in table.groupby("series"))
    assert table["fallback"].all()
    assert_allclose(one, other)
    assert_allclose(one["mean"], past * np.arange(1, 4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 1.5}, "share of the rows"),
        ({"steps": 0}, "steps must be"),
        ({"stride": 0}, "stride must be"),
        ({"fallback": 1.5}, "fallback must be"),
        ({"quantiles": [2]}, "each of quantiles"),
        ({"group": "shop"}, r"group names \['shop'\]"),
        ({"ordre": 2}, "ordre"),
    ],
)
def test_what_is_wrong_for_all_is_refused_at_once(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        backtest_items(tsqs.INAR, long_frame(SERIES), **{"start": -5} | options)


@expects_bad_series
@pytest.mark.parametrize(("model", "wrong"), [(tsqs.INAR, -3), (tsqs.INGARCH, 2.5)])
@pytest.mark.parametrize(("steps", "refit_every"), [(1, None), (3, None), (3, 2)])
@pytest.mark.parametrize("formula", [None, "y ~ x"])
def test_a_refused_value_touches_only_the_origins_after_it(
    model, wrong, steps, refit_every, formula
):
    clean = pd.DataFrame({"item": "a", "day": GOOD.index, "y": 1.0 * GOOD.to_numpy()})
    clean = clean.assign(x=np.cos(np.arange(50))).drop([20, 21, 22])
    spoilt = clean.assign(y=clean["y"].mask(clean.index == 45, wrong))
    layout = {"group": "item", "time": "day", "formula": formula, "value": None if formula else "y"}
    expected, found = (
        tsqs.backtest_many(
            model, data, GOOD.index[40], steps, refit_every, fallback=True, progress=False, **layout
        )
        for data in (clean, spoilt)
    )
    is_early = found["origin"] < GOOD.index[45]
    assert list(found["fallback"]) == list(~is_early) and is_early.sum() == 6 * steps
    forecasts = ["mean", "median", "lower", "upper", "scale"]
    pd.testing.assert_frame_equal(found.loc[is_early, forecasts], expected.loc[is_early, forecasts])
    at_fault = found[is_early & (found["time"] == GOOD.index[45])]
    assert (at_fault["observed"] == wrong).all() and np.isposinf(at_fault["log_score"]).all()
    assert np.isfinite(at_fault["crps"]).all()
    assert set(found["status"]) == {"failed"} and str(wrong) in found["error"].iloc[0]
    assert spoilt.loc[45, "y"] == wrong
