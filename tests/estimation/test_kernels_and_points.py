from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tsqs
from tests.support.cases import BY_NAME, fit_quietly, four_processes, over, simulate
from tests.support.exact import poisson_inar_pmf

EXISTING = {
    "gamma": ["cf", "laplace", "mgf", "moments"],
    "ear": ["cf", "laplace", "mgf", "moments"],
    "poisson": ["cf", "laplace", "mgf", "pgf", "moments"],
    "negbin": ["cf", "laplace", "mgf", "pgf", "moments"],
    "markov": ["cf", "mgf", "pgf", "moments"],
}
FUNCTIONS = {
    "cf": lambda t, y: np.vstack([np.cos(t * y), np.sin(t * y)]),
    "laplace": lambda t, y: np.exp(-t * y),
    "mgf": lambda t, y: np.exp(t * y),
    "pgf": lambda t, y: t**y,
    "moments": lambda t, y: y**t,
}


@pytest.mark.parametrize(
    ("kernel", "points", "moments"),
    [
        ("cf", [0.3, 1.1], 0),
        ("laplace", [0.2, 0.9], 0),
        ("mgf", [-0.5, 0.2], 0),
        ("pgf", [0.4, 1.3], 0),
        ("moments", [1, 3], 0),
        ("pgf", [0.4], 2),
        ("cf", [0.8], 1),
    ],
)
def test_equations_match_their_definition_summed_over_the_pmf(kernel, points, moments):
    y = BY_NAME["poisson"].values[:40].astype(int)
    params = np.array([2.2, 0.45])
    k = np.arange(70.0)
    g = np.vstack([FUNCTIONS[kernel](np.c_[points], k), k ** np.c_[1 : moments + 1]])

    pmf = partial(poisson_inar_pmf, k)
    score, information = 0, 0
    for past, now in pairwise(y):
        p = pmf(past, *params)
        centred = g - (g @ p)[:, None]
        slopes = [
            g @ (pmf(past, *params + h) - pmf(past, *params - h)) / 2e-6 for h in np.eye(2) * 1e-6
        ]
        weights = np.linalg.solve(centred * p @ centred.T, np.transpose(slopes))
        score, information = score + centred[:, now] @ weights, information + slopes @ weights
    model = tsqs.INAR(y)
    assert_allclose(model.quasi_score(params, points, kernel, moments=moments), score, 1e-5)
    found = model.martingale_information(params, points, kernel, moments=moments)
    assert_allclose(found, information, 1e-5)


@pytest.mark.parametrize(("name", "kernel"), [(n, k) for n in EXISTING for k in EXISTING[n]])
def test_every_kernel_that_exists_fits(name, kernel):
    case = BY_NAME[name]
    results = case.results.model.fit(kernel=kernel)
    assert results.converged and results.kernel == kernel
    assert (np.abs(results.params - case.params) < 3.5 * results.bse).all()
    score = results.model.quasi_score(results.params, results.t_star, kernel)
    assert score @ results.cov_params() @ score < 1e-7


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("stable", {"kernel": "moments"}, "infinite variance"),
        ("stable", {"kernel": "laplace"}, "infinite variance"),
        ("stable", {"kernel": "mgf"}, "infinite variance"),
        ("stable", {"moments": 2}, "infinite variance"),
        ("gamma", {"kernel": "pgf"}, "needs counts"),
        ("gamma", {"kernel": "fourier"}, "kernel must be one of"),
        ("gamma", {"kernel": "mgf", "points": [-1, 5]}, "outside the transform's domain"),
        ("gamma", {"points": [1, 1, 2]}, "distinct"),
        ("gamma", {"points": [1, np.nan]}, "finite"),
        ("gamma", {"points": [1, 2], "n_points": 3}, "2 points are given"),
        ("gamma", {"points": "best"}, "greedy"),
        ("gamma", {"n_points": 0}, "at least 1"),
        ("gamma", {"n_points": 129}, "limit of 128"),
        ("gamma", {"kernel": "moments", "n_points": 9}, "limit of 8"),
        ("poisson", {"points": [-0.5, 0.5]}, "above 0"),
    ],
)
def test_impossible_kernels_and_points_are_refused(name, options, reason):
    with pytest.raises(ValueError, match=reason):
        BY_NAME[name].results.model.fit(**options)


