"""Choice of order, the bootstrap, and many series."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.support.cases import (
    BY_NAME,
    dated,
    fit_quietly,
    four_processes,
    over,
    simulate,
    six_models,
)


@pytest.mark.parametrize(
    ("model", "params", "criterion"),
    [
        (tsqs.StableAR, [0, 0.4, -0.3, 1, 1.5, 0], "bic"),
        (tsqs.GammaAR, [2, 0.3, 0.4, 1], "bic"),
        (tsqs.INAR, [2, 0.3, 0.4], "bic"),
        (tsqs.EAR, [1, 0.6, 0.4], "score"),
    ],
)
def test_order_is_chosen_on_a_common_sample(model, params, criterion):
    y = simulate(model, params, 500, order=2)
    table = tsqs.select_order(model, y, 4)
    assert table.attrs == {"order": 2, "criterion": criterion}
    assert table["selected"].tolist() == [False, False, True, False, False]
    assert (table["nobs"] == 496).all() and table.loc[2, "score_pvalue"] < 1e-3
    assert table.loc[1, "bic"] == pytest.approx(fit_quietly(model(y[3:])).bic, nan_ok=True)
    assert tsqs.select_order(model, y, 3, ic="score").attrs["order"] == 2


def test_order_of_a_formula_and_of_an_own_process():
    frame = BY_NAME["poisson"].with_regressor()[0]
    assert tsqs.select_order(tsqs.INAR, frame, 2, formula="y ~ x").attrs["order"] == 1

    def inarch(u, lags, params):
        carried = sum(params[f"slope{i}"] * lag for i, lag in enumerate(lags))
        return (params["base"] + carried) * np.expm1(u)

    def bounds(order):
        return {"base": (0, None)} | {f"slope{i}": (0, 1) for i in range(order)}

    options = {"log_transform": inarch, "bounds": bounds, "support": "count"}
    table = tsqs.select_order(tsqs.TransformAR, BY_NAME["poisson"].values, 2, **options)
    assert table.attrs["order"] == 1


@six_models
def test_bootstrap_spread_matches_the_standard_errors(case):
    results = case.results
    count = 20 if case.model in (tsqs.TransformAR, tsqs.AggregateMarkov) else 60
    mean, std, draws = results.bootstrap(count, rng=0, progress=False)
    assert draws.shape == (count, len(case.params)) and list(draws) == list(results.params.index)
    assert (np.abs(mean - results.params) < results.bse).all()
    assert (np.abs(np.log(std / results.bse)) < 0.6).all()


@over("poisson")
def test_bootstrap_does_not_depend_on_the_jobs_and_shows_progress(case, capsys):
    frame = case.with_regressor()[0].assign(y=lambda f: f["y"].mask(f.index.year == 1990))
    results = tsqs.INAR.from_formula("y ~ x", frame).fit(fixed={"ar.L1": 0.5})
    alone = results.bootstrap(25, rng=3)[2]
    assert "100%" in capsys.readouterr().err
    assert_allclose(results.bootstrap(25, rng=3, n_jobs=2, progress=False)[2], alone, 1e-9)
    assert (alone["ar.L1"] == 0.5).all() and alone["x"].is_unique


@four_processes
def test_one_bad_series_loses_no_other(case):
    wide = pd.DataFrame({"good": case.series, "flat": 3.0, "also": dated(case.draw(case.size, 2))})
    with pytest.warns(tsqs.ConvergenceWarning, match="1 of 3 series failed"):
        table = tsqs.fit_many(case.model, wide, progress=False)
    rows = dict(list(table.groupby("series")))
    assert_allclose(
        rows["good"][["estimate", "std_err"]].T, [case.results.params, case.results.bse]
    )
    assert rows["also"]["converged"].all() and "constant" in rows["flat"]["error"].item()

    long = (
        wide.rename_axis("date")
        .reset_index()
        .melt("date", var_name="site")
        .sort_values("date", kind="stable")
    )
    with pytest.warns(tsqs.ConvergenceWarning):
        again = tsqs.fit_many(case.model, long, group="site", time="date", progress=False)
    assert again.equals(table)


@over("own counts", "markov")
def test_many_series_of_the_other_models(case):
    frame = pd.DataFrame(case.series)
    long = pd.concat({"one": frame, "two": frame}, names=["site"]).reset_index("site")
    value = list(frame) if case.first_row else "y"
    table = tsqs.fit_many(
        case.model, long, group="site", value=value, progress=False, **case.options
    )
    assert_allclose(table["estimate"], np.tile(case.results.params, 2))


def test_a_mistake_in_the_call_is_raised_once():
    wide = BY_NAME["poisson"].series.to_frame()
    with pytest.raises(TypeError, match="ordr"):
        tsqs.fit_many(tsqs.INAR, wide, ordr=2)
    with pytest.raises(ValueError, match="group names"):
        tsqs.fit_many(tsqs.INAR, wide, group="site")


def test_a_dask_cluster_serves_unchanged():
    distributed = pytest.importorskip("distributed")
    case = BY_NAME["poisson"]
    frame = case.with_regressor()[0]
    wide = pd.DataFrame({seed: dated(case.draw(case.size, seed)) for seed in range(4)})

    def run(**options):
        return tsqs.fit_many(
            tsqs.INAR, wide, formula="y ~ x", exog=frame[["x"]], progress=False, **options
        )

    with (
        distributed.LocalCluster(
            1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config("dask"),
        distributed.get_task_stream(client) as stream,
    ):
        table = run(n_jobs=-1)
    assert stream.data
    pd.testing.assert_frame_equal(table, run())


def test_340_sparse_weekly_series():
    weeks = pd.date_range("2015-01-04", periods=312, freq="W")
    angle = 2 * np.pi * np.arange(312) / 52.18
    season = pd.DataFrame({"sine": np.sin(angle), "cosine": np.cos(angle)}, weeks)
    params, options = [-1.6, 0.5, 0.2, 0.25, 0.1, 0.1], {"order": [1, 2, 52]}
    model = tsqs.INAR(pd.Series(0, weeks), season, **options)
    wide = pd.DataFrame({i: model.simulate(params, 312, i) for i in range(340)}, weeks)
    assert 0.67 < (wide == 0).mean(axis=None) < 0.73
    table = tsqs.fit_many(tsqs.INAR, wide, exog=season, progress=False, **options)
    assert table["converged"].all() and len(table) == 340 * 6
    assert_allclose(table.groupby("parameter", sort=False)["estimate"].median(), params, atol=0.04)
