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


def recursive_dynamics(rng, order):
    """A moving average, a moving scale, both or neither; and the parameters up to the shape."""
    options = {"ma": int(rng.random() < 0.3), "volatility": [None, "garch", "gjr"][rng.integers(3)]}
    params = [log_uniform(rng, 0.1, 10), *shares(rng, order) * rng.choice([-1, 1], order)]
    params += [*rng.uniform(-0.8, 0.8, options["ma"]), log_uniform(rng, 0.01, 100)]
    if options["volatility"]:
        arch = rng.uniform(0.02, 0.2)
        leverage = [arch * rng.uniform(-0.5, 1)] * (options["volatility"] == "gjr")
        params += [arch, *leverage, rng.uniform(0, 0.97 - 2.5 * arch)]
    return options, params


def recursive_stable(rng, order):
    options, params = recursive_dynamics(rng, order)
    return tsqs.StableAR, options, [*params, rng.uniform(1.3, 2), rng.uniform(-1, 1)]


def levy(rng, order):
    options, params = recursive_dynamics(rng, order)
    innovation = str(rng.choice(["nig", "tempered", "variance_gamma", "jump"]))
    own = {"tempered": [rng.uniform(0.1, 1.8)], "jump": [rng.uniform(0.1, 0.9)]}
    shape = [rng.uniform(-1.5, 1.5), log_uniform(rng, 0.3, 10), *own.get(innovation, [])]
    return tsqs.LevyAR, options | {"innovation": innovation}, [*params, *shape]


# Each with its share of the series. Seeds from `FIRST_GROUP` on draw from the second.
DRAWS = (
    {inar: 9, gamma: 4, stable: 2, ear: 2, ingarch: 2, tweedie: 1},
    {levy: 2, recursive_stable: 1},
)
FIRST_GROUP = 20_000


def regressors(rng, size):
    """None, a strong season or a strong trend; and their coefficients."""
    kind = rng.choice(["none", "season", "trend"], p=[0.5, 0.3, 0.2])
    if kind == "season":
        return harmonic(size, rng.choice([7, 12, 52])), [rng.uniform(0, 2.5), rng.uniform(-1, 1)]
    if kind == "trend":
        return np.linspace(-1, 1, size)[:, None], [rng.uniform(-2.5, 2.5)]
    return None, []


def true_model(seed, attempt=1):
    rng, draws = np.random.default_rng([attempt, seed]), DRAWS[seed >= FIRST_GROUP]
    weights = np.array(list(draws.values()))
    draw = rng.choice(list(draws), p=weights / weights.sum())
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
    model, params = true_model(seed)
    results, caught, seconds = fit_and_time(model)
    row = {"model": type(model).__name__, "seed": seed, "n": model.nobs, "k": model.nparams}
    row |= {"refused": results is None, "seconds": seconds}
    row["converged"] = results is not None and results.converged
    row["misfit"] = any(category is tsqs.SupportWarning for category, _ in caught)
    # A variance gamma density can be infinite, and then any value may be the highest.
    if results is not None and model._options.get("innovation") != "variance_gamma":
        row["shortfall"] = model.loglike(params) - results.llf
    return row
