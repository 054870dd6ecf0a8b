"""No forecast of `auto` explodes, whichever members it has."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import tsqs
from tests.support.case import dated
from tests.support.shops import SUPPORTS, any_fit, around, daily, ordinary


def sparse(rng):
    """A part that starts to sell late, and seldom."""
    sizes = np.zeros(42)
    sizes[rng.choice(np.arange(24, 42), 5, replace=False)] = rng.integers(1, 4, 5)
    return sizes


def lumpy(rng):
    return rng.binomial(1, 0.35, 40) * (1 + 6 * rng.pareto(1.6, 40))


def spiked(rng):
    sizes = ordinary("positive", 70, rng)
    sizes[-1] = 45 * sizes.mean()
    return sizes


def short(rng):
    return rng.gamma(1.5, 20, 13)


def skewed(rng):
    return rng.lognormal(3, 1.4, 28)


def on_support(sizes, support, rng):
    if support == "count":
        return np.ceil(sizes)
    amounts = sizes * rng.uniform(0.8, 1.2, sizes.size)
    if support == "nonnegative":
        amounts[rng.choice(sizes.size - 1, 3, replace=False)] = 0
        return amounts
    noise = rng.gamma(2, 0.1, sizes.size)
    return amounts + noise - (np.quantile(amounts + noise, 0.25) if support == "real" else 0)


KINDS = [sparse, lumpy, spiked, short, skewed]


@pytest.mark.parametrize("is_dated", [False, True], ids=["plain", "dated"])
@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_mean_is_finite_and_of_the_size_of_the_data(kind, support, is_dated):
    rng = np.random.default_rng([SUPPORTS.index(support), is_dated])
    y = on_support(kind(rng), support, rng)
    # Uncertainty costs seconds on logs, so there each kind has it either with dates or without.
    is_spared = support == "positive" and is_dated == KINDS.index(kind) % 2
    with any_fit():
        ensemble = tsqs.auto(dated(y) if is_dated else y)
        means = [
            ensemble.get_forecast(12, uncertainty=uncertainty).predicted_mean
            for uncertainty in ([False] if is_spared else [False, True])
        ]
    assert np.shape(means)[1] == 12 and np.isfinite(means).all()
    assert np.abs(means).max() < 20 * np.abs(y).max()


@pytest.mark.parametrize("support", ["count", "positive", "nonnegative"])
def test_growth_is_not_extrapolated_without_bound(support):
    y = around(3 * 1.07 ** np.arange(80), support, np.random.default_rng(1))
    with any_fit():
        means = tsqs.auto(y).forecast(12)
    assert 0 < means.min() and means.max() < 20 * y.max()


@pytest.mark.parametrize("seed", range(4))
def test_a_short_lognormal_series_has_a_mean_near_its_own(seed):
    y = np.random.default_rng(seed).lognormal(2, 0.9, 26)
    with any_fit():
        mean = tsqs.auto(y).get_forecast(12).predicted_mean[-1]
    assert y.mean() / 2 < mean < 2 * y.mean()


@pytest.mark.parametrize("support", SUPPORTS)
def test_a_wild_value_is_named_and_taken_as_missing(support):
    y = daily(ordinary(support))
    coded, holed = y.mask(y.index == "2019-05-20", 999_999), y.mask(y.index == "2019-05-20")
    with any_fit():
        with pytest.warns(ValueWarning, match="999999 at row 2019-05-20.*taken as missing"):
            found = tsqs.auto(coded).get_forecast(8).summary_frame()
        assert_allclose(found, tsqs.auto(holed).get_forecast(8).summary_frame())
    assert y.between(*found[["mean_ci_lower", "mean_ci_upper"]].iloc[-1]).mean() > 0.85


def test_a_wild_value_among_new_rows_is_named_at_a_refit():
    y = ordinary("count")
    with any_fit():
        ensemble = tsqs.auto(y[:100])
        with pytest.warns(ValueWarning, match="999999"):
            longer = ensemble.append(np.r_[y[100:], 999_999, 11], refit=True)
        assert longer.forecast(3).max() < y.max()


def test_a_large_value_that_may_be_true_is_kept():
    y = ordinary("count")
    y[50] = 10 * y.max()
    with any_fit():
        kept, dropped = tsqs.auto(y), tsqs.auto(np.where(y == y.max(), np.nan, y))
    assert kept.get_forecast(8).conf_int()[-1, 1] > dropped.get_forecast(8).conf_int()[-1, 1]
