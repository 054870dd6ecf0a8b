"""Exact conditional likelihoods and their maximisers, written apart from the package."""

from functools import cache

import numpy as np
from scipy import ndimage, optimize, stats

from tsqs._distributions import zolotarev


def innovation_pmf(k, innovation, mu, shape=None):
    if innovation == "zip":
        return shape * (k == 0) + (1 - shape) * stats.poisson.pmf(k, mu)
    dispersion = {"poisson": 0, "geometric": 1}.get(innovation, shape)
    if dispersion < 1e-9:
        return stats.poisson.pmf(k, mu)
    return stats.nbinom.pmf(k, 1 / dispersion, 1 / (1 + dispersion * mu))


def poisson_inar_pmf(k, past, mu, ar):
    """Of the values ``k = 0, 1, 2, ...``, one step after `past`."""
    return np.convolve(stats.binom.pmf(k, past, ar), stats.poisson.pmf(k, mu))[: k.size]


def inar_loglike(y, order=1, innovation="poisson"):
    """A function of the parameters, vectorised over the distinct transitions."""
    y = np.asarray(y, dtype=int)
    columns = np.column_stack([y[order - lag : len(y) - lag] for lag in range(order + 1)])
    transitions, repeats = np.unique(columns, axis=0, return_counts=True)
    response = transitions[:, 0]
    k = np.arange(response.max() + 1)
    # Each binomial is computed once for each distinct value of its lag.
    pasts = [np.unique(transitions[:, lag], return_inverse=True) for lag in range(1, order + 1)]
    shortfall = response[:, None] - k

    def loglike(params):
        thinned = [
            stats.binom.pmf(k, values[:, None], ar)
            for (values, _), ar in zip(pasts, params[1:], strict=False)
        ]
        arrivals = innovation_pmf(k, innovation, params[0], params[-1])
        if order == 1:
            rest = np.where(shortfall >= 0, arrivals[shortfall], 0)
        else:
            with_second = thinned[1] @ np.triu(arrivals[k - k[:, None]])
            rest = np.where(shortfall >= 0, with_second[pasts[1][1][:, None], shortfall], 0)
        probability = (thinned[0][pasts[0][1]] * rest).sum(axis=1)
        return repeats @ np.log(np.maximum(probability, 1e-300))

    return loglike


def gamma_loglike(y):
    y = np.asarray(y, dtype=float)

    def loglike(params):
        nu, ar, rate = params
        each = stats.ncx2.logpdf(2 * rate * y[1:], 2 * nu, 2 * rate * ar * y[:-1])
        return np.maximum(each + np.log(2 * rate), -1e4).sum()

    return loglike


ALPHA_RANGE, BETA_RANGE = (0.55, 1.99995), (-0.9995, 0.9995)


def _alpha_axis(alpha):
    return 5 * np.log(alpha) - np.log(2 - alpha)


@cache
def _stable_table():
    """The log density on a grid that opens up alpha = 2 and beta = 1."""
    a = np.linspace(*_alpha_axis(np.array(ALPHA_RANGE)), 56)
    b, v = np.linspace(*np.arctanh(BETA_RANGE), 41), np.linspace(-22, 22, 1101)
    alphas = [optimize.brentq(lambda x, at=at: _alpha_axis(x) - at, 0.5, 2 - 1e-9) for at in a]
    half = np.array(
        [[zolotarev.evaluate(np.sinh(v), x, y)[0] for y in np.tanh(b[20:])] for x in alphas]
    )
    table = np.concatenate([half[:, :0:-1, ::-1], half], axis=1)
    return (a, b, v), ndimage.spline_filter(table, mode="nearest")


def tabulated_stable_logpdf(x, alpha, beta):
    axes, table = _stable_table()
    at = np.broadcast_arrays(_alpha_axis(alpha), np.arctanh(beta), np.arcsinh(x))
    cells = [(c - axis[0]) / (axis[1] - axis[0]) for c, axis in zip(at, axes, strict=True)]
    return ndimage.map_coordinates(table, cells, prefilter=False, mode="nearest")


def stable_loglike(y):
    def loglike(params):
        const, ar, scale, alpha, beta = params
        residuals = (y[1:] - const - ar * y[:-1]) / scale
        return tabulated_stable_logpdf(residuals, alpha, beta).sum() - (len(y) - 1) * np.log(scale)

    return loglike


def maximise(loglike, start, bounds, scales=None, **options):
    """L-BFGS-B in units of `scales`; returns the maximiser and the maximum."""
    scales = np.ones(len(start)) if scales is None else np.asarray(scales)
    low, high = np.array(bounds, dtype=float).T
    found = optimize.minimize(
        lambda x: -loglike(np.clip(x * scales, low, high)),
        np.clip(start, low, high) / scales,
        method="L-BFGS-B",
        bounds=list(zip(low / scales, high / scales, strict=True)),
        options=options,
    )
    return found.x * scales, -found.fun
