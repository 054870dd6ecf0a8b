"""What follows the fit of a panel, against the same for each series alone."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import tsqs
from tests.support.panels import (
    DATES,
    FUTURE,
    NAMES,
    WEIGHTS,
    counts,
    each,
    level,
    model,
    quietly,
    ragged,
    spreading,
)


@pytest.mark.parametrize(("groups", "key"), [("series", "id"), ("time", "t")])
def test_clustered_covariance_by_hand(groups, key):
    frame = level().assign(lag=lambda rows: rows.groupby("id")["y"].shift())
    built = model(tsqs.INGARCH, "y ~ 1", frame, family="poisson", feedback=False)
    results = quietly(built.fit, cov_type="cluster", cov_kwds={"groups": groups})
    used = frame.dropna()
    design, y = np.column_stack([np.ones(len(used)), used["lag"]]), used["y"].to_numpy()
    mean = design @ results.params.to_numpy()
    sums = pd.DataFrame(design * (y / mean - 1)[:, None]).groupby(used[key].values).sum().values
    bread = np.linalg.inv(design.T * (y / mean**2) @ design)
    expected = bread @ sums.T @ sums @ bread * len(sums) / (len(sums) - 1)
    assert_allclose(results.cov_params(), expected, 1e-3)


@pytest.mark.parametrize(
    ("kind", "formula", "options"),
    [
        (tsqs.INAR, "y ~ x", {}),
        (tsqs.INGARCH, "y ~ x", {}),
        (tsqs.INGARCH, "y ~ 1", {"varying": {"dispersion": "x"}}),
        (tsqs.LevyAR, "z ~ x", {"ma": 1}),
    ],
)
def test_each_series_is_forecast_from_its_own_last_row(kind, formula, options):
    # Both are fitted to one series, so that they have the same parameters.
    first = ragged().query("id == 'a'")
    panel = quietly(model(kind, formula, first, **options).fit).apply(ragged())
    plain = quietly(kind.from_formula(formula, first.set_index("t"), **options).fit)
    table = panel.get_forecast(3, FUTURE).summary_frame()
    for name, rows in each(ragged()).items():
        alone = plain.apply(rows)
        own = alone.get_forecast(3, FUTURE).summary_frame()
        assert table.loc[name].index.equals(own.index)
        assert_allclose(table.loc[name].iloc[0], own.iloc[0], 1e-6)
        assert_allclose(table.loc[name, "mean"], own["mean"], 1e-6)
        # Later steps may be simulated, from other seeds.
        assert_allclose(table.loc[name, "mean_se"], own["mean_se"], 0.04)
        assert_allclose(panel.fittedvalues[name].dropna(), alone.fittedvalues.dropna())


def test_future_rows_are_matched_by_series_and_then_by_time_or_order():
    own = {name: FUTURE + number for number, name in enumerate(NAMES)}
    expected = pd.concat({name: counts().forecast(3, own[name])[name] for name in NAMES})
    future = pd.concat(own).set_axis(expected.index.set_names(["id", "t"])).reset_index()
    in_order = future.drop(columns="t").iloc[[6, 0, 3, 7, 1, 4, 8, 2, 5]]
    for exog in (future.sample(frac=1, random_state=0), future.set_index(["id", "t"]), in_order):
        assert_allclose(counts().forecast(3, exog), expected)


def test_paths_of_series_without_neighbours_are_independent():
    paths = counts().simulate(3, exog=FUTURE, anchor="end", repetitions=4000, rng=0)
    assert_allclose(paths.mean(axis=1), counts().forecast(3, FUTURE), 0.03)
    assert_allclose(np.corrcoef(paths.iloc[2::3]), np.eye(3), atol=0.06)


def test_apply_forecasts_a_new_series_from_one_value():
    const, slope, ar = counts().params
    new = pd.DataFrame({"id": ["new"], "t": DATES[85], "y": 11, "x": 0.0})
    found = counts().apply(new).forecast(2, FUTURE[:2])
    arrivals = np.exp(const + slope * FUTURE["x"])
    first = 11 * ar + arrivals[0]
    assert found.index.tolist() == [("new", DATES[86]), ("new", DATES[87])]
    assert_allclose(found, [first, ar * first + arrivals[1]])


@pytest.mark.parametrize(("frame", "weights"), [(ragged(), None), (level(), WEIGHTS)])
def test_append_gives_the_model_of_all_the_rows(frame, weights):
    is_old = frame["t"] < DATES[60]
    if weights is None:
        is_old &= frame["id"] != "b"
    old, whole = (
        model(tsqs.INGARCH, "y ~ x", rows, neighbours=weights) for rows in (frame[is_old], frame)
    )
    results = quietly(old.fit)
    longer, expected = results.append(frame[~is_old][::-1]), results.apply(frame)
    assert longer.llf == pytest.approx(whole.loglike(results.params))
    assert_series_equal(longer.forecast(1, FUTURE[:1]), expected.forecast(1, FUTURE[:1]))


def test_serial_correlation_pairs_rows_of_one_series():
    residuals = counts().quantile_residuals().dropna()
    table = (residuals - residuals.mean()).unstack(0).asfreq("MS")
    products, size = table * table.shift(), len(residuals)
    correlation = products.sum().sum() / (table**2).sum().sum()
    expected = size * (size + 2) * correlation**2 / products.count().sum()
    assert counts().test_serial_correlation(1).iloc[0, 0] == pytest.approx(expected)


def test_the_summary_counts_the_series():
    line = next(x for x in str(counts().summary()).splitlines() if "No. Series:" in x)
    assert line.split()[-1] == "3"


def test_the_plot_draws_the_series_named():
    figure = spreading().plot_predict(end=82, series="b")
    drawn = [np.asarray(line.get_ydata(), float) for line in figure.axes[0].lines]
    plt.close(figure)
    assert any(np.array_equal(y, each(level())["b"]["y"]) for y in drawn)


@pytest.mark.parametrize("steps", [1, 2])
def test_a_backtest_is_a_fit_to_the_rows_before_a_date(steps):
    frame = ragged()
    results = quietly(model(tsqs.INAR, "y ~ 1", frame).fit)
    table = quietly(results.backtest, DATES[68], steps)
    first = table[table["origin"] == DATES[67]].set_index(["series", "time"])
    early = quietly(model(tsqs.INAR, "y ~ 1", frame[frame["t"] < DATES[68]]).fit)
    assert_allclose(first["mean"], early.forecast(steps), 1e-4)
    assert_allclose(first["observed"], frame.set_index(["id", "t"])["y"][first.index])


@pytest.mark.parametrize("steps", [1, 2])
def test_a_backtest_does_not_look_ahead(steps):
    changed = level()
    changed.loc[changed["t"] >= DATES[77], "y"] += 4
    options = {"neighbours": WEIGHTS, "feedback": False}
    tables = [
        results.backtest(DATES[76], steps, refit_every=1).set_index("origin")[["mean", "upper"]]
        for results in (spreading(), model(tsqs.INGARCH, "y ~ 1", changed, **options).fit())
    ]
    is_early = tables[0].index < DATES[77]
    assert is_early.sum() == 6 * steps
    assert_allclose(tables[0][is_early], tables[1][is_early], 1e-4)
    assert (tables[1]["mean"] > tables[0]["mean"])[~is_early].all()


@pytest.mark.parametrize(("fit", "exog"), [(counts, FUTURE), (spreading, None)])
def test_a_saved_panel_forecasts_as_before(fit, exog, tmp_path):
    fit().save(tmp_path / "panel")
    loaded = tsqs.load(tmp_path / "panel")
    assert loaded.llf == fit().llf
    assert_frame_equal(*(each.get_forecast(3, exog).summary_frame() for each in (loaded, fit())))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.bootstrap(5), "no bootstrap"),
        (lambda r: r.apply(ragged()).remove_data(), "save it with its data"),
        (lambda r: r.predict(dynamic=5), "no dynamic prediction"),
        (lambda r: r.simulate(5), "no fresh simulation"),
        (lambda r: tsqs.Ensemble([r, r]), "no place in an Ensemble"),
    ],
)
def test_what_a_panel_lacks_says_so(call, message):
    with pytest.raises(NotImplementedError, match=message):
        call(counts())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.model.fit(cov_type="HAC"), "cluster"),
        (lambda r: r.model.fit(cov_type="cluster", cov_kwds={"groups": "id"}), "groups"),
        (lambda r: tsqs.INAR(level()["y"]).fit(cov_type="cluster"), "panel"),
        (lambda r: model(tsqs.INAR, "y ~ 1", level()[:80]).fit(cov_type="cluster"), "one cluster"),
        (lambda r: r.forecast(2), "exog must give them"),
        (lambda r: r.forecast(4, FUTURE), "no row for the series 'a'"),
        (lambda r: r.forecast(1, FUTURE.assign(t=DATES[80])), "more than one row"),
        (lambda r: r.forecast(DATES[75], FUTURE), "after the last row of every series"),
        (lambda r: r.predict(10, 5), "after end"),
        (lambda r: r.predict(exog=FUTURE), "after the sample"),
        (lambda r: r.append(ragged()[-1:]), "more than one row"),
        (lambda r: r.append(np.ones(3)), "new rows of a panel need"),
        (lambda r: r.plot_predict(), "series= must name"),
        (lambda r: r.plot_predict(0, 5, series="b"), "no row between"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(counts())


def test_a_backtest_is_plotted_one_series_at_a_time():
    fit = spreading()
    with pytest.raises(ValueError, match="one series at a time"):
        fit.plot_backtest(fit.backtest(70))


def test_the_arch_test_pairs_no_rows_of_different_series():
    visits = np.random.default_rng(0).poisson(3, (300, 3))
    fit = tsqs.INAR(visits.ravel(), group=np.repeat(np.arange(300), 3), order=0).fit()
    table, squares = fit.test_heteroskedasticity(), fit.resid_pearson.to_numpy().reshape(-1, 3) ** 2
    assert list(table.index) == [1, 2]
    correlation = np.corrcoef(squares[:, :-1].ravel(), squares[:, 1:].ravel())[0, 1]
    assert table["ARCH-LM"][1] == pytest.approx(600 * correlation**2)
