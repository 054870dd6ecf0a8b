"""Columns that a formula does not use are ignored, and keys keep their identity."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.support.case import fit_quietly
from tests.support.shops import ordinary

COLUMNS = {"y": ordinary("count", 50), "x": np.cos(np.arange(50.0))}
ROWS = range(50)
SPARE = {
    "struct": pl.Series([{"a": i, "b": "text"} for i in ROWS]),
    "array": pl.Series([[i, i, i] for i in ROWS], dtype=pl.Array(pl.Int64, 3)),
    "list": pl.Series([[1] * (i % 3) for i in ROWS]),
    "binary": pl.Series([bytes([i]) for i in ROWS]),
    "null": pl.Series([None] * 50),
    "null integers": pl.Series([None] * 50, dtype=pl.Int64),
    "decimal": pl.Series([decimal.Decimal(i) / 4 for i in ROWS]),
    "time of day": pl.Series([datetime.time(i % 24) for i in ROWS]),
    "half precision": pd.Series(np.arange(1971, 2021), dtype="float16"),
    "complex": pd.Series(1j * np.arange(50)),
    "dictionaries": pd.Series([{"a": i} for i in ROWS]),
    "intervals": pd.Series(pd.interval_range(0, 50)),
}


def estimates(data):
    return fit_quietly(tsqs.INGARCH.from_formula("y ~ x", data, feedback=False)).params


@pytest.mark.parametrize("name", ["year", "notes"])
@pytest.mark.parametrize("column", SPARE.values(), ids=SPARE)
def test_an_unused_column_of_any_type_changes_nothing(column, name):
    frame = pl.DataFrame if isinstance(column, pl.Series) else pd.DataFrame
    assert_allclose(estimates(frame(COLUMNS | {name: column})), estimates(pd.DataFrame(COLUMNS)))


def assert_three_series_stay_apart(frame, keys):
    y = np.random.default_rng(0).poisson([[3], [30], [300]], (3, 25))
    data = frame({"key": keys, "y": y.ravel()})
    options = {"group": "key", "order": 0, "family": "poisson", "progress": False}
    assert_allclose(tsqs.fit_many(tsqs.INGARCH, data, **options)["estimate"], y.mean(axis=1), 1e-4)
    table = tsqs.forecast_many(tsqs.INGARCH, data, 1, **options)
    assert_allclose(table["mean"], y.mean(axis=1), 1e-4)
    return table["series"].tolist()


@pytest.mark.parametrize(
    ("first", "dtype"), [(2**53, pl.Int64), (-(2**62), pl.Int64), (2**64 - 2, pl.UInt64)]
)
def test_large_polars_ids_beside_a_null_stay_apart(first, dtype):
    keys = pl.Series([key for key in (first, first + 1, None) for _ in range(25)], dtype=dtype)
    labels = assert_three_series_stay_apart(pl.DataFrame, keys)
    assert [int(label) for label in labels[:2]] == [first, first + 1]


def test_intervals_that_overlap_stay_apart():
    bands = pd.IntervalIndex.from_arrays([1, 2, 3], [5, 6, 7])
    assert assert_three_series_stay_apart(pd.DataFrame, bands.repeat(25)) == list(bands)


@pytest.mark.parametrize("term", ["I(5 * x)", "scaled"])
def test_a_scaled_term_is_the_same_after_remove_data(engine, term):
    term = term if term != "scaled" else {"patsy": "scale(x)", "formulaic": "5:x"}[engine]
    results = fit_quietly(tsqs.INGARCH.from_formula(f"y ~ {term}", pd.DataFrame(COLUMNS), order=0))
    expected = fit_quietly(tsqs.INGARCH.from_formula("y ~ x", pd.DataFrame(COLUMNS), order=0))
    results.remove_data()
    future = pd.DataFrame({"x": [2.0, -3.0]})
    assert_allclose(results.forecast(2, future), expected.forecast(2, future), 1e-4)
