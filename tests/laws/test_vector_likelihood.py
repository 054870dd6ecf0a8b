"""The likelihood of a vector of counts, from its transform alone, against sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tsqs

BOUNDS = {"own": (0, None), "shared": (0, None), "kept": (0, 1)}


def common_shocks(u, lags, p):
    """Each count has arrivals of its own and some that both share. Only the first survives."""
    arrivals = p["own"] * (np.expm1(u[0]) + np.expm1(u[1])) + p["shared"] * np.expm1(u[0] + u[1])
    return arrivals + lags[0][0] * np.log1p(p["kept"] * np.expm1(u[0]))


def summed(y, own, shared, kept):
    both, survivors = np.ogrid[:30, :30]
    terms = [
        stats.poisson.pmf(both, shared)
        * stats.binom.pmf(survivors, last, kept)
        * stats.poisson.pmf(first - both - survivors, own)
        * stats.poisson.pmf(second - both, own)
        for last, (first, second) in zip(y[:-1, 0], y[1:], strict=True)
    ]
    return np.log(np.sum(terms, axis=(1, 2)))


def test_dependent_counts_have_their_joint_likelihood():
    rng = np.random.default_rng(0)
    y = rng.poisson(1.5, (90, 2)) + rng.poisson(1, (90, 1))
    for row in range(1, 90):
        y[row, 0] += rng.binomial(y[row - 1, 0], 0.4)
    model = tsqs.TransformAR(y, log_transform=common_shocks, bounds=BOUNDS, support="count")
    assert_allclose(model.loglikeobs([1.2, 0.7, 0.5]), summed(y, 1.2, 0.7, 0.5), 1e-5)
    results = model.fit()
    assert results.llf == pytest.approx(summed(y, *results.params).sum(), rel=1e-6)
    assert results.aic == pytest.approx(6 - 2 * results.llf)


def test_continuous_vectors_have_none_and_no_row_is_blamed():
    def normal(u, lags, p):
        return sum(u[i] * p["ar"] * lags[0][i] + (p["sd"] * u[i]) ** 2 / 2 for i in (0, 1))

    y = np.random.default_rng(0).normal(size=(80, 2))
    results = tsqs.TransformAR(y, log_transform=normal, bounds={"ar": (-1, 1), "sd": (0, None)})
    results = results.fit()
    assert np.isnan(results.llf)
    assert "vectors of continuous values" in " ".join(str(results.summary()).split())
