"""From a long table to a panel, and what is refused on the way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import sparse

import tsqs
from tests.support.panels import DATES, FUTURE, WEIGHTS, counts, level, model, quietly, ragged

PARAMS = [1.5, 0.1, 0.4]


def test_the_order_of_the_rows_does_not_matter():
    shuffled = quietly(model(tsqs.INAR, "y ~ x", ragged().sample(frac=1, random_state=0)).fit)
    assert_series_equal(shuffled.params, counts().params)
    assert_series_equal(shuffled.fittedvalues, counts().fittedvalues)


def test_every_way_to_name_the_series_and_times_gives_one_model():
    frame = ragged().sample(frac=1, random_state=0)
    indexed, design = frame.set_index(["id", "t"]), frame[["x"]]
    months = 12 * frame["t"].dt.year + frame["t"].dt.month
    models = [
        tsqs.INAR(frame["y"], design, group=frame["id"], time=frame["t"]),
        tsqs.INAR(frame["y"].values, design.values, group=frame["id"].values, time=months.values),
        tsqs.INAR(indexed["y"], indexed[["x"]], group="id"),
        tsqs.INAR.from_formula("y ~ x", indexed, group="id", time="t"),
        tsqs.INAR.from_formula("y ~ x", frame.set_index("t"), group="id"),
        model(tsqs.INAR, "y ~ x", frame.astype({"id": "category", "t": str})),
        model(tsqs.INAR, "y ~ x", frame.assign(t=frame["t"].dt.to_period("M"))),
    ]
    assert_allclose([each.loglike(PARAMS) for each in models], counts().model.loglike(PARAMS))


def test_without_times_each_series_is_in_the_order_of_its_rows():
    interleaved = level().sort_values("t").drop(columns="t")
    found = tsqs.INAR.from_formula("y ~ x", interleaved, group="id").loglike(PARAMS)
    assert found == pytest.approx(model(tsqs.INAR, "y ~ x", level()).loglike(PARAMS))


def test_a_trend_counts_the_shared_calendar():
    frame = ragged().assign(step=lambda rows: DATES.get_indexer(rows["t"]) + 1)
    built_in, by_hand = (
        model(tsqs.INAR, "y ~ 1", frame, trend="ct"),
        model(tsqs.INAR, "y ~ step", frame),
    )
    assert built_in.loglike([1, 0.01, 0.4]) == pytest.approx(by_hand.loglike([1, 0.01, 0.4]))


def test_the_callers_data_are_left_as_they_were():
    frame, future = level().sample(frac=1, random_state=0), FUTURE.copy()
    weights, new = WEIGHTS.iloc[::-1].copy(), level().query("t == t.max()").assign(t=DATES[80])
    before = [each.copy() for each in (frame, future, weights, new)]
    results = quietly(model(tsqs.INGARCH, "y ~ x", frame, neighbours=weights, feedback=False).fit)
    results.append(new).simulate(3, exog=future, anchor="end", rng=0)
    for now, then in zip((frame, future, weights, new), before, strict=True):
        assert_frame_equal(now, then)


def test_without_group_the_refusal_names_both_routes():
    with pytest.raises(ValueError, match=r"fit_many.*group="):
        tsqs.INAR(level().set_index(["id", "t"])["y"])


def irregular(frame):
    days = np.random.default_rng(0).uniform(0, 900, len(frame))
    return frame.assign(t=DATES[0] + pd.to_timedelta(days, "D"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: pd.concat([f, f.iloc[[85]]]), "'b' has more than one row at 2010-06"),
        (lambda f: f.drop(columns="id"), "group .* no column"),
        (lambda f: f.drop(columns="t"), "time .* no column"),
        (lambda f: f.assign(id=f["id"].mask(f.index == 3)), "group .* missing in some rows"),
        (lambda f: f.assign(t=f["t"].mask(f.index == 3)), "time .* missing in some rows"),
        (lambda f: f.assign(id=["a"] * 80 + [1] * 80 + [2] * 80), "mixed types"),
        (lambda f: f.assign(t=[f"visit {'i' * n}" for n in range(80)] * 3), "dates or numbers"),
        (irregular, "no regular step"),
    ],
)
def test_bad_keys_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        model(tsqs.INAR, "y ~ 1", change(level()))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (WEIGHTS.rename(index={"a": "q"}), "rows of neighbours must be labelled"),
        (WEIGHTS.iloc[:, :2], "columns of neighbours must be labelled"),
        (WEIGHTS.rename(index={"a": "b"}), "some repeat"),
        (sparse.eye(4), "each of the 3 series"),
        (-WEIGHTS, "cannot be negative"),
        (WEIGHTS.replace(0, np.nan), "finite"),
        (0 * WEIGHTS, "not all zero"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        model(tsqs.INGARCH, "y ~ 1", level(), neighbours=weights)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda f: model(tsqs.INAR, "y ~ x.shift(1)", f), "read other rows"),
        (lambda f: model(tsqs.INGARCH, "y ~ 1", f, varying={"ar.L1": "x.shift(1)"}), "other rows"),
        (lambda f: model(tsqs.INGARCH, "y ~ 1", f, neighbours=WEIGHTS, link="log"), "identity"),
        (lambda f: model(tsqs.INAR, "y ~ 1", f, missing="raise"), "missing"),
        (lambda f: tsqs.INGARCH(f["y"], neighbours=WEIGHTS), "need group="),
        (lambda f: tsqs.INAR(f["y"], time=f["t"]), "need group="),
        (lambda f: tsqs.INAR(f["y"], group=f["id"][:5]), "a value for each row"),
        (lambda f: tsqs.INAR(f["y"], f[["x"]][::-1], group=f["id"]), "different indexes"),
    ],
)
def test_options_that_do_not_suit_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build(ragged())


def test_ets_takes_no_panel():
    with pytest.raises(TypeError, match="group"):
        tsqs.ETS.from_formula("y ~ 1", level(), group="id")


@pytest.mark.parametrize("has_dates", [False, True])
def test_new_rows_need_no_times_that_the_fit_did_not(has_dates):
    frame = level().set_index("t").rename_axis(None)
    is_old = frame.index < DATES[70]
    frame = frame if has_dates else frame.reset_index(drop=True)
    results = quietly(tsqs.INAR.from_formula("y ~ x", frame[is_old], group="id").fit)
    expected = model(tsqs.INAR, "y ~ x", level()).loglike(results.params)
    assert results.append(frame[~is_old]).llf == pytest.approx(expected)
    assert results.apply(frame).llf == pytest.approx(expected)


def test_new_rows_need_the_dates_that_the_fit_had():
    frame = level().rename(columns={"t": "time"})
    results = quietly(tsqs.INAR.from_formula("y ~ 1", frame, group="id", time="time").fit)
    with pytest.raises(ValueError, match="no column"):
        results.append(frame[:1].drop(columns="time"))


@pytest.mark.parametrize("time", [-3, 100])
def test_appended_rows_cannot_move_the_calendar(time):
    frame = level().assign(t=np.tile(3 * np.arange(80), 3))
    results = quietly(model(tsqs.INAR, "y ~ 1", frame, trend="ct").fit)
    with pytest.raises(ValueError, match="keep to the panel's calendar"):
        results.append(frame[:1].assign(id="new", t=time))


def test_a_fit_to_arrays_takes_an_array_of_future_regressors():
    y, x, series, times = (ragged()[name].to_numpy() for name in ("y", "x", "id", "t"))
    results = quietly(tsqs.INAR(y, x, group=series, time=times).fit)
    assert_allclose(results.forecast(3, FUTURE.to_numpy()), counts().forecast(3, FUTURE), 1e-6)


def test_a_future_exposure_is_matched_by_its_labels():
    frame = level().assign(size=np.repeat([1.0, 2.0, 3.0], 80))
    results = quietly(model(tsqs.INAR, "y ~ 1", frame, exposure="size").fit)
    last = frame.groupby("id").last()
    mu, ar = results.params
    found = results.forecast(1, exposure=last["size"][::-1])
    assert_allclose(found, mu * last["size"] + ar * last["y"])
