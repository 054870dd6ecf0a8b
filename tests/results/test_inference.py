import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import tsqs
from tests.support import exact
from tests.support.cases import BY_NAME, fit_quietly, over, simulate, six_models


@pytest.mark.parametrize(
    ("cov_type", "cov_kwds"), [("nonrobust", None), ("HC0", None), ("HAC", {"maxlags": 4})]
)
def test_independent_counts_are_poisson_regression(cov_type, cov_kwds):
    frame, options = BY_NAME["negbin"].with_regressor()[0], {"cov_type": cov_type}
    options["cov_kwds"] = cov_kwds
    results = tsqs.INAR.from_formula("y ~ x", frame, order=0).fit(kernel="moments", **options)
    expected = sm.GLM.from_formula("y ~ x", frame, family=sm.families.Poisson()).fit(**options)
    for name in ("params", "bse", "llf", "aic", "fittedvalues"):
        assert_allclose(getattr(results, name), getattr(expected, name), 1e-4)
    assert cov_type in str(results.summary())


@six_models
def test_sandwich_uses_the_observed_jacobian(case):
    results = case.results.model.fit(cov_type="HC0")
    model, params, points = results.model, results.params.to_numpy(), results.t_star
    steps = 1e-3 * results.bse.to_numpy()
    changes = [
        model.quasi_score(params + h, points) - model.quasi_score(params - h, points)
        for h in np.diag(steps)
    ]
    bread = np.linalg.inv(np.transpose(changes) / (2 * steps))
    scores = model.score_obs(params, points)
    expected = np.sqrt((bread @ scores.T @ scores @ bread.T).diagonal())
    assert_allclose(results.bse, expected, 2e-3)
    assert_allclose(
        bread @ model.hessian(params, points) * steps / steps[:, None],
        np.eye(params.size),
        atol=0.02,
    )
    assert_allclose(results.covjac, np.linalg.inv(scores.T @ scores), 1e-4)
    assert_allclose(case.results.bsejhj, expected, 2e-3)
    assert_allclose(model.fit(cov_type="HAC", cov_kwds={"maxlags": 0}).bse, results.bse)


@six_models
def test_tests_and_intervals_agree(case):
    results, name = case.results, case.results.params.index[1]
    z = (results.params[name] - 0.4) / results.bse[name]
    assert results.t_test(f"{name} = 0.4").tvalue.item() == pytest.approx(z)
    assert results.wald_test(f"{name} = 0.4").statistic == pytest.approx(z**2)
    assert results.f_test(f"{name} = 0.4").fvalue == pytest.approx(z**2)
    assert_allclose(results.conf_int(0.1)[1], results.params + stats.norm.isf(0.05) * results.bse)
    assert results.cov_params(column=1) == pytest.approx(results.bse[name] ** 2)
    with pytest.raises(ValueError, match="fixed or on a boundary"):
        results.model.fit(fixed={name: case.params[1]}).wald_test(f"{name} = 0.4")


@pytest.mark.parametrize(
    ("name", "loglike"),
    [
        ("poisson", exact.inar_loglike),
        ("negbin", lambda y: exact.inar_loglike(y, 1, "negbin")),
        ("geometric", lambda y: exact.inar_loglike(y, 1, "geometric")),
        ("zip", lambda y: exact.inar_loglike(y, 1, "zip")),
        ("gamma", exact.gamma_loglike),
        ("own counts", exact.inar_loglike),
        ("own positive", exact.gamma_loglike),
    ],
)
def test_likelihood_is_exact_and_nearly_at_its_maximum(name, loglike):
    results, loglike = BY_NAME[name].results, loglike(BY_NAME[name].values)
    assert results.llf == pytest.approx(loglike(results.params.to_numpy()), abs=1e-3)
    assert results.llf == pytest.approx(results.llf_obs.sum())
    assert results.bic == pytest.approx(np.log(results.nobs) * results.df_model - 2 * results.llf)
    best = optimize.minimize(lambda x: -loglike(x), results.params, method="Nelder-Mead")
    assert -best.fun - results.llf < 0.05


@over("ear")
def test_ear_has_no_likelihood_and_says_so(case):
    assert np.isnan([case.results.llf, case.results.aic, case.results.bic]).all()
    assert "EAR has no likelihood" in str(case.results.summary())


def test_derived_parameters_by_the_delta_method():
    results = BY_NAME["gamma"].results
    (nu, ar, rate), derived = results.params, results.derived_params
    gradient = np.array([0, rate, ar])
    assert_allclose(
        derived.loc["lambda"],
        [ar * rate, np.sqrt(gradient @ results.cov_params() @ gradient)],
        1e-6,
    )
    assert derived.loc["marginal_mean", "estimate"] == pytest.approx(nu / rate / (1 - ar))
    results = BY_NAME["stable"].results
    const, _, scale, alpha, beta = results.params
    location = results.derived_params.loc["location_s1", "estimate"]
    mean = results.model.predict([const, 0, scale, alpha, beta], 1, 1).item()
    assert stats.levy_stable.mean(alpha, beta, location, scale) == pytest.approx(mean)


@over("gamma", "poisson", "stable", "own counts")
def test_profile_limits_are_where_the_score_test_rejects(case):
    results, name = case.results, case.results.params.index[-1]
    for limit in results.conf_int(method="profile").loc[name]:
        held = results.model.fit(fixed={name: limit}, points=results.t_star).params
        score = results.model.quasi_score(held, results.t_star)
        information = results.model.martingale_information(held, results.t_star)
        assert np.sqrt(score @ np.linalg.solve(information, score)) == pytest.approx(1.96, abs=0.1)


def test_profile_intervals_exist_on_a_boundary_and_the_summary_points_to_them():
    results = fit_quietly(tsqs.StableAR(simulate(tsqs.StableAR, [1, 0.5, 1, 2, 0], 500)))
    limits = results.conf_int(method="profile")
    assert np.isnan(results.conf_int()[3]).all()
    assert 1.85 < limits[3, 0] < limits[3, 1] == 2 and limits[4].tolist() == [-1, 1]
    assert 'method="profile"' in str(results.summary())


@pytest.mark.parametrize(
    ("model", "params", "options", "reason"),
    [
        (tsqs.TweedieAR, [4, 0.8, 1.5], {"order": 0}, "power is this loosely determined"),
        (tsqs.StableAR, [0, 1, 1.7, 0], {"order": 0}, "alpha this near 2"),
        (tsqs.LevyAR, [0, 1, -0.6, 5, 0.6], {"order": 0, "innovation": "jump"}, "for the shape"),
    ],
)
def test_summary_points_to_profile_intervals_until_the_shape_is_well_known(
    model, params, options, reason
):
    y = simulate(model, params, 5000, **options)
    short, long = (" ".join(str(model(z, **options).fit().summary()).split()) for z in (y[:500], y))
    assert reason in short and 'method="profile"' in short and 'method="profile"' not in long


def test_profile_limit_is_infinite_where_the_test_never_rejects():
    options = {"order": 0, "innovation": "tempered"}
    y = simulate(tsqs.LevyAR, [0, 1, -0.4, 5, 0.8], 500, 3, **options)
    results = tsqs.LevyAR(y, **options).fit()
    low, high = results.conf_int(method="profile")[3]
    assert 0 < low < results.params[3] and high == np.inf
