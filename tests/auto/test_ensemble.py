import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import tsqs

pytestmark = pytest.mark.filterwarnings("ignore::tsqs.BoundaryWarning")
STRIKES = tsqs.datasets.load_strikes()
PAST, LATER = STRIKES[:-6], STRIKES[-6:]


@pytest.fixture(scope="module")
def pair():
    fits = [
        tsqs.INAR(PAST["strikes"], innovation="negbin", order=2).fit(),
        tsqs.INGARCH.from_formula("strikes ~ output", PAST).fit(),
    ]
    return tsqs.Ensemble(fits, [1, 3])


def test_forecasts_are_the_weighted_laws(pair):
    first, second = pair.members[0].get_forecast(3), pair.members[1].get_forecast(3, LATER)
    forecast = pair.get_forecast(3, LATER)
    assert_allclose(forecast.cdf(4), 0.25 * first.cdf(4) + 0.75 * second.cdf(4))
    assert_allclose(
        pair.forecast(3, LATER), 0.25 * first.predicted_mean + 0.75 * second.predicted_mean
    )
    assert (forecast.cdf(forecast.quantile(0.9)) >= 0.9).all()
    assert (forecast.cdf(forecast.quantile(0.9) - 1) < 0.9).all()
    totals = pair.get_forecast(3, LATER, cumulative=True).predicted_mean
    assert_allclose(totals, forecast.predicted_mean.cumsum(), 0.02)
    assert pair.get_forecast(1, LATER, uncertainty=True).se_mean.iloc[0] > forecast.se_mean.iloc[0]


def test_scores_and_pit_are_of_the_mixture(pair):
    first, second = (np.exp(member.llf_obs) for member in pair.members)
    table = pair.scores(individual=True)
    assert table.index.equals(PAST.index[2:])
    assert_allclose(table["log_score"], -np.log(0.25 * first + 0.75 * second).dropna())
    first, second = (member.pit() for member in pair.members)
    assert_allclose(pair.pit(), (0.25 * first + 0.75 * second).dropna(), 1e-6)
    forecast, y = pair.get_forecast(1, LATER), LATER["strikes"].iloc[0]
    cdf = forecast.pmf().to_numpy().cumsum()
    crps = pair.append(LATER[:1]).scores(individual=True)["crps"].iloc[-1]
    assert_allclose(crps, np.sum((cdf - (np.arange(cdf.size) >= y)) ** 2), 1e-5)


def test_one_member_gives_its_own_results(pair):
    alone, member = tsqs.Ensemble(pair.members, [1, 0]), pair.members[0]
    assert_allclose(alone.scores(), member.scores(), 1e-6)
    assert_allclose(alone.pit(bins=5), member.pit(bins=5), 1e-6)
    assert_frame_equal(alone.backtest(-3), member.backtest(-3))


def test_backtest_scores_are_those_of_appended_rows():
    whole = tsqs.auto(STRIKES, formula="strikes ~ output")
    held = tsqs.auto(PAST, formula="strikes ~ output").append(LATER)
    columns = ["log_score", "crps"]
    assert_allclose(whole.backtest(-6)[columns], held.scores(individual=True)[-6:], 1e-6)
    refitted = tsqs.auto(PAST, formula="strikes ~ output").append(LATER, refit=True)
    assert_allclose(refitted.scores(), whole.scores())


def test_continuous_members_mix_in_the_units_of_the_data():
    y = tsqs.datasets.load_wind()["wind"].to_numpy()[:300]
    gamma = tsqs.GammaAR(y, order=0).fit()
    logs = tsqs.StableAR(y, order=0, transform="log").fit(fixed={"alpha": 2, "beta": 0})
    nu, rate = gamma.params
    laws = (
        stats.gamma(nu, scale=1 / rate),
        stats.lognorm(2**0.5 * logs.params[1], 0, np.exp(logs.params[0])),
    )
    upper = tsqs.Ensemble([gamma, logs]).get_forecast(1).quantile(0.99)
    assert_allclose(np.mean([law.cdf(upper) for law in laws]), 0.99, 1e-6)


@pytest.mark.parametrize("remove_data", [False, True])
def test_saving(pair, remove_data, tmp_path):
    for ensemble in (pair, tsqs.auto(PAST, formula="strikes ~ output")):
        ensemble.save(tmp_path / "pool", remove_data)
        loaded = tsqs.load(tmp_path / "pool")
        assert str(loaded.summary()) == str(ensemble.summary())
        tables = (each.get_forecast(2, LATER).summary_frame() for each in (loaded, ensemble))
        assert_frame_equal(*tables)
        assert ensemble.members[0].endog is not None
    if remove_data:
        with pytest.raises(ValueError, match="remove_data"):
            loaded.backtest(-2)


def test_copies(pair):
    for twin in (copy.deepcopy(pair), tsqs.load(io.BytesIO(pickle.dumps(pair)))):
        assert_allclose(twin.forecast(2, LATER), pair.forecast(2, LATER))


