"""The suite that every model passes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.base.model import GenericLikelihoodModel

import tsqs
from tests.support.cases import every_case, fit_quietly, scalar_cases, six_models


@every_case
def test_default_fit_recovers_the_parameters(case):
    results = case.results
    assert isinstance(results.model, GenericLikelihoodModel)
    assert results.converged and results.mle_retvals["converged"]
    assert (np.abs(results.params - case.params) < 3.5 * results.bse).all()
    assert results.nobs == case.size - max(results.ar_lags, default=0)
    assert results.df_resid == results.nobs - len(case.params)


@every_case
def test_equations_vanish_at_the_estimate_and_not_beside_it(case):
    results = case.results
    model, covariance = results.model, results.cov_params().to_numpy()
    at, beside = (
        model.quasi_score(params, results.t_star)
        for params in (results.params, results.params - results.bse * np.eye(len(covariance))[0])
    )
    assert at @ covariance @ at < 1e-8
    assert beside @ covariance @ beside > 0.5
    assert beside[0] > 0, "the quasi-score has the sign of the score"


@every_case
def test_covariance_is_the_inverse_martingale_information(case):
    results = case.results
    information = results.model.martingale_information(results.params, results.t_star)
    units = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
    assert_allclose(results.martingale_information / units, information / units, 0, 1e-7)
    assert_allclose(results.bse, np.sqrt(np.linalg.inv(information).diagonal()), 1e-4)


@every_case
def test_information_grows_with_each_point_up_to_the_reference(case):
    results, path = case.results, case.results.information_path
    assert len(path) == len(results.t_star)
    assert (np.diff(path["efficiency"]) > -1e-9).all()
    assert path["efficiency"].iloc[-1] == pytest.approx(results.conditional_efficiency)
    assert path["information"].iloc[-1] == pytest.approx(
        np.linalg.det(results.martingale_information), rel=1e-4
    )
    assert (results.param_efficiency <= 1 + 1e-6).all()
    if case.model is tsqs.EAR:
        assert results.efficiency_reference == "bound"
    else:
        assert 0.95 < results.conditional_efficiency <= 1 + 1e-6


@every_case
def test_simulator_agrees_with_the_transform(case):
    """The kernel residuals of a simulated series have mean zero and are unpredictable."""
    size = 400 if case.model is tsqs.TransformAR else 20_000
    model = case.build(case.draw(size, 5))
    params = np.array(case.params, float)
    model._setup.examine(params)
    sample = model._setup.plain_problem.sample
    law = sample.law(params)
    past = np.atleast_2d(law.past[0])[0] if len(law.past) else law.values[law.inputs[0]]
    for t in np.array([0.3, 1.0]) / law.spread().mean():
        u = 1j * t * (np.array([1, -0.5, 0])[:, None, None] if case.first_row else np.ones((1, 1)))
        exponent = u[:, 0, 0] @ sample.response if case.first_row else u[0] * sample.response
        residuals = np.exp(exponent) - np.exp(law.log_transform(u))[0]
        for instrument in (1, np.sign(past - np.median(past))):
            assert abs(np.mean(residuals * instrument)) < 3.5 * residuals.std() / np.sqrt(size)


@scalar_cases
def test_gradient_of_the_transform_matches_differences(case):
    sample = case.results.model._setup.plain_problem.sample.take(np.arange(5))
    law, u = sample.law(case.results.params.to_numpy()), np.array([[0.3j], [-0.9j]])
    for parameter, found in zip(law.parameters, law.gradient(u), strict=False):
        ahead, behind = (
            law.at({parameter.name: law.values[parameter.name] + h}).log_transform(u)
            for h in (1e-6, -1e-6)
        )
        assert_allclose(found + 0 * ahead, (ahead - behind) / 2e-6, 1e-5, 1e-7)


@every_case
def test_simulation_is_seeded(case):
    assert_array_equal(case.draw(12, 3), case.draw(12, np.random.default_rng(3)))
    assert (case.draw(12, 3) != case.draw(12, 4)).any()


@six_models
def test_arrays_give_arrays_and_pandas_gives_labels(case):
    plain, labelled = case.build(case.values).fit(), case.results
    for name in ("params", "bse", "param_efficiency", "fittedvalues", "resid"):
        assert isinstance(getattr(plain, name), np.ndarray)
        assert isinstance(getattr(labelled, name), pd.Series | pd.DataFrame)
        assert_allclose(getattr(plain, name), getattr(labelled, name))
    assert labelled.resid.index.equals(case.series.index[1:])
    assert_allclose(labelled.fittedvalues + labelled.resid, case.values[1:])
    assert list(labelled.conf_int().index) == list(labelled.params.index)


@every_case
def test_fixed_parameter_stays_with_no_standard_error(case):
    name = case.results.params.index[1]
    results = case.build(case.series).fit(fixed={name: case.params[1]})
    assert results.converged and results.params[name] == case.params[1]
    assert results.bse.isna().tolist() == [other == name for other in results.params.index]
    assert name not in results.martingale_information
    assert results.df_model == len(case.params) - 1


@every_case
def test_a_gap_drops_the_transitions_that_touch_it(case):
    holed = case.series.copy()
    holed.iloc[100] = np.nan
    before, results = holed.copy(), case.build(holed).fit()
    # A mean recursion carries on through a gap, with its prediction standing in.
    lags = [] if case.model in (tsqs.INGARCH, tsqs.TweedieAR) else results.ar_lags
    lost = case.series.index[100 + np.array([0, *lags])]
    assert results.resid.index.equals(case.results.resid.index.drop(lost))
    assert results.nobs == case.results.nobs - len(lost)
    assert holed.equals(before)
    with pytest.raises(ValueError, match=str(lost[0].date())):
        case.build(holed, missing="raise")


@six_models
def test_equations_add_over_the_stretches_beside_a_gap(case):
    holed, results = case.values.copy(), case.results
    holed[100] = np.nan
    whole, before, after = (
        case.build(values).quasi_score(case.params, results.t_star)
        for values in (holed, holed[:100], holed[101:])
    )
    assert_allclose(whole, before + after, 1e-5)


@scalar_cases
def test_regressors_replace_the_level(case):
    frame, params = case.with_regressor()
    results = fit_quietly(case.model.from_formula("y ~ x", frame, **case.options))
    count = 1 + case.has_constant
    assert list(results.params.index[:count]) == ["Intercept", "x"][-count:]
    assert results.converged and (np.abs(results.params - params) < 3.5 * results.bse).all()
    from_arrays = fit_quietly(case.build(frame["y"], frame[["x"]]))
    assert list(from_arrays.params.index[:count]) == ["const", "x"][-count:]
    assert_allclose(from_arrays.params, results.params, 1e-6)


@six_models
def test_too_few_iterations_are_reported(case):
    start = np.array(case.params) * 0.8
    with pytest.warns(tsqs.ConvergenceWarning, match="did not converge"):
        results = fit_quietly(case.build(case.series), start_params=start, maxiter=0)
    assert not results.converged and not results.mle_retvals["converged"]
    assert "did not converge" in str(results.summary())


@six_models
def test_a_poor_start_reaches_the_same_estimate(case):
    results = case.build(case.series).fit(np.array(case.params) * 0.7)
    tolerance = 1.0 if case.model is tsqs.EAR else 0.25
    assert (np.abs(results.params - case.results.params) < tolerance * results.bse).all()


@six_models
def test_model_keeps_its_own_copy_of_the_data(case):
    values = case.values.copy()
    model = case.build(values)
    values[:] = 0
    assert_allclose(model.fit().params, case.results.params)


@pytest.mark.parametrize("trend", ["c", "n"])
def test_model_keeps_its_own_copy_of_the_regressors(trend):
    x = np.random.default_rng(0).normal(size=(50, 2))
    assert not np.shares_memory(tsqs.INAR(np.arange(50.0), x, trend=trend).exog, x)


@six_models
def test_misspelt_keywords_are_refused(case):
    with pytest.raises(TypeError, match="ordr"):
        case.build(case.values, ordr=2)
    with pytest.raises(TypeError, match="npoints"):
        case.build(case.values).fit(npoints=2)
    with pytest.raises(ValueError, match="nothing"):
        case.build(case.values).fit(fixed={"nothing": 1})


@six_models
def test_every_public_member_works_or_refuses_with_a_reason(case):
    results = case.results
    for owner in (results, results.model):
        for name in (name for name in dir(owner) if not name.startswith("_")):
            try:
                getattr(owner, name)
            except NotImplementedError as error:
                assert str(error), name
    inherited = {
        name
        for owner in (results._results, results.model)
        for name in dir(owner)
        if not name.startswith("_")
        and getattr(getattr(type(owner), name, None), "__module__", "").startswith("statsmodels")
        and callable(getattr(type(owner), name))
    }
    assert inherited <= {"f_test", "initialize", "nloglike", "normalized_cov_params"}
    assert results.model.nloglike(results.params) == pytest.approx(-results.llf, nan_ok=True)
