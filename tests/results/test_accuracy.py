"""`evaluate` against its formulas, worked on four rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs

TABLE = pd.DataFrame(
    {
        "series": ["a", "a", "b", "b"],
        "step": [1, 2, 1, 2],
        "observed": [3.0, 0, 10, 20],
        "mean": [2.0, 2, 12, 16],
        "median": [2.0, 1, 12, 14],
        "lower": [0.0, 0, 11, 10],
        "upper": [3.0, 4, 15, 19],
        "q0.1": [1.0, 1, 11, 12],
        "q0.75": [3.0, 2, 14, 16],
        "log_score": [1.0, 2, 3, 6],
        "crps": [0.5, 1, 1.5, 5],
        "scale": [1.0, 2, 4, 4],
    }
)
PINBALL = np.mean([[0.1 * 2, 0.9 * 1, 0.9 * 1, 0.1 * 8], [0, 0.25 * 2, 0.25 * 4, 0.75 * 4]], axis=0)


def test_every_score():
    expected = {
        "mae": (1 + 1 + 2 + 6) / 4,
        "rmse": np.sqrt((1 + 4 + 4 + 16) / 4),
        "mase": (1 + 1 / 2 + 2 / 4 + 6 / 4) / 4,
        "crps": 2,
        "log_score": 3,
        "coverage": 0.5,
        "quantile_loss": PINBALL.mean(),
        "scaled_quantile_loss": (PINBALL / [1, 2, 4, 4]).mean(),
    }
    pd.testing.assert_frame_equal(
        tsqs.evaluate(TABLE), pd.DataFrame(expected, ["all"], dtype=float)
    )
    assert list(tsqs.evaluate(TABLE.drop(columns=["q0.1", "q0.75"]))) == list(expected)[:6]


@pytest.mark.parametrize("by", ["step", "series", ["series", "step"]])
def test_each_group_is_scored_as_its_rows_alone(by):
    scores, groups = tsqs.evaluate(TABLE, by), TABLE.groupby(by)
    assert scores.index.equals(groups.size().index)
    for label, rows in groups:
        assert_allclose(scores.loc[label], tsqs.evaluate(rows).loc["all"])


def test_joined_tables_and_polars():
    both = pd.concat([TABLE.assign(model="one"), TABLE.assign(model="two")])
    assert_allclose(tsqs.evaluate(both, "model"), pd.concat([tsqs.evaluate(TABLE)] * 2))
    polars = pytest.importorskip("polars")
    assert_allclose(tsqs.evaluate(polars.DataFrame(TABLE.to_dict("list"))), tsqs.evaluate(TABLE))


def test_rows_with_no_forecast_are_left_out():
    with pytest.warns(tsqs.SupportWarning, match=r"1 row\(s\) have no forecast"):
        scores = tsqs.evaluate(TABLE.assign(median=[np.nan, 1, 12, 14]))
    assert_allclose(scores, tsqs.evaluate(TABLE[1:]))


def test_a_scale_of_zero_drops_a_row_from_the_scaled_scores_alone():
    with pytest.warns(tsqs.SupportWarning, match="scaled scores leave out 1 row"):
        scores = tsqs.evaluate(TABLE.assign(scale=[0, 2, 4, 4]))
    scaled = ["mase", "scaled_quantile_loss"]
    assert_allclose(scores[scaled], tsqs.evaluate(TABLE[1:])[scaled])
    assert_allclose(scores.drop(columns=scaled), tsqs.evaluate(TABLE).drop(columns=scaled))


@pytest.mark.parametrize(
    ("column", "score"), [("mean", "rmse"), ("crps", "crps"), ("log_score", "log_score")]
)
def test_a_score_that_one_row_lacks_is_missing_for_its_group(column, score):
    with pytest.warns(tsqs.SupportWarning, match=f"{score} is NaN"):
        scores = tsqs.evaluate(TABLE.assign(**{column: [np.nan, 1, 1, 1]}), "series")
    assert list(scores[score].isna()) == [True, False]
    assert scores.drop(columns=score).notna().all(axis=None)


def test_the_levels_of_a_backtest_are_read_from_its_columns():
    levels = [0.00001, 0.025, 1 / 3]
    fit = tsqs.GammaAR(tsqs.datasets.load_wind()["wind"][:100]).fit()
    table = fit.backtest(-10, quantiles=levels)
    errors = table[["observed"]].to_numpy() - table.filter(regex="^q").to_numpy()
    losses = np.maximum(errors * levels, errors * np.subtract(levels, 1))
    assert_allclose(tsqs.evaluate(table)["quantile_loss"], losses.mean())


@pytest.mark.parametrize(
    ("table", "by", "message"),
    [
        ([1, 2], None, "table of a backtest, not list"),
        (TABLE.drop(columns="observed"), None, r"lacks \['observed'\]"),
        (TABLE, "item", r"by names \['item'\]"),
        (TABLE[:0], None, "no row with both"),
    ],
)
def test_bad_arguments(table, by, message):
    with pytest.raises(ValueError, match=message):
        tsqs.evaluate(table, by)