def test_fan_chart(pair):
    ax = pair.plot_predict(len(PAST), len(PAST) + 5, exog=LATER).axes[0]
    assert_allclose(ax.lines[0].get_ydata(), pair.get_forecast(6, LATER).median)
    pyplot.close("all")


def test_members_must_be_alike(pair):
    first, y = pair.members[0], PAST["strikes"]
    cases = [
        ([], None, "at least one"),
        (first, None, "a list of fits"),
        ([first.model], None, "member 0 is a INAR"),
        ([first, first.apply(y + 1)], None, "different series"),
        ([first, first.apply(y.shift(1, freq="MS"))], None, "different series"),
        ([first, tsqs.StableAR(y).fit(fixed={"alpha": 2, "beta": 0})], None, "cannot be mixed"),
        ([first], [1, 1], "one number for each"),
        ([first, first], [2, -1], "not negative"),
        ([first], [0], "not all zero"),
    ]
    for results, weights, message in cases:
        with pytest.raises(ValueError, match=message):
            tsqs.Ensemble(results, weights)


@pytest.mark.parametrize(
    ("y", "support", "kinds"),
    [
        (STRIKES["strikes"], None, {"INGARCH", "ETS"}),
        (STRIKES["strikes"] + 1, "positive", {"ETS"}),
        (tsqs.datasets.load_wind()["wind"][:200], None, {"LevyAR", "TweedieAR"}),
        (tsqs.datasets.load_rain()["rain"][:200], None, {"TweedieAR", "ETS"}),
        (tsqs.datasets.load_inflation()["inflation"][-100:], None, {"LevyAR", "ETS"}),
        (tsqs.datasets.load_inflation()["inflation"], None, {"LevyAR", "ETS"}),
    ],
)
def test_auto_sees_the_support(y, support, kinds):
    ensemble = tsqs.auto(y, support=support)
    assert {type(member.model).__name__ for member in ensemble.members} == kinds
    assert_allclose(ensemble.weights, 1 / len(ensemble.members))


@pytest.mark.parametrize(
    ("freq", "period"), [("h", 24), ("D", 7), ("B", 5), ("W", 52.179), ("MS", 12), ("QS", 4)]
)
def test_auto_takes_the_season_from_the_dates(freq, period):
    means = 4 * np.exp(np.sin(2 * np.pi * np.arange(160) / period))
    y = pd.Series(np.random.default_rng(0).poisson(means), pd.date_range("1990", None, 160, freq))
    first = tsqs.auto(y).members[0]
    assert first.ar_lags == [1]
    assert list(first.params.index[1:3]) == [f"season({period})", f"season({period}).L1"]


def test_auto_lists_what_failed():
    ensemble = tsqs.auto(pd.Series([3, 0, 5, 1], name="<b>"))
    assert repr(ensemble) == "<Ensemble 0.5 * ETS(family='negbin') + 0.5 * ETS(family='poisson')>"
    summary = ensemble.summary()
    assert str(summary).count("failed") == 3
    assert "too few observations" in str(summary)
    assert "<b>" not in summary.as_html()


def test_auto_falls_back_on_independent_values():
    ensemble = tsqs.auto([3, 0, 6])
    assert repr(ensemble) == "<Ensemble 1 * INGARCH(order=0)>"
    assert_allclose(ensemble.forecast(2), 3, 0.01)


def test_auto_keeps_a_log_link_that_would_explode_stationary():
    rng, y = np.random.default_rng(0), [8]
    while y[-1] < 1e5:
        y.append(rng.poisson(rng.gamma(200, (1 + y[-1]) ** 1.04 / 200)))
    assert tsqs.auto(y).forecast(50).max() < 20 * max(y)
    # With many zeros, models of counts join the smoothers.
    ensemble = tsqs.auto([0] * 8 + y)
    models = [member.model for member in ensemble.members]
    assert {model.link for model in models if type(model) is tsqs.INGARCH} == {"identity", "log"}
    assert ensemble.forecast(50).max() < 20 * max(y)


def test_a_formula_sees_the_callers_names():
    def twice(x):
        return 2 * x

    assert (
        "twice(output)" in tsqs.auto(STRIKES, formula="strikes ~ twice(output)").members[0].params
    )


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.zeros(50),), {}, "can be fitted.*constant"),
        ((STRIKES,), {}, "one series"),
        ((STRIKES["strikes"],), {"support": "whole"}, "support must be one of"),
        ((STRIKES["strikes"],), {"support": "positive"}, "must be positive"),
        ((STRIKES["output"],), {"support": "count"}, "cannot be negative"),
        ((STRIKES, STRIKES), {"formula": "strikes ~ 1"}, "not both"),
    ],
)
def test_auto_refuses(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        tsqs.auto(*arguments, **options)
