"""Exact laws across gaps and of open populations, written apart from the package."""

import numpy as np
from scipy import stats

from tests.support.exact import innovation_pmf


def present_pairs(y):
    """For each present value but the first: its row, the value before it, and how far back."""
    rows = np.flatnonzero(~np.isnan(y))
    return rows[1:], y[rows[:-1]], np.diff(rows)


def bridged_gamma_loglike(y):
    """By the Cox-Ingersoll-Ross transition density over each gap."""
    rows, before, steps = present_pairs(y)

    def loglike(params):
        nu, ar, rate = params
        rates = rate * (1 - ar) / (1 - ar**steps)
        each = stats.ncx2.logpdf(2 * rates * y[rows], 2 * nu, 2 * rates * ar**steps * before)
        return np.maximum(each + np.log(2 * rates), -1e4).sum()

    return loglike


def bridged_poisson_loglike(y):
    """By the immigration-death transition probabilities over each gap."""
    rows, before, steps = present_pairs(y)
    kept = np.arange(np.nanmax(y) + 1)[:, None]

    def loglike(params):
        mu, ar = params
        survivors = stats.binom.pmf(kept, before, ar**steps)
        arrivals = stats.poisson.pmf(y[rows] - kept, mu * (1 - ar**steps) / (1 - ar))
        return np.log(np.maximum((survivors * arrivals).sum(axis=0), 1e-300)).sum()

    return loglike


def inar_pmfs_step_by_step(y, levels, ar, innovation="poisson", shape=None, width=150):
    """The law of each present value given the one before, by the chain's own transitions."""
    k = np.arange(width)
    thinning, pmfs = stats.binom.pmf(k, k[:, None], ar), []
    for row, before, steps in zip(*present_pairs(y), strict=True):
        pmf = (k == before).astype(float)
        for level in levels[row - steps + 1 : row + 1]:
            pmf = np.convolve(pmf @ thinning, innovation_pmf(k, innovation, level, shape))[:width]
        pmfs.append(pmf)
    return np.array(pmfs)


def gamma_density_step_by_step(before, after, shapes, ar, rate, width=400):
    """Through the hidden Poisson counts, each negative binomial given the one before."""
    k = np.arange(width)
    hidden = stats.poisson.pmf(k, rate * ar * before)
    for shape in shapes[:-1]:
        hidden = hidden @ stats.nbinom.pmf(k, shape + k[:, None], 1 / (1 + ar))
    return hidden @ stats.gamma.pdf(after, shapes[-1] + k, scale=1 / rate)


def population_pmf(totals, matrix, arrivals, width):
    """The joint probabilities of the next totals, adding one individual at a time."""
    counts = np.indices((width,) * len(totals))
    table = np.prod(
        [stats.poisson.pmf(k, rate) for k, rate in zip(counts, arrivals, strict=True)], 0
    )
    for total, chances in zip(totals, matrix, strict=True):
        for _ in range(int(total)):
            moved = [chance * np.roll(table, 1, axis) for axis, chance in enumerate(chances)]
            table = max(1 - chances.sum(), 0) * table + sum(moved)
    return table
