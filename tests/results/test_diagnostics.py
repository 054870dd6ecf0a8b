import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import tsqs
from tests.studies.calibration import WRONG_LAWS
from tests.support.cases import BY_NAME, every_case, fit_quietly, over, six_models
from tests.support.exact import poisson_inar_pmf


@every_case
def test_a_right_model_passes_every_check(case):
    results = case.results
    residuals = np.asarray(results.quantile_residuals()).reshape(results.nobs, -1)
    assert stats.kstest(residuals[:, 0], "norm").pvalue > 0.005
    assert np.abs(results.pit(bins=5) - 1).max() < 0.4
    assert results.pit().index.equals(results.resid.index)
    assert (results.test_serial_correlation().iloc[-1].filter(like="P-value") > 0.005).all()
    assert results.test_specification().pvalue > 0.005
    scores = results.scores()
    assert scores["log_score"] == pytest.approx(-results.llf / results.nobs, nan_ok=True)
    assert scores["crps"] > 0


def test_count_pit_and_scores_match_the_pmf():
    results, k = BY_NAME["poisson"].results, np.arange(60)
    (mu, ar), y = results.params, results.model.endog.astype(int)
    pmf = np.array([poisson_inar_pmf(k, n, mu, ar) for n in y[:-1]])
    at, mass = pmf.cumsum(axis=1)[np.arange(len(pmf)), y[1:]], pmf[np.arange(len(pmf)), y[1:]]
    assert_allclose(results.pit(), at - mass / 2, atol=1e-9)
    share = np.clip((0.5 - (at - mass)) / mass, 0, 1).mean()
    assert_allclose(results.pit(bins=2), [2 * share, 2 - 2 * share])
    scores = results.scores(individual=True)
    assert_allclose(scores["log_score"], -np.log(mass))
    assert_allclose(scores["crps"], ((pmf.cumsum(axis=1) - (y[1:, None] <= k)) ** 2).sum(axis=1))


@over("gamma", "ear", "stable", "own positive")
def test_crps_is_the_integral_of_the_quantile_loss(case):
    results, q = case.results, (1 - np.cos(np.linspace(0, np.pi, 62)[1:-1])) / 2
    error = case.values[1:4, None] - results.get_prediction(1, 3).quantile(q).to_numpy()
    expected = 2 * integrate.trapezoid(error * (q - (error < 0)), q)
    assert_allclose(results.scores(individual=True)["crps"].iloc[:3], expected, 0.01)


def test_serial_correlation_is_ljung_box_and_finds_a_missing_lag():
    results = tsqs.GammaAR(BY_NAME["gamma lags"].values).fit()
    expected = acorr_ljungbox(results.resid_quantile, 6, model_df=1)
    found = results.test_serial_correlation(6)
    assert_allclose(found[["Ljung-Box", "LB P-value"]], expected)
    assert found["LB P-value"].iloc[-1] < 1e-6
    assert_allclose(results.test_normality().iloc[:2], stats.jarque_bera(results.resid_quantile))


@pytest.mark.parametrize("wrong", WRONG_LAWS, ids=lambda wrong: wrong.label)
def test_specification_test_rejects_a_wrong_law(wrong):
    test = fit_quietly(wrong.build(wrong.draw(2000, np.random.default_rng(0)))).test_specification()
    assert test.pvalue == stats.chi2.sf(test.statistic, test.df) < 0.001


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@six_models
def test_information_plot_shows_the_path(case):
    figure = case.results.plot_information()
    figure.canvas.draw()
    assert_allclose(
        figure.axes[1].lines[0].get_ydata(), case.results.information_path["efficiency"]
    )
    if not case.first_row:
        assert_allclose(figure.axes[0].lines[-1].get_xdata(), case.results.t_star)


@six_models
def test_diagnostic_plot_shows_the_pit(case):
    own = pyplot.figure()
    assert case.results.plot_diagnostics(fig=own) is own and len(own.axes) == 4
    own.canvas.draw()
    if case.first_row:
        assert [text.get_text() for text in own.axes[0].get_legend().texts] == list("abc")
    assert_allclose([bar.get_height() for bar in own.axes[1].patches], case.results.pit(bins=10))


@six_models
def test_fan_chart_shows_the_median_and_three_bands(case):
    figure, ax = pyplot.subplots()
    assert case.results.plot_predict(case.size - 20, case.size + 3, ax=ax) is figure
    figure.canvas.draw()
    median = case.results.get_prediction(case.size - 20, case.size + 3).median
    assert_allclose(ax.lines[0].get_ydata(), np.asarray(median).reshape(24, -1)[:, 0])
    assert len(ax.collections) == (9 if case.first_row else 3)


def test_ljung_box_loses_a_degree_of_freedom_for_each_moving_average():
    assert BY_NAME["stable ma"].results.test_serial_correlation(4)["DF"].tolist() == [-1, 0, 1, 2]
