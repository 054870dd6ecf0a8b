"""The results of Merkouris's paper, reproduced."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import tsqs
from tests import transforms
from tests.support.cases import BY_NAME, over, simulate

# alpha: t*, information over the sum of squared lags, efficiency. The paper's efficiencies
# are ratios of rounded figures, which at 1.9, 1.7 and 0.8 puts them out by over 0.001.
TABLE_1 = {
    2.0: (0.0, 0.500, 1.0),
    1.9: (0.38528, 0.469, 0.9928),
    1.7: (0.47674, 0.428, 0.9669),
    1.5: (0.53838, 0.391, 0.913),
    1.3: (0.60867, 0.358, 0.831),
    1.1: (0.71481, 0.332, 0.717),
    1.0: (0.79681, 0.324, 0.648),
    0.8: (1.10221, 0.330, 0.485),
}


@pytest.mark.parametrize("alpha", TABLE_1)
def test_table_1(alpha):
    y = simulate(tsqs.StableAR, [0, 0.5, 1, alpha, 0], 500)
    fixed = {"const": 0, "scale": 1, "alpha": alpha, "beta": 0}
    results = tsqs.StableAR(y).fit(fixed=fixed, n_points=1)
    information = results.martingale_information.item() / (y[:-1] @ y[:-1])
    found = results.t_star.item(), information, results.conditional_efficiency
    assert_allclose(found, TABLE_1[alpha], atol=1e-3)
    assert results.efficiency_reference == "fisher"


@pytest.mark.parametrize("alpha", [1.9, 1.7, 0.8])
def test_table_1_corrections_by_quadrature(alpha):
    x = np.sinh(np.linspace(0, 5, 201))

    def invert(power, wave, at):
        """The density or its slope, from the characteristic function."""
        found = integrate.quad(
            lambda t: t**power * np.exp(-(t**alpha)), 0, 25 ** (1 / alpha), weight=wave, wvar=at
        )
        return found[0] / np.pi

    terms = [invert(1, "sin", at) ** 2 / invert(0, "cos", at) for at in x]
    fisher, (t, _, efficiency) = 2 * integrate.simpson(terms, x=x), TABLE_1[alpha]
    information = 2 * t**2 * np.exp(-2 * t**alpha) / (1 - np.exp(-((2 * t) ** alpha)))
    assert information / fisher == pytest.approx(efficiency, abs=5e-4)


def test_example_1_is_a_sum_of_sines():
    y, t, alpha = simulate(tsqs.StableAR, [0, 0.5, 1, 1.5, 0], 200), 0.7, 1.5
    weight = 2 * t * np.exp(-(t**alpha)) / (1 - np.exp(-((2 * t) ** alpha)))
    expected = weight * y[:-1] @ np.sin(t * (y[1:] - 0.45 * y[:-1]))
    assert tsqs.StableAR(y).quasi_score([0, 0.45, 1, alpha, 0], [t])[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "kernel", "origin", "powers"),
    [
        ("gamma", "mgf", 0, [1, 2]),
        ("gamma", "cf", 0, [1, 2, 3, 4]),
        ("negbin", "pgf", 1, [1, 2]),
        ("negbin", "mgf", 0, [1, 2]),
        ("negbin", "cf", 0, [1, 2, 3, 4]),
    ],
)
def test_proposition_1_points_at_the_origin_become_moments(name, kernel, origin, powers):
    case = BY_NAME[name]
    model = case.results.model
    for method in (model.quasi_score, model.martingale_information):
        limit = method(case.params, powers, "moments")
        sizes = np.array([1e-3, 1e-5, 1e-7, 1e-9])
        found = np.array(
            [method(case.params, origin + s * np.array([1, -2]), kernel) for s in sizes]
        )
        gaps = np.abs(found - limit).reshape(sizes.size, -1).max(axis=1) / np.abs(limit).max()
        assert gaps[0] > gaps[-1] and (gaps < 100 * sizes + 1e-7).all()


def test_one_moment_is_ordinary_quasi_likelihood():
    y, (mu, ar) = BY_NAME["poisson"].values, (2.2, 0.45)
    slopes, variance = np.array([np.ones(y.size - 1), y[:-1]]), mu + ar * (1 - ar) * y[:-1]
    model = tsqs.INAR(y)
    score = slopes @ ((y[1:] - mu - ar * y[:-1]) / variance)
    assert_allclose(model.quasi_score([mu, ar], [1], "moments"), score)
    assert_allclose(
        model.martingale_information([mu, ar], [1], "moments"), slopes / variance @ slopes.T
    )


@pytest.mark.parametrize(("ar", "holds"), [(0.0, True), (0.5, False)])
def test_proposition_2_origin_is_best_only_where_the_condition_holds(ar, holds):
    """Condition (24) for mu: d variance = skewness * d mean * standard deviation."""
    mu, y = 2.0, simulate(tsqs.INAR, [2, ar], 300)
    variance, third = mu + ar * (1 - ar) * y[:-1], mu + ar * (1 - ar) * (1 - 2 * ar) * y[:-1]
    condition = 1 - third / variance
    assert np.allclose(condition, 0) == holds
    model = tsqs.INAR(y)
    ahead, behind = (
        model.martingale_information([mu, ar], [t], "mgf")[0, 0] for t in (1e-4, -1e-4)
    )
    # Equation (21) gives the slope of the information at the origin.
    assert (ahead - behind) / 2e-4 == pytest.approx(np.sum(condition / variance), abs=1e-3)
    best = model.fit(kernel="mgf", n_points=1, fixed={"ar.L1": ar}).t_star.item()
    assert (abs(best) < 1e-3) == holds


@pytest.mark.parametrize("points", [[0.3, 0.7, 1.5], [0.9, 2, 3]])
def test_remark_6_any_three_points_give_the_score_on_four_values(points):
    rng, y = np.random.default_rng(0), [1]
    for _ in range(300):
        y.append(rng.binomial(y[-1], 0.7) + rng.binomial(3 - y[-1], 0.2))
    y, kept = np.array(y), np.arange(4)[:, None]

    def loglike(gain, stay):
        terms = stats.binom.pmf(kept, y[:-1], stay) * stats.binom.pmf(
            y[1:] - kept, 3 - y[:-1], gain
        )
        return np.log(terms.sum(axis=0)).sum()

    model, at = tsqs.TransformAR(y, **transforms.BINOMIAL_AR), np.array([0.25, 0.6])
    score = [(loglike(*(at + h)) - loglike(*(at - h))) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert_allclose(model.quasi_score(at, points, "pgf"), score, 1e-5)
    assert model.fit(points=points).conditional_efficiency == pytest.approx(1, abs=1e-5)
    assert model.fit(points=points[:1]).conditional_efficiency < 0.999


@over("gamma")
@pytest.mark.parametrize("options", [{"n_points": 1}, {"points": [1.0]}])
def test_example_2_one_point_is_unidentified(case, options):
    with pytest.raises(ValueError, match=r"unidentified.*1 point.*linearly dependent"):
        case.results.model.fit(**options)
    assert case.results.model.fit(**options, fixed={"nu": 3}).converged


@over("gamma")
def test_example_2_one_moment_is_unidentified_and_two_fit(case):
    model = case.results.model
    with pytest.raises(ValueError, match=r"unidentified.*1 moment.*linearly dependent"):
        model.fit(kernel="moments", n_points=1)
    results = model.fit(kernel="moments", n_points=2)
    assert results.converged and results.t_star.tolist() == [1, 2]
    assert (np.abs(results.params - case.params) < 3 * results.bse).all()
    assert case.results.relative_efficiency(results) > 1.1


@over("gamma")
def test_example_2_printed_equations_term_by_term(case):
    nu, p, alpha = 2.5, 0.4, 1.7
    x, w = case.values[:-1], alpha * case.values[1:]
    z = p * alpha * x
    printed = [
        x
        * (
            5 * z**3
            + (10 * nu + 4 - 6 * w) * z**2
            + (w**2 - 6 * ((1 + nu) * w - nu - nu**2)) * z
            + nu * (1 + nu) * (nu - w)
        ),
        -3 * z**4
        + (2 * w - 10 * nu - 2) * z**3
        + (w**2 + 6 * nu * w - 6 * nu - 12 * nu**2) * z**2
        - (6 * nu - 5 * w) * nu * (1 + nu) * z
        + nu**2 * (1 + nu) * (w - nu),
        6 * z**3
        + (12.5 * nu + 5 - 8 * w) * z**2
        + (2 * w**2 - 9 * (1 + nu) * w + 8 * nu * (1 + nu)) * z
        + nu * w**2 / 2
        + nu * (1 + nu) * (1.5 * nu - 2 * w),
    ]
    in_nu, in_p, in_rate = case.results.model.score_obs([nu, p, alpha], [1, 2], "moments").T
    # To the paper's parameters lambda = p * alpha, alpha and nu.
    optimal = np.array([in_p / alpha, in_rate - in_p * p / alpha, in_nu])
    d = 8 * z**3 + (12 * nu + 6) * z**2 + 6 * nu * (nu + 1) * z + nu**2 * (nu + 1)
    assert_allclose(printed, -d * np.array([[1], [alpha], [1]]) * optimal, 1e-6, 1e-6)
