"""Default fits of series drawn from the model itself, with parameters from all over its domain."""

import numpy as np

import tsqs
from tests.studies.real_series import fit_and_time, harmonic
from tsqs._options import MAX_COUNT


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def shares(rng, order, most=0.97):
    return list(rng.uniform(0, most) * rng.dirichlet(np.ones(order)))


def inar(rng, order):
    innovation = rng.choice(["poisson", "negbin", "geometric", "zip"])
    shape = {"negbin": [log_uniform(rng, 0.02, 8)], "zip": [rng.uniform(0.02, 0.9)]}
    params = [log_uniform(rng, 0.05, 500), *shares(rng, order), *shape.get(innovation, [])]
    return tsqs.INAR, {"innovation": str(innovation)}, params


def gamma(rng, order):
    return (
        tsqs.GammaAR,
        {},
        [log_uniform(rng, 0.2, 100), *shares(rng, order), log_uniform(rng, 1e-3, 1e3)],
    )


def stable(rng, order):
    ar = shares(rng, order) * rng.choice([-1, 1], order)
    shape = [log_uniform(rng, 0.01, 100), rng.uniform(0.7, 2), rng.uniform(-1, 1)]
    return tsqs.StableAR, {}, [log_uniform(rng, 0.1, 10), *ar, *shape]


def ear(rng, order):
    return tsqs.EAR, {}, [log_uniform(rng, 0.01, 100), *rng.uniform(0.03, 0.95, order)]


def ingarch(rng, order):
    family = rng.choice(["poisson", "negbin", "zinb"])
    shape = [log_uniform(rng, 0.02, 1), rng.uniform(0.05, 0.6)][
        : ["poisson", "negbin", "zinb"].index(family)
    ]
    options = {"family": str(family), "link": str(rng.choice(["identity", "log"]))}
    return tsqs.INGARCH, options, [log_uniform(rng, 0.1, 20), *shares(rng, order + 1, 0.8), *shape]


def tweedie(rng, order):
    shape = [log_uniform(rng, 0.2, 5), rng.uniform(1.2, 1.9)]
    return tsqs.TweedieAR, {}, [log_uniform(rng, 0.2, 20), *shares(rng, order, 0.8), *shape]


# Each with its share of the series.
DRAWS = {inar: 9, gamma: 4, stable: 2, ear: 2, ingarch: 2, tweedie: 1}


def regressors(rng, size):
    """None, a strong season or a strong trend; and their coefficients."""
    kind = rng.choice(["none", "season", "trend"], p=[0.5, 0.3, 0.2])
    if kind == "season":
        return harmonic(size, rng.choice([7, 12, 52])), [rng.uniform(0, 2.5), rng.uniform(-1, 1)]
    if kind == "trend":
        return np.linspace(-1, 1, size)[:, None], [rng.uniform(-2.5, 2.5)]
    return None, []


def true_model(seed, attempt=1):
    rng, weights = np.random.default_rng([attempt, seed]), np.array(list(DRAWS.values()))
    draw = rng.choice(list(DRAWS), p=weights / weights.sum())
    size, order = int(log_uniform(rng, 50, 1500)), int(rng.choice([1, 2, 3], p=[0.7, 0.2, 0.1]))
    kind, options, params = draw(rng, order)
    exog, slopes = regressors(rng, size)
    if slopes:
        params = [np.log(params[0]), *slopes, *params[1:]]
    options = {"order": order} | options
    y = kind(np.arange(1.0, size + 1), exog, **options).simulate(params, size, rng)
    if kind is tsqs.INGARCH and y.max() > MAX_COUNT:
        return true_model(seed, attempt + 1)
    return kind(y, exog, **options), params


def study_seed(seed):
    model, _ = true_model(seed)
    results, caught, seconds = fit_and_time(model)
    row = {"model": type(model).__name__, "seed": seed, "n": model.nobs, "k": model.nparams}
    row |= {"refused": results is None, "seconds": seconds}
    row["converged"] = results is not None and results.converged
    row["misfit"] = any(category is tsqs.SupportWarning for category, _ in caught)
    return row
