"""Exact likelihoods of the mean recursions, written apart from the package."""

import numpy as np
from scipy import signal, special, stats


def means_by_loop(y, levels, ar, feedback, link, kept=1.0):
    """`ar` maps lags to coefficients. `kept` times the mean stands in for a missing value."""
    y, first, means = np.array(y, dtype=float), max(ar, default=0), []
    levels = np.broadcast_to(levels, y.shape)
    carried = None
    for j in range(first, y.size):
        terms = sum(a * (np.log1p(y[j - k]) if link == "log" else y[j - k]) for k, a in ar.items())
        carried = terms / (1 - feedback) if carried is None else terms + feedback * carried
        means.append(levels[j] * np.exp(carried) if link == "log" else levels[j] + carried)
        if np.isnan(y[j]):
            y[j] = kept * means[-1]
    return np.array(means)


def count_logpmf(y, m, dispersion=0.0, zero_prob=0.0):
    if dispersion < 1e-8:
        plain = special.xlogy(y, m) - m - special.gammaln(y + 1)
    else:
        size = 1 / dispersion
        plain = special.gammaln(y + size) - special.gammaln(size) - special.gammaln(y + 1)
        plain = plain + special.xlogy(y, dispersion * m) - (y + size) * np.log1p(dispersion * m)
    if not zero_prob:
        return plain
    plain = plain + np.log1p(-zero_prob)
    return np.where(y == 0, np.logaddexp(np.log(zero_prob), plain), plain)


def tweedie_logpdf(y, m, dispersion, power, terms=60):
    """The first `terms` terms of the Poisson mixture of gamma densities."""
    if power == 2:
        return stats.gamma.logpdf(y, 1 / dispersion, scale=dispersion * m)
    y, m = np.broadcast_arrays(y, m)
    rate = m ** (2 - power) / (dispersion * (2 - power))
    shape, scale = (2 - power) / (power - 1), dispersion * (power - 1) * m ** (power - 1)
    n, wet = np.arange(1, terms + 1)[:, None], y > 0
    x, result = y[wet] / scale[wet], -rate
    series = n * (np.log(rate[wet]) + shape * np.log(x))
    series -= special.gammaln(n + 1) + special.gammaln(n * shape)
    top = series.max(axis=0)
    result[wet] += top + np.log(np.exp(series - top).sum(axis=0) / y[wet]) - x
    return result


def loglike(y, logpdf, link="identity", feedback=True, design=None):
    """Of a complete series at order 1, as a function of the package's parameters."""
    y = np.asarray(y, dtype=float)
    lagged = np.log1p(y[:-1]) if link == "log" else y[:-1]
    count = 1 if design is None else design.shape[1]

    def total(params):
        level = params[0] if design is None else np.exp(design[1:] @ params[:count])
        terms, rate = params[count] * lagged, params[count + 1] if feedback else 0.0
        terms[0] /= 1 - rate
        carried = signal.lfilter([1.0], [1.0, -rate], terms) if feedback else terms
        m = level * np.exp(np.clip(carried, -50, 50)) if link == "log" else level + carried
        return logpdf(y[1:], m, *params[count + 1 + feedback :]).sum()

    return total
