"""Processes written as a user of TransformAR would write them."""

import numpy as np

POSITIVE, UNIT, FREE = (0, None), (0, 1), (None, None)


def gamma(u, lags, p):
    return -p["nu"] * np.log(1 - u / p["rate"]) + p["ar"] * lags[0] * u / (1 - u / p["rate"])


def poisson_inar(u, lags, p):
    return p["mu"] * np.expm1(u) + lags[0] * np.log(1 + p["ar"] * np.expm1(u))


def symmetric_stable(u, lags, p):
    return u * (p["const"] + p["ar"] * lags[0]) - np.abs(p["scale"] * u) ** p["alpha"]


def gaussian(u, lags, p):
    return u * (p["const"] + p["ar"] * lags[0]) + p["variance"] * u**2 / 2


def arch(u, lags, p):
    return (p["base"] + p["slope"] * lags[0] ** 2) * u**2 / 2


def gaver_lewis(u, lags, p):
    carried = p["ar"] * u
    return carried * lags[0] + p["shape"] * np.log((p["rate"] - carried) / (p["rate"] - u))


def inverse_gaussian(u, lags, p):
    def marginal(v):
        return p["shape"] / p["mean"] * (1 - np.sqrt(1 - 2 * p["mean"] ** 2 * v / p["shape"]))

    return p["ar"] * u * lags[0] + marginal(u) - marginal(p["ar"] * u)


def binomial_ar(u, lags, p):
    """Three units, each on or off."""
    change = np.expm1(u)
    return lags[0] * np.log(1 + p["stay"] * change) + (3 - lags[0]) * np.log(1 + p["gain"] * change)


def common_shock_inar(u, lags, p):
    """Two INAR(1) series that share some arrivals."""
    a, b = np.expm1(u[0]), np.expm1(u[1])
    arrivals = p["first"] * a + p["second"] * b + p["both"] * np.expm1(u[0] + u[1])
    return arrivals + lags[0][0] * np.log(1 + p["ar"] * a) + lags[0][1] * np.log(1 + p["ar"] * b)


def _options(function, support, **bounds):
    return {"log_transform": function, "bounds": bounds, "support": support}


GAMMA = _options(gamma, "positive", nu=POSITIVE, ar=UNIT, rate=POSITIVE)
POISSON_INAR = _options(poisson_inar, "count", mu=POSITIVE, ar=UNIT)
STABLE = _options(symmetric_stable, "real", const=FREE, ar=(-1, 1), scale=POSITIVE, alpha=(0.3, 2))
GAUSSIAN = _options(gaussian, "real", const=FREE, ar=(-1, 1), variance=POSITIVE)
ARCH = _options(arch, "real", base=POSITIVE, slope=UNIT)
GAVER_LEWIS = _options(gaver_lewis, "positive", shape=POSITIVE, ar=UNIT, rate=POSITIVE)
INVERSE_GAUSSIAN = _options(inverse_gaussian, "positive", mean=POSITIVE, ar=UNIT, shape=POSITIVE)
BINOMIAL_AR = _options(binomial_ar, "count", gain=UNIT, stay=UNIT)
COMMON_SHOCK = _options(
    common_shock_inar, "count", first=POSITIVE, second=POSITIVE, both=POSITIVE, ar=UNIT
)


def draw_gaver_lewis(shape, ar, rate, size, rng):
    """By Lawrance's shot noise, which does not use the transform."""
    values = [rng.gamma(shape) / rate]
    for jumps in rng.poisson(-shape * np.log(ar), size - 1):
        values.append(ar * values[-1] + ar ** rng.random(jumps) @ rng.exponential(1 / rate, jumps))
    return np.array(values)
