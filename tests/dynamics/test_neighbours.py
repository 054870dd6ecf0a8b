"""The neighbours' term, against sums and simulations by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import tsqs
from tests.support.panels import DATES, WEIGHTS, level, model, quietly, spreading

W = WEIGHTS.to_numpy()


def wide(frame, column):
    return frame.pivot(index="t", columns="id", values=column).to_numpy()


@pytest.mark.parametrize("weights", [WEIGHTS, WEIGHTS.iloc[::-1, [1, 2, 0]], sparse.coo_matrix(W)])
def test_the_mean_and_likelihood_by_hand(weights):
    frame = level().assign(size=np.repeat([1.0, 2.0, 3.0], 80))
    built = model(tsqs.INGARCH, "y ~ x", frame, neighbours=weights, feedback=False, exposure="size")
    results, y = quietly(built.fit), wide(frame, "y")
    const, slope, spread, ar, dispersion = results.params
    assert spread > 0.05
    mean = [1, 2, 3] * np.exp(const + slope * wide(frame, "x")[1:])
    mean += spread * y[:-1] @ W.T + ar * y[:-1]
    assert_allclose(results.fittedvalues.dropna().unstack(0), mean)
    each = stats.nbinom.logpmf(y[1:], 1 / dispersion, 1 / (1 + dispersion * mean))
    assert results.llf == pytest.approx(each.sum())


def test_a_location_takes_the_sum_as_a_regressor_with_weights_of_any_sign():
    frame = level()
    sums = np.vstack([np.full(3, np.nan), wide(frame, "z")[:-1] @ -W.T])
    results = quietly(model(tsqs.LevyAR, "z ~ 1", frame, neighbours=-WEIGHTS).fit)
    by_hand = quietly(model(tsqs.LevyAR, "z ~ near", frame.assign(near=sums.T.ravel())).fit)
    assert results.params["neighbours.L1"] < 0
    assert_allclose(results.params, by_hand.params, 1e-4)


def test_a_missing_value_takes_out_the_next_row_of_those_that_it_reaches():
    built = model(tsqs.INGARCH, "y ~ 1", level().drop(200), neighbours=WEIGHTS, feedback=False)
    used, whole = (each.resid.dropna().index for each in (built.fit(), spreading()))
    # In its own series the value is replaced by its mean, as in any INGARCH.
    assert set(whole.difference(used)) == {("c", DATES[40]), ("b", DATES[41])}


def test_paths_are_joint():
    mu, spread, ar, dispersion = spreading().params
    rng, size = np.random.default_rng(1), 20_000
    rows = [np.tile(wide(level(), "y")[-1], (size, 1))]
    for _ in range(4):
        mean = mu + ar * rows[-1] + spread * rows[-1] @ W.T
        rows.append(rng.negative_binomial(1 / dispersion, 1 / (1 + dispersion * mean)))
    theirs = np.stack(rows[1:], axis=2).reshape(size, -1)
    ours = spreading().simulate(4, anchor="end", repetitions=size, rng=0).to_numpy().T
    assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), 0.025)
    assert_allclose(np.corrcoef(ours.T), np.corrcoef(theirs.T), atol=0.04)
    totals = [paths[:, 3::4].sum(axis=1) for paths in (ours, theirs)]
    assert totals[0].var() == pytest.approx(totals[1].var(), rel=0.06)
    assert totals[0].var() > 1.2 * ours[:, 3::4].var(axis=0).sum()


def test_forecast_means_follow_the_linear_recursion():
    mu, spread, ar, _ = spreading().params
    means = [wide(level(), "y")[-1]]
    for _ in range(3):
        means.append(mu + ar * means[-1] + spread * W @ means[-1])
    found = spreading().get_forecast(3).predicted_mean.unstack(0).to_numpy()
    assert_allclose(found[0], means[1])
    assert_allclose(found, means[1:], 0.02)


@pytest.mark.parametrize("frame", [level().iloc[:-1], level().assign(y=level()["y"][:-1])])
def test_a_forecast_needs_every_series_at_the_last_time(frame):
    with pytest.raises(ValueError, match="same, last time"):
        spreading().apply(frame).forecast(2)


def test_new_data_need_every_series_of_the_weights():
    with pytest.raises(ValueError, match="those of the weights"):
        spreading().apply(level().query("id != 'a'"))


def test_a_backtest_passes_over_an_origin_at_which_a_series_is_missing():
    table = spreading().apply(level().drop(237)).backtest(77, 2)
    assert set(table["origin"]) == {DATES[76], DATES[78]}