@four_processes
def test_each_rule_gives_the_points_asked_for(case):
    model = case.results.model
    fits = {rule: model.fit(points=rule, n_points=3) for rule in ("greedy", "uniform", "joint")}
    assert all(fit.converged and fit.t_star.shape == (3,) for fit in fits.values())
    spaced = fits["uniform"].t_star - (case.model is tsqs.INAR)
    assert_allclose(spaced, spaced[0] * np.arange(1, 4))
    assert fits["joint"].relative_efficiency(fits["greedy"]) > 0.999
    given = model.fit(points=fits["joint"].t_star)
    assert_allclose(given.t_star, fits["joint"].t_star)
    assert_allclose(given.params, fits["joint"].params, 1e-5)


@over("stable")
def test_joint_points_beat_greedy_ones(case):
    joint, greedy = (
        case.results.model.fit(points=rule, n_points=3) for rule in ("joint", "greedy")
    )
    assert joint.relative_efficiency(greedy) > 1.01


@over("gamma", "negbin")
def test_moments_mix_with_a_transform(case):
    model = case.results.model
    mixed, plain = model.fit(moments=2, n_points=1), model.fit(kernel="moments", n_points=2)
    assert len(mixed.t_star) == 1 and len(mixed.information_path) == 3
    assert mixed.relative_efficiency(plain) > 1.01
    assert "+ 2 moments" in str(mixed.summary())


@over("poisson")
def test_relative_efficiency_is_the_ratio_of_determinants(case):
    results, other = case.results, case.results.model.fit(kernel="moments", n_points=1)
    theirs = results.model.martingale_information(results.params, [1], "moments")
    expected = np.linalg.det(results.martingale_information) / np.linalg.det(theirs)
    assert results.relative_efficiency(other) == pytest.approx(expected)
    with pytest.raises(ValueError, match="same data"):
        results.relative_efficiency(case.build(case.values[1:]).fit())


@pytest.mark.parametrize(
    ("model", "params", "order"),
    [
        (tsqs.StableAR, [0, 0.3, 0.2, 0.3, 1, 1.6, 0], [1, 2, 52]),
        (tsqs.GammaAR, [2, 0.3, 0.2, 0.3, 1], [1, 2, 52]),
        (tsqs.INAR, [2, 0.3, 0.2, 0.3], [1, 2, 52]),
        (tsqs.INAR, [5, *[0.07] * 12], 12),
        (tsqs.EAR, [1, 0.7, 0.6, 0.4], 3),
        (tsqs.INAR, [3], 0),
        (tsqs.GammaAR, [3, 2], 0),
        (tsqs.EAR, [3], 0),
        (tsqs.StableAR, [3, 2, 1.4, -0.4], 0),
    ],
)
def test_any_order(model, params, order):
    results = fit_quietly(model(simulate(model, params, 2000, order=order), order=order))
    assert results.converged and (np.abs(results.params - params) < 3.5 * results.bse).all()
    lags = order if isinstance(order, list) else range(1, order + 1)
    assert results.model.exog_names[1 : 1 + len(lags)] == [f"ar.L{lag}" for lag in lags]


@pytest.mark.parametrize("ar", [[0.5], [0.6, 0.4], [0.7, 0.6, 0.4]])
def test_ear_has_exponential_margins_at_every_order(ar):
    y = simulate(tsqs.EAR, [2, *ar], 40_000, order=len(ar))
    assert stats.kstest(y[::20], "expon", (0, 2)).pvalue > 0.01
