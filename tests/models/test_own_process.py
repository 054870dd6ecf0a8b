"""TransformAR: a function and bounds are enough."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests import transforms
from tests.support.cases import BY_NAME, simulate


def assert_recovers(results, params):
    assert results.converged and (np.abs(results.params - params) < 3.5 * results.bse).all()
    assert 0 < results.conditional_efficiency <= 1 and "TransformAR" in str(results.summary())


@pytest.mark.parametrize(
    ("name", "options"), [("gamma", transforms.GAMMA), ("poisson", transforms.POISSON_INAR)]
)
def test_a_rewritten_process_gives_the_same_fit(name, options):
    built_in, model = BY_NAME[name].results, tsqs.TransformAR(BY_NAME[name].values, **options)
    same_points, default = model.fit(points=built_in.t_star), model.fit()
    assert_allclose(same_points.params, built_in.params, 1e-5)
    assert_allclose(same_points.bse, built_in.bse, 1e-5)
    assert (np.abs(default.params - built_in.params) < 0.05 * built_in.bse).all()
    assert_allclose(default.bse, built_in.bse, 0.01)


def test_rewritten_stable_process_has_only_the_cf():
    y = simulate(tsqs.StableAR, [0.5, 0.5, 2, 1.5, 0], 400)
    built_in = tsqs.StableAR(y).fit(fixed={"beta": 0})
    model = tsqs.TransformAR(y, **transforms.STABLE)
    results = model.fit(points=built_in.t_star)
    assert_allclose(results.params, built_in.params[:4], 1e-3)
    assert_allclose(results.bse, built_in.bse[:4], 1e-3)
    assert_recovers(model.fit(), [0.5, 0.5, 2, 1.5])
    with pytest.raises(ValueError, match="does not exist"):
        model.fit(kernel="moments")


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_gaver_and_lewis_gamma_process(unit):
    y = transforms.draw_gaver_lewis(2, 0.5, 1 / unit, 600, np.random.default_rng(0))
    model = tsqs.TransformAR(y, **transforms.GAVER_LEWIS)
    results = model.fit()
    assert_recovers(results, [2, 0.5, 1 / unit])
    assert np.isnan(results.llf) and results.efficiency_reference == "bound"
    assert results.bse[1] < model.fit(kernel="moments", n_points=2).bse[1] / 3


def test_inverse_gaussian_process():
    params = [2, 0.5, 3]
    y = tsqs.TransformAR([1.0, 2], **transforms.INVERSE_GAUSSIAN).simulate(params, 800, 0)
    assert_allclose([y.mean(), y.var()], [2, 8 / 3], 0.2)
    assert_recovers(tsqs.TransformAR(y, **transforms.INVERSE_GAUSSIAN).fit(), params)


def test_a_process_whose_past_moves_only_its_variance():
    y = [0.0]
    for shock in np.random.default_rng(0).normal(size=600):
        y.append(shock * np.sqrt(0.5 + 0.4 * y[-1] ** 2))
    assert_recovers(tsqs.TransformAR(y, **transforms.ARCH).fit(), [0.5, 0.4])


def test_vector_observations_use_product_kernels():
    rng, y = np.random.default_rng(0), [np.array([4, 6])]
    for _ in range(500):
        y.append(rng.binomial(y[-1], 0.5) + rng.poisson([1, 2]) + rng.poisson(1.5))
    results = tsqs.TransformAR(np.array(y), **transforms.COMMON_SHOCK).fit()
    assert_recovers(results, [1, 2, 1.5, 0.5])
    first, second, both, ar = results.params
    assert results.t_star.shape[1] == 2
    assert_allclose(results.forecast()[0], ar * y[-1] + both + [first, second], 1e-6)
    arrivals = both + np.array([first, second])
    later = results.get_forecast(2)
    error = later.predicted_mean[1] - (ar**2 * y[-1] + (1 + ar) * arrivals)
    assert (np.abs(error) < 0.25).all()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda k, u: np.exp(k), "zero at u = 0.*logarithm"),
        (lambda k, u: k + 0.5, "zero at u = 0"),
        (lambda k, u: k.sum(), "one number for each point"),
        (lambda k, u: None, "one number for each point"),
        (lambda k, u: k * np.nan, "not finite"),
        (lambda k, u: -k, "not positive definite"),
        (lambda k, u: k + u / 2, "whole numbers"),
    ],
)
def test_a_function_that_is_no_transform_is_refused(change, reason):
    def wrong(u, lags, params):
        return change(transforms.poisson_inar(u, lags, params), u)

    case = BY_NAME["own counts"]
    with pytest.raises(ValueError, match=reason):
        case.build(case.values, log_transform=wrong).fit()


@pytest.mark.parametrize("bounds", [{}, {"mu": (1, 0)}, {"mu": 3}, [(0, 1)]])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(ValueError, match="bounds"):
        BY_NAME["own counts"].build([1, 2, 3], bounds=bounds)


def test_a_parameter_that_the_function_ignores_is_named():
    case = BY_NAME["own counts"]
    with pytest.raises(ValueError, match="idle are unidentified"):
        case.build(case.values, bounds=case.options["bounds"] | {"idle": (0, 1)}).fit()
