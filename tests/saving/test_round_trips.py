"""Saving, removing the data and appending agree with the direct route, on any index and formula."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tsqs
from tests.support.indexes import AHEAD, KINDS, SESSIONS, SIZE, N, frame_on, quickly

pytestmark = pytest.mark.filterwarnings(
    "ignore::tsqs.SupportWarning", "ignore::tsqs.BoundaryWarning"
)
ALL = KINDS | SESSIONS


def reloaded(results, **options):
    file = io.BytesIO()
    copy.deepcopy(results).save(file, **options)
    return tsqs.load(io.BytesIO(file.getvalue()))


def assert_same(found, expected):
    assert list(found.index) == list(expected.index)
    assert_allclose(found, expected, 1e-10)


def assert_routes_agree(build, past, future, split):
    """`build` makes a model of a frame, and the first `split` rows of `past` come first."""
    results = quickly(build(past))
    expected = results.forecast(AHEAD, future)
    assert np.isfinite(expected).all()
    loaded = reloaded(results)
    assert_same(loaded.predict(), results.predict())
    for twin in (loaded, reloaded(loaded), reloaded(results, remove_data=True)):
        assert_same(twin.forecast(AHEAD, future), expected)
    early = quickly(build(past.iloc[:split]))
    for start in (early, reloaded(early)):
        joined = start.append(past.iloc[split:])
        assert_array_equal(joined.model.endog, results.model.endog)
        assert joined.fittedvalues.index.equals(results.fittedvalues.index)
        assert list(joined.forecast(AHEAD, future).index) == list(expected.index)
    return joined, results


@pytest.mark.parametrize("kind", ALL)
def test_every_kind_of_index(kind):
    seed = list(ALL).index(kind)
    rng, frame = np.random.default_rng(seed), frame_on(ALL[kind].index, seed)
    absent = rng.choice(np.arange(5, SIZE - 5), 3 * (kind in KINDS and seed % 2), replace=False)
    past = frame.iloc[np.delete(np.arange(SIZE), absent)] if absent.size else frame.iloc[:SIZE]
    joined, direct = assert_routes_agree(
        lambda rows: tsqs.INAR.from_formula("y ~ x", rows, trend="ct"),
        past,
        frame.iloc[SIZE:],
        rng.integers(60, 120),
    )
    assert_array_equal(joined.model.exog, direct.model.exog)


def varied_frame():
    frame = frame_on(pd.date_range("2001", periods=N, freq="MS"))
    rng, grades = np.random.default_rng(1), ["low", "mid", "high", "never"]
    return frame.assign(
        date=frame.index,
        month=frame.index.month,
        code=np.resize(["01", "1.0", "1", "3+"], N),
        grade=pd.Categorical(np.resize(grades[:3], N), grades, ordered=True),
        band=pd.cut(frame["x"], [-9, -0.5, 0.5, 9]),
        flag=rng.random(N) < 0.5,
        people=rng.uniform(1, 3, N),
        **{"wind speed": rng.gamma(2, size=N)},
    )


def halved(values):
    return values / 2


def lagged(values):
    return values.shift(2)


# Whether the columns of a row are the same whatever rows the formula learnt from.
FORMULAS = {
    "x + code": True,
    "C(month, Sum) + x": True,
    "x * flag": True,
    "grade + halved(x)": True,
    "I(grade >= 'mid') + I(grade.cat.codes)": True,
    "band": True,
    "np.log(Q('wind speed')) + x": True,
    "np.sin(date.dt.month) + x": True,
    "np.cos(x.index.month.to_numpy()) + x": True,
    "center(x) + standardize(people)": False,
    "bs(x, df=4, lower_bound=-5, upper_bound=5)": False,
    "cr(x, df=3, lower_bound=-5, upper_bound=5) - 1": False,
}


@pytest.mark.parametrize("terms", FORMULAS)
def test_every_kind_of_formula(terms, engine):
    frame = varied_frame()
    past = frame.iloc[:SIZE].drop(frame.index[[20, 21, 100]])

    def build(rows):
        return tsqs.INAR.from_formula(f"y ~ {terms}", rows, exposure="people")

    joined, direct = assert_routes_agree(build, past, frame, 90)
    if FORMULAS[terms]:
        assert_array_equal(joined.model.exog, direct.model.exog)


@pytest.mark.parametrize(
    "term", ["x.shift(1)", "lagged(x)", "x.cumsum()", "x.rolling(3, min_periods=1).mean()"]
)
def test_formulas_that_look_back(term, engine):
    frame = varied_frame()
    past, future = frame.iloc[:SIZE].drop(frame.index[[20, 88, 91]]), frame.iloc[SIZE:]
    opened = pd.concat([past.asfreq("MS"), future])
    column = eval(term, globals(), dict(opened)).rename("column")
    expected = quickly(tsqs.INAR(opened["y"][:SIZE], column[:SIZE])).forecast(AHEAD, column)
    results = quickly(tsqs.INAR.from_formula(f"y ~ I({term})", past))
    early = quickly(tsqs.INAR.from_formula(f"y ~ I({term})", past[:88]))
    joined = reloaded(early).append(past[88:], refit=True)
    for twin in (results, reloaded(results), reloaded(joined), reloaded(results.apply(past))):
        assert_allclose(twin.forecast(AHEAD, future), expected, 1e-6)
    small = reloaded(results, remove_data=True)
    with pytest.raises(ValueError, match=r"remove_data.*own columns"):
        small.forecast(AHEAD, future)
    assert_allclose(small.apply(past).forecast(AHEAD, future), expected, 1e-6)
    design = column[SIZE:].to_frame(results.params.index[1])
    assert_allclose(small.forecast(AHEAD, design), expected, 1e-6)


@pytest.mark.parametrize(
    "terms", ["bs(x, df=4)", "I(df.x)", "np.exp(df['x'])", "outside", "matrix", "table['x']"]
)
def test_no_data_outlive_their_removal(terms, engine):
    df = varied_frame().assign(private="a secret")
    outside, matrix = df["x"], df[["x", "people"]].to_numpy()
    scope = {"df": df, "outside": outside, "matrix": matrix, "table": dict(df)}
    results = quickly(tsqs.INAR.from_formula(f"y ~ {terms}", df, eval_env=scope))
    new = {"x": [0.3], "outside": [0.3], "matrix": [[0.3, 2]]}
    new = {name: new[name] for name in new if name == "x" or name in terms}
    expected, marker = results.forecast(1, new), df["x"].to_numpy()[10:11].tobytes()
    assert marker in pickle.dumps(results) and b"a secret" not in pickle.dumps(results)
    small = reloaded(results, remove_data=True)
    assert marker not in pickle.dumps(small) and b"a secret" not in pickle.dumps(small)
    assert_same(small.forecast(1, new), expected)
