import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsqs
from tsqs._many import batches, groups
from tsqs._many.splitting import split_catalogue

pytestmark = pytest.mark.filterwarnings("ignore::tsqs.BoundaryWarning")
DAYS = pd.date_range("2021-01-01", periods=123, name="day")
QUIET = {"progress": False}


def sales(seed):
    rng = np.random.default_rng(seed)
    price = rng.normal(size=len(DAYS))
    sold = tsqs.INAR(np.ones(len(DAYS)), price).simulate([0.5, -0.4, 0.4], len(DAYS), rng)
    return pd.DataFrame({"sold": sold, "price": price, "size": rng.uniform(1, 2, len(DAYS))}, DAYS)


SHOPS = {name: sales(seed) for seed, name in enumerate("cab")}
LONG = pd.concat(SHOPS, names=["shop"]).reset_index()
PAST, FUTURE = LONG[LONG["day"] < DAYS[-3]], LONG[LONG["day"] >= DAYS[-3]].drop(columns="sold")
WIDE = pd.DataFrame({name: frame["sold"] for name, frame in SHOPS.items()})


def assert_rows(table, name, forecast, alpha=0.05):
    rows = table[table["series"] == name]
    assert list(rows["time"]) == list(forecast.row_labels)
    assert list(rows["step"]) == list(range(1, len(rows) + 1))
    assert_allclose(rows["mean"], forecast.predicted_mean)
    assert_allclose(rows["median"], forecast.median)
    assert_allclose(rows[["lower", "upper"]], forecast.conf_int(alpha))


@pytest.mark.parametrize("options", [{}, {"cumulative": True}, {"uncertainty": True}])
def test_a_wide_frame_agrees_with_single_fits(options):
    table = tsqs.forecast_many(tsqs.INAR, WIDE, 4, alpha=0.2, order=[1, 7], **options, **QUIET)
    for name, y in WIDE.items():
        assert_rows(table, name, tsqs.INAR(y, order=[1, 7]).fit().get_forecast(4, **options), 0.2)


@pytest.mark.parametrize(
    "options", [{"formula": "sold ~ price"}, {"value": "sold", "exog": ["price"]}]
)
def test_each_series_takes_its_own_future_whatever_the_order_of_rows(options, monkeypatch):
    monkeypatch.setattr(groups, "ROWS_AT_ONCE", 150)
    past, future = (frame.sample(frac=1, random_state=0) for frame in (PAST, FUTURE))
    options |= {"group": "shop", "time": "day", "future": future, "exposure": "size"}
    table = tsqs.forecast_many(tsqs.INGARCH, past, 3, **options, **QUIET)
    for name, frame in SHOPS.items():
        results = tsqs.INGARCH.from_formula("sold ~ price", frame[:-3], exposure="size").fit()
        assert_rows(table, name, results.get_forecast(3, frame[-3:]))


def test_a_future_without_series_is_shared():
    x = SHOPS["a"][["price"]]
    table = tsqs.forecast_many(tsqs.INAR, WIDE[:-3], 3, exog=x[:-3], future=x[-3:], **QUIET)
    assert_rows(table, "b", tsqs.INAR(WIDE["b"][:-3], x[:-3]).fit().get_forecast(3, x[-3:]))


def test_auto():
    def cheap(price):
        return -price

    options = {"group": "shop", "time": "day", "future": FUTURE, "formula": "sold ~ cheap(price)"}
    table = tsqs.forecast_many(tsqs.auto, PAST, 3, **options, **QUIET)
    ensemble = tsqs.auto(SHOPS["a"][:-3], formula="sold ~ cheap(price)")
    assert_rows(table, "a", ensemble.get_forecast(3, SHOPS["a"][-3:]))


@pytest.mark.parametrize("model", [tsqs.INAR, tsqs.auto])
@pytest.mark.parametrize("is_long", [False, True])
def test_every_bad_series_says_why(model, is_long):
    y, day = WIDE["a"], np.arange(len(DAYS))
    frame = pd.DataFrame(
        {
            "zeros": 0 * y,
            "good": y,
            "new": y.where(day > 117),
            "level": 0 * y + 4,
            "ended": y.where(day < 70),
            "unsold": y.where(day < 70, 0),
            "broken": y.where(day != 5, np.inf),
        }
    )
    options = {"group": "variable"} if is_long else {}
    data = frame.melt(ignore_index=False).dropna() if is_long else frame
    with pytest.warns(tsqs.ConvergenceWarning, match="6 of 7 series.*2 discontinued"):
        table = tsqs.forecast_many(model, data, 2, **options, **QUIET)
    firsts = table.drop_duplicates("series").set_index("series")
    assert list(firsts["status"]) == [
        *("all zeros", "ok", "too short", "constant", "discontinued", "discontinued", "failed")
    ]
    assert list(firsts["step"]) == [0, 1, 0, 0, 1, 1, 0]
    assert list(firsts["time"].isna()) == list(firsts["error"] != "") == list(firsts["step"] == 0)
    assert "must be finite" in firsts.loc["broken", "error"]
    assert "discontinued" in firsts.loc["ended", "warning"]
    assert table["time"].dtype.kind == "M"


