"""Results depend neither on joblib's backend nor on `n_jobs`, under either formula engine."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.support.cases import BY_NAME
from tests.support.shops import daily, forecast_items, long_frame, ordinary

backends = pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
# From Python 3.12 on, as the multiprocessing backend starts its workers.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


@backends
def test_many_series_under_a_formula_that_only_this_engine_reads(backend, engine):
    frame = long_frame({seed: daily(ordinary("count", 50, seed)) for seed in range(3)})
    frame["x"] = 2 + np.sin(np.arange(150))
    formula = {"patsy": "y ~ C(x > 2, Treatment(1))", "formulaic": "y ~ {x * x} + exp(x)"}[engine]

    def tables(n_jobs):
        options = {"formula": formula, "n_jobs": n_jobs}
        return (
            tsqs.fit_many(tsqs.INAR, frame, group="item", time="day", progress=False, **options),
            forecast_items(tsqs.INAR, frame, future=pd.DataFrame({"x": [1.5, 2.5]}), **options),
        )

    expected = tables(1)
    assert expected[0]["converged"].all() and (expected[1]["status"] == "ok").all()
    with joblib.parallel_config(backend):
        for found, table in zip(tables(2), expected, strict=True):
            pd.testing.assert_frame_equal(found, table)


def with_a_closure():
    def transform(u, lags, p):
        return p["mu"] * np.expm1(u) + lags[0] * np.log1p(p["ar"] * np.expm1(u))

    options = {"bounds": {"mu": (0, None), "ar": (0, 1)}, "support": "count"}
    return tsqs.TransformAR(BY_NAME["poisson"].values[:80], log_transform=transform, **options)


@pytest.mark.parametrize(
    ("backend", "name"),
    [("multiprocessing", name) for name in ("poisson", "nig", "closure")]
    + [("loky", "closure"), ("threading", "tweedie")],
)
def test_the_bootstrap(backend, name):
    results = with_a_closure().fit() if name == "closure" else BY_NAME[name].results
    expected = results.bootstrap(2, rng=5, n_jobs=1, progress=False)[2]
    with joblib.parallel_config(backend):
        found = results.bootstrap(2, rng=5, n_jobs=2, progress=False)[2]
    assert np.isfinite(expected).all(axis=None)
    assert_allclose(found, expected, 1e-9)
