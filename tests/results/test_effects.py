"""Lasting effects, Pearson residuals, the ARCH test, autocorrelations and the repr."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.stattools import acf

import tsqs
from tests.support.case import fit_quietly, simulate

SIZE = 300
STEP = pd.DataFrame({"law": np.arange(SIZE) >= SIZE // 2}, dtype=float)


def fit_to_draws(model, params, exog=None, **options):
    template = model(np.random.default_rng(0).poisson(5, SIZE) + 1, exog, **options)
    y = pd.Series(np.asarray(template.simulate(params, SIZE, 1)))
    return fit_quietly(model(y, exog, **options))


def words(results):
    return " ".join(str(results.summary()).split())


def arch_test(residuals, lag):
    squares = np.asarray(residuals) ** 2
    errors = AutoReg(squares, lag).fit().resid
    statistic = errors.size * (1 - errors.var() / squares[lag:].var())
    return [statistic, stats.chi2.sf(statistic, lag), lag]


def long_forecasts(results):
    """The mean far ahead, without the law and with it."""
    return [results.forecast(60, np.full((60, 1), law)).iloc[-20:].mean() for law in (0.0, 1.0)]


def test_a_lasting_shift_is_that_of_a_long_forecast():
    results = fit_to_draws(tsqs.LevyAR, [1, 2, 0.4, 0.2, 1, 0, 1], STEP, order=2)
    estimate, error = results.derived_params.loc["long_run.law"]
    without, under = long_forecasts(results)
    assert estimate == pytest.approx(under - without, rel=1e-4)
    names = ["law", "ar.L1", "ar.L2"]
    gain = 1 / (1 - results.params[names[1:]].sum())
    slopes = gain * np.array([1, estimate, estimate])
    assert error**2 == pytest.approx(slopes @ results.cov_params().loc[names, names] @ slopes, 1e-3)
    assert f"lasting effect is {gain:.3g} times" in words(results)
    assert "long_run.const" not in results.derived_params.index


@pytest.mark.parametrize("const", [0.5, 2])
def test_a_lasting_ratio_under_the_log_link_is_that_of_a_long_forecast(const):
    options = {"family": "poisson", "link": "log"}
    results = fit_to_draws(tsqs.INGARCH, [const, -0.15, 0.4, 0.2], STEP, **options)
    without, under = long_forecasts(results)
    lasting = results.derived_params["estimate"]["long_run.law"]
    assert lasting == pytest.approx(np.log(under / without), rel=0.05)


def test_under_the_identity_link_the_coefficient_is_the_lasting_effect():
    results = fit_to_draws(tsqs.INGARCH, [1, -0.3, 0.4, 0.2], STEP, family="poisson")
    without, under = long_forecasts(results)
    assert results.params["law"] == pytest.approx(np.log(under / without), rel=1e-3)
    assert "long_run.law" not in results.derived_params.index and "lasting" not in words(results)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_the_summary_warns_of_an_exposure_under_the_log_link_alone(link):
    y, exposure = simulate(tsqs.INAR, [2, 0.5], SIZE), np.linspace(1, 2, SIZE)
    results = tsqs.INGARCH(y, family="poisson", link=link, feedback=False, exposure=exposure).fit()
    once, twice = (results.forecast(30, exposure=np.full(30, each))[-1] for each in (1, 2))
    assert ("use ETS" in words(results)) == (twice > 2.1 * once) == (link == "log")


def test_pearson_residuals_and_their_arch_test():
    results = fit_to_draws(tsqs.INAR, [2, 0.5])
    (mu, ar), y = results.params, results.model.endog
    expected = (y[1:] - mu - ar * y[:-1]) / np.sqrt(mu + ar * (1 - ar) * y[:-1])
    assert_allclose(results.resid_pearson, expected)
    assert results.resid_pearson.index.equals(results.resid.index)
    table = results.test_heteroskedasticity()
    assert list(table.index) == list(range(1, 11))
    assert_allclose(table.loc[3], arch_test(expected, 3))
    with pytest.raises(ValueError, match="lags"):
        results.test_heteroskedasticity(0)


def test_the_arch_test_finds_volatility_until_it_is_modelled():
    y = simulate(tsqs.LevyAR, [0, 0.2, 0.1, 0.3, 0.65, 0, 0.5], 600, volatility="garch")
    plain, moving = (fit_quietly(tsqs.LevyAR(y, volatility=each)) for each in (None, "garch"))
    assert plain.test_heteroskedasticity(3)["P-value"][3] < 0.001
    assert moving.test_heteroskedasticity(3)["P-value"][3] > 0.05


def test_a_law_without_a_variance_is_tested_on_its_quantile_residuals():
    results = fit_to_draws(tsqs.StableAR, [0, 0.5, 1, 1.5, 0])
    with pytest.raises(NotImplementedError, match="resid_quantile"):
        _ = results.resid_pearson
    expected = arch_test(results.resid_quantile, 2)
    assert_allclose(results.test_heteroskedasticity(2).loc[2], expected)
    with pytest.raises(ValueError, match="no variance"):
        results.acf()


@pytest.mark.parametrize(
    "model, params, options",
    [
        (tsqs.INAR, [2, 0.3, 0.3], {"order": 2}),
        (tsqs.GammaAR, [2, 0.6, 1], {}),
        (tsqs.EAR, [2, 0.6, 0.4], {"order": 2}),
        (tsqs.INGARCH, [2, 0.3, 0.5], {"family": "poisson"}),
        (tsqs.INGARCH, [2, 0.4, 0.3, 0.1, 0.2], {"family": "zinb"}),
        (tsqs.LevyAR, [0, 0.5, 0.4, 1, 0.3, 1], {"ma": [2]}),
    ],
)
def test_autocorrelations_are_those_of_a_long_simulation(model, params, options):
    results = fit_to_draws(model, params, **options)
    assert_allclose(results.acf(4), acf(results.simulate(20_000, 0), nlags=4), atol=0.035)


def test_a_mean_that_is_not_linear_has_no_autocorrelations():
    logged = fit_to_draws(tsqs.INGARCH, [2, 0.4, 0.2], family="poisson", link="log")
    varied = fit_to_draws(tsqs.INAR, [1, 0, 0, 0.5], STEP, varying={"ar.L1": "law"})
    for results in (logged, varied):
        with pytest.raises(ValueError, match="not one linear function"):
            results.acf()


def test_an_explosive_fit_has_no_autocorrelations():
    y = simulate(tsqs.LevyAR, [0, 0.5, 1, 0, 1], 100)
    with pytest.raises(ValueError, match="not stationary"):
        fit_quietly(tsqs.LevyAR(y), fixed={"ar.L1": 1.01}).acf()


def test_the_repr_is_one_line_with_the_first_estimates():
    results = fit_to_draws(tsqs.INAR, [2, 0.5])
    mu, ar = results.params
    assert repr(results) == f"<INAR(1) fit to 299 rows: mu={mu:.4g}, ar.L1={ar:.4g}>"
    longer = fit_to_draws(tsqs.LevyAR, [0, 0.2, 0.1, 0.1, 0.1, 1, 0, 1], order=4)
    assert repr(longer).endswith(", and 2 more>")
    assert "it is not 1 / std err squared" in words(results)