def test_a_series_without_its_future_loses_no_other():
    options = {"group": "shop", "time": "day", "formula": "sold ~ price", **QUIET}
    with pytest.warns(tsqs.ConvergenceWarning, match="1 of 3.*first is a"):
        table = tsqs.forecast_many(
            tsqs.INAR, PAST, 3, future=FUTURE.query("shop != 'a'"), **options
        )
    assert list(table["status"]) == ["ok"] * 3 + ["failed"] + ["ok"] * 3


def test_two_keys_a_missing_key_and_no_dates():
    frame = PAST.assign(town=PAST["shop"].map({"a": "x", "b": "x"}))[["town", "shop", "sold"]]
    table = tsqs.forecast_many(tsqs.INAR, frame, 1, group=["town", "shop"], **QUIET)
    assert [shop for _, shop in table["series"]] == list("cab")
    assert list(table["time"]) == [120] * 3
    assert_allclose(table["mean"][0], tsqs.INAR(WIDE["c"][:-3]).fit().forecast(1))


@pytest.mark.parametrize("dtype", [object, "category", "string"])
@pytest.mark.parametrize("group", ["key", ["key", "other"]])
def test_groups_are_those_of_pandas(dtype, group, monkeypatch):
    monkeypatch.setattr(groups, "ROWS_AT_ONCE", 3)
    rng = np.random.default_rng(0)
    keys = [None] * 4 + [("b", "a", None, np.nan, "c")[i] for i in rng.integers(5, size=40)]
    frame = pd.DataFrame({"key": pd.Series(keys, dtype=dtype), "other": rng.integers(2, size=44)})
    frame["y"] = range(44)
    expected = frame.groupby(group, observed=True, dropna=False)["y"].agg(list)
    found = [list(data) for _, data, _ in split_catalogue(frame, group=group, value="y")]
    assert found == sorted(expected)


def test_vectors_have_a_row_for_each_component():
    states = WIDE[["a"]].assign(b=30 - WIDE["a"])
    frame = pd.concat([states[:2].assign(key="short"), states.assign(key="whole")])
    with pytest.warns(tsqs.ConvergenceWarning, match="1 too short"):
        table = tsqs.forecast_many(
            tsqs.AggregateMarkov, frame, 2, group="key", value=["a", "b"], **QUIET
        )
    assert list(table["step"]) == [0, 1, 1, 2, 2]
    assert list(table["component"]) == ["", "a", "b", "a", "b"]
    assert_allclose(table["mean"][1:], np.ravel(tsqs.AggregateMarkov(states).fit().forecast(2)))
    table.loc[0, "mean"] = 0
    assert table["mean"].notna().all()


def test_workers_change_nothing():
    alone = tsqs.forecast_many(tsqs.INGARCH, WIDE, "2021-05-06", **QUIET)
    assert len(alone) == 9
    with joblib.parallel_config("threading"):
        shared = tsqs.forecast_many(tsqs.INGARCH, WIDE, "2021-05-06", n_jobs=2, **QUIET)
    assert_frame_equal(shared, alone)


def test_batches_change_nothing(monkeypatch):
    frame = WIDE.assign(broken=-1, zeros=0)[["a", "broken", "zeros", "b", "c"]]
    with pytest.warns(tsqs.ConvergenceWarning, match="2 of 5"):
        alone = tsqs.forecast_many(tsqs.INAR, frame, 3, **QUIET)
    monkeypatch.setattr(batches, "_FEWEST_BATCHES", 1)
    monkeypatch.setattr(batches, "_BATCH_SERIES", 4)
    with pytest.warns(tsqs.ConvergenceWarning, match="2 of 5"):
        assert_frame_equal(tsqs.forecast_many(tsqs.INAR, frame, 3, **QUIET), alone)


def test_progress_bar(capsys):
    tsqs.forecast_many(tsqs.INAR, WIDE, 1)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize("by_series", [True, False])
def test_splitting_holds_no_more_for_more_series(by_series, monkeypatch):
    monkeypatch.setattr(groups, "ROWS_AT_ONCE", 20_000)

    def peak(count):
        keys = (np.repeat if by_series else np.tile)(np.arange(count), 5000)
        frame = pd.DataFrame({"key": keys, "y": 1.0})
        tracemalloc.start()
        assert sum(len(data) for _, data, _ in split_catalogue(frame, group="key")) == len(frame)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(80) < 1.5 * peak(16)


@pytest.mark.parametrize(
    ("model", "steps", "options", "message"),
    [
        (tsqs.INAR, 0, {}, "steps must be"),
        (tsqs.INAR, 1, {"alpha": 2}, "alpha must"),
        (tsqs.INAR, 1, {"innovation": "normal"}, "innovation must"),
        (tsqs.INAR, 1, {"exog": SHOPS["a"][["price"]]}, "future= must"),
        (tsqs.auto, 1, {"order": 2}, "no option but support"),
        ("INAR", 1, {}, "model must be a class"),
    ],
)
def test_what_is_wrong_for_every_series_is_refused(model, steps, options, message):
    with pytest.raises(ValueError, match=message):
        tsqs.forecast_many(model, WIDE, steps, **options, **QUIET)
