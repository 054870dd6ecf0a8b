"""A panel against its series, taken one at a time, and against R's hhh4."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.support.panels import each, level, model, quietly, ragged
from tests.support.real_data import FOLDER, needs_real_data

OWN = {
    "log_transform": lambda u, lags, params: (
        (params["mu"] + params["slope"] * lags[0]) * np.expm1(u)
    ),
    "bounds": {"mu": (0, np.inf), "slope": (0, 1)},
    "support": "count",
}
MODELS = {
    "inar": (tsqs.INAR, "y ~ x", {"order": 2}, [1.5, 0.1, 0.3, 0.1]),
    "bridge": (tsqs.INAR, "y ~ 1", {"missing": "bridge"}, [4, 0.4]),
    "feedback": (tsqs.INGARCH, "y ~ x", {}, [1, 0.1, 0.3, 0.3, 0.2]),
    "far lag": (tsqs.INGARCH, "y ~ 1", {"order": [1, 3]}, [2, 0.3, 0.1, 0.3, 0.2]),
    "log link": (tsqs.INGARCH, "y ~ 1", {"link": "log"}, [2, 0.3, 0.3, 0.2]),
    "varying": (tsqs.INGARCH, "y ~ 1", {"varying": {"ar.L1": "x"}}, [2, -1, 0.1, 0.3, 0.2]),
    "tweedie": (tsqs.TweedieAR, "z ~ 1", {"feedback": True}, [2, 0.3, 0.3, 0.7, 1.5]),
    "gamma": (tsqs.GammaAR, "z ~ 1", {}, [2, 0.5, 0.5]),
    "stable": (tsqs.StableAR, "z ~ 1", {}, [4, 0.5, 2, 1.8, 0.3]),
    "ma": (tsqs.LevyAR, "z ~ x", {"ma": 2}, [4, 0.2, 0.5, 0.3, -0.2, 3, 0.3, 2]),
    "logs": (tsqs.LevyAR, "z ~ 1", {"transform": "log"}, [1, 0.5, 0.5, 0.3, 2]),
    "own": (tsqs.TransformAR, "y ~ 1", OWN, [4, 0.5]),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_log_likelihood_is_the_sum_over_the_series(name):
    kind, formula, options, params = MODELS[name]
    own = [kind.from_formula(formula, rows, **options) for rows in each(ragged()).values()]
    together = model(kind, formula, ragged(), **options).loglike(params)
    assert np.isfinite(together)
    assert together == pytest.approx(sum(one.loglike(params) for one in own), rel=1e-9)


@pytest.mark.parametrize("name", ["feedback", "far lag", "log link", "varying", "ma"])
def test_the_score_is_the_sum_over_the_series(name):
    kind, formula, options, params = MODELS[name]
    own = [kind.from_formula(formula, rows, **options) for rows in each(ragged()).values()]
    panel, points = model(kind, formula, ragged(), **options), [0.2, 0.5, 0.8]
    expected = sum(one.quasi_score(params, points) for one in own)
    assert_allclose(panel.quasi_score(params, points), expected, 1e-6)


def test_ear_has_no_likelihood_but_its_equations_add():
    params, points = [8, 0.05], [0.1, 0.3]
    own = [tsqs.EAR(rows["z"]).quasi_score(params, points) for rows in each(ragged()).values()]
    assert_allclose(model(tsqs.EAR, "z ~ 1", ragged()).quasi_score(params, points), sum(own))


def test_every_series_starts_a_moving_scale_from_one_value():
    rows = level().query("id == 'a'")
    twins = pd.concat([rows, rows.assign(id="b")])
    results = quietly(model(tsqs.LevyAR, "z ~ 1", twins, volatility="garch").fit)
    scales = results.conditional_scale.dropna()
    assert scales["a"].std() > 0
    assert_allclose(scales["a"], scales["b"])


@pytest.mark.parametrize(
    ("kind", "formula", "options"),
    [
        (tsqs.INAR, "y ~ x", {"trend": "ct"}),
        (tsqs.INGARCH, "y ~ 1", {"seasonal": True, "period": 3}),
        (tsqs.GammaAR, "z ~ 1", {}),
        (tsqs.EAR, "z ~ 1", {}),
        (tsqs.LevyAR, "z ~ 1", {"ma": 1, "volatility": "garch"}),
    ],
)
def test_one_series_as_a_panel_gives_the_plain_fit(kind, formula, options):
    rows = ragged().query("id == 'a'")
    panel = quietly(model(kind, formula, rows, **options).fit)
    plain = quietly(kind.from_formula(formula, rows.set_index("t"), **options).fit)
    assert panel.nobs == plain.nobs
    assert_allclose(panel.params, plain.params, 1e-6, 1e-9)
    assert_allclose(panel.bse, plain.bse, 1e-5)


COLLECTIONS = FOLDER.parent / "collections"


@cache
def influenza(seasonal):
    frame = pd.read_csv(COLLECTIONS / "flu_districts.csv.gz", parse_dates=["ds"])
    weights = pd.read_csv(COLLECTIONS / "flu_districts_weights.csv", index_col=0)
    angles = 2 * np.pi * frame.groupby("unique_id").cumcount() / 52
    built = tsqs.INGARCH.from_formula(
        "y ~ sin + cos",
        frame.assign(sin=np.sin(angles), cos=np.cos(angles)),
        group="unique_id",
        time="ds",
        exposure="population",
        neighbours=weights.set_axis(weights.columns.astype(weights.index.dtype), axis=1),
        feedback=False,
        varying={"ar.L1": "sin + cos"} if seasonal else None,
    )
    return quietly(built.fit)


@needs_real_data
@pytest.mark.parametrize(
    ("seasonal", "level", "spread", "lag", "dispersion", "llf"),
    [
        (False, [0.0909, 2.5962, 2.46], -1.4042, [np.exp(-0.5637)], 1.4999, -19711.172),
        (True, [0.1461, 2.5725, 2.3714], -1.4721, [-2.1728, 0.9214, 1.9654], 1.3609, -19526.438),
    ],
)
def test_influenza_by_district_agrees_with_hhh4(seasonal, level, spread, lag, dispersion, llf):
    results, theirs = influenza(seasonal), [*level, np.exp(spread), *lag, dispersion]
    assert (np.abs(results.params - theirs) < 0.1 * results.bse).all()
    assert results.llf == pytest.approx(llf, abs=0.5)


@needs_real_data
def test_influenza_is_forecast_as_well_as_by_hhh4():
    table = quietly(influenza(False).backtest, 312)
    assert len(table) == 140 * 104
    assert table["log_score"].mean() <= 0.60
