"""Data as users bring them: fitted as clean data are, or refused with the cause."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.support.cases import BY_NAME, fit_quietly, four_processes, over, simulate, six_models

COUNTS = BY_NAME["poisson"].values


def frame_of(case):
    return case.with_regressor()[0].reset_index(drop=True)


@pytest.mark.parametrize(
    "dtype", ["uint8", "int8", "float32", "Int64", "Float64", "int64[pyarrow]", object, str]
)
def test_any_numeric_type_fits_as_float_does(dtype, engine):
    frame = pd.DataFrame({"y": COUNTS.astype(int), "x": np.arange(COUNTS.size) % 100})
    expected = tsqs.INAR.from_formula("y ~ x + I(x * x)", frame).fit().params
    typed = frame.astype(dtype)
    before = typed.copy()
    assert_allclose(tsqs.INAR.from_formula("y ~ x + I(x * x)", typed).fit().params, expected)
    plain = tsqs.INAR(frame["y"], frame[["x"]]).fit().params
    assert_allclose(tsqs.INAR(typed["y"], typed[["x"]]).fit().params, plain)
    assert typed.equals(before)


@four_processes
@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_csv_with_holes_text_columns_and_empty_last_rows(case, backend, engine):
    frame = frame_of(case).assign(site=lambda f: np.where(f.index % 3, "north", "south"))
    frame.loc[50, "y"] = frame.loc[90, "x"] = frame.loc[130, "site"] = np.nan
    expected = fit_quietly(case.model.from_formula("y ~ x + site", frame))
    read = pd.read_csv(io.StringIO(frame.to_csv(index=False) + ",,\n,,\n"), dtype_backend=backend)
    found = fit_quietly(case.model.from_formula("y ~ x + site", read))
    assert_allclose(found.params, expected.params, 1e-5)
    assert found.nobs == expected.nobs == case.size - (7 if case.model is tsqs.EAR else 5)
    assert found.forecast(1, frame.iloc[:1]).index[0] == case.size


def test_excel_sheet(tmp_path):
    series = BY_NAME["poisson"].series
    sheet = pd.DataFrame({"date": [*series.index, None], "y": [*series, " "]})
    sheet.to_excel(tmp_path / "counts.xlsx", index=False)
    read = pd.read_excel(tmp_path / "counts.xlsx", index_col="date")
    for model in (tsqs.INAR(read["y"]), tsqs.INAR.from_formula("y ~ 1", read)):
        assert model.fit().forecast(2).equals(BY_NAME["poisson"].results.forecast(2))


@four_processes
@pytest.mark.parametrize("text", ["1,5", "<5"])
def test_text_in_the_response_is_named(case, text):
    frame = frame_of(case).astype({"y": object})
    frame.loc[17, "y"] = text
    for build in (lambda: case.model(frame["y"]), lambda: case.model.from_formula("y ~ x", frame)):
        with pytest.raises(ValueError, match=f"'y' must hold numbers, but has '{text}' at row 17"):
            build()


@pytest.mark.parametrize("spelling", ["{:.0f},5", "({:.1f})", "\u2212{:.1f}"])
def test_misspelt_numbers_do_not_become_categories(spelling):
    frame = pd.DataFrame({"y": COUNTS, "x": [spelling.format(i % 3) for i in range(COUNTS.size)]})
    with pytest.raises(ValueError, match="'x' must hold numbers"):
        tsqs.INAR.from_formula("y ~ x", frame)
    assert tsqs.INAR.from_formula("y ~ C(x)", frame).nparams == 4


@six_models
def test_infinities_are_named(case):
    values = case.values.copy()
    values[[17, 30]] = np.inf
    with pytest.raises(ValueError, match="must be finite, but is inf at row 17"):
        case.build(values)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("poisson", 1.5, "whole numbers"),
        ("poisson", -1, "negative"),
        ("poisson", 2e9, "limit of 1,000,000,000"),
        ("gamma", -1, "negative"),
        ("ear", -1, "negative"),
        ("own counts", 1.5, "whole numbers"),
        ("own positive", -1, "negative"),
        ("markov", -1, "negative"),
        ("gamma", 0, "strictly positive"),
    ],
)
def test_values_outside_the_support_are_named(name, value, reason):
    values = BY_NAME[name].values.copy()
    values[[17, 30]] = value
    with pytest.raises(ValueError, match=reason) as caught:
        BY_NAME[name].build(values).fit()
    assert "row 17" in str(caught.value)


@over("stable", "gamma", "poisson", "ear", "own counts")
@pytest.mark.parametrize("value", [0, 3])
def test_a_constant_series_is_refused(case, value):
    with pytest.raises(ValueError, match="constant"):
        case.build(np.full(50, value)).fit()


@four_processes
def test_shapes_that_cannot_be_fitted_are_refused(case):
    y, x = case.values, np.sin(np.arange(case.size))
    for arguments, options, reason in [
        ([y[:3]], {}, "too few observations"),
        ([y[:30]], {"order": 20}, "too few observations"),
        ([y[:0]], {}, "empty"),
        ([np.full(9, np.nan)], {}, "too few observations"),
        ([np.c_[y, y]], {}, "fit_many"),
        ([y, np.c_[x, x * np.nan]], {}, r"no row has the regressors \['x2'\]"),
        ([y, x[1:]], {}, "rows"),
        ([y, np.c_[x, 2 * x]], {}, "collinear.*'x2' is a combination of 'x1'"),
        ([y, pd.DataFrame({"ar.L1": x})], {}, "two parameters would be named"),
        ([pd.Series(y), pd.Series(x, np.arange(1, case.size + 1))], {}, "different indexes"),
        ([y], {"order": 101}, "limit of 100"),
        ([y], {"order": [1001]}, "limit of 1000"),
        ([y], {"order": [1, 1]}, "repeats"),
        ([y], {"order": 1.5}, "whole number"),
        ([y], {"missing": "none"}, "missing must be one of"),
    ]:
        with pytest.raises(ValueError, match=reason):
            case.model(*arguments, **options).fit()


@four_processes
def test_badly_scaled_regressors_fit(case):
    frame = frame_of(case).assign(time=lambda f: f.index / 400)
    plain = fit_quietly(case.model(frame["y"], frame[["x", "time"]]))
    wild = pd.DataFrame({"income": 5e9 + 1e8 * frame["x"], "year": 2000 + frame["time"]})
    results, units = fit_quietly(case.model(frame["y"], wild)), np.ones(len(plain.params))
    units[1] = 1e8
    assert_allclose((results.params * units)[1:], plain.params[1:], 1e-4)
    assert_allclose((results.bse * units)[1:], plain.bse[1:], 1e-4)


@pytest.mark.parametrize("innovation", ["poisson", "negbin", "geometric", "zip"])
@pytest.mark.parametrize("kind", ["large", "sparse", "spike"])
def test_extreme_counts_neither_overflow_nor_give_nan(kind, innovation):
    shape = {"negbin": [0.3], "zip": [0.1]}.get(innovation, [])
    params = {"large": [20_000, 0.5], "sparse": [0.25, 0.3], "spike": [2.5, 0.5]}[kind] + shape
    y = simulate(tsqs.INAR, params, 300, innovation=innovation)
    y[150] = 400 if kind == "spike" else y[150]
    results = fit_quietly(tsqs.INAR(y, innovation=innovation))
    assert results.converged and np.isfinite([results.llf, results.bse[0], *results.params]).all()
    assert np.isfinite(results.get_forecast(2).summary_frame()).all(axis=None)
    assert np.isfinite(results.resid_quantile).all()
    assert kind == "spike" or results.llf > results.model.loglike(params) - 0.5


def test_ties_draw_a_warning_and_then_a_refusal():
    y = simulate(tsqs.StableAR, [0, 1, 1.6, 0], 500, order=0)
    y[::8] = 0
    with pytest.warns(tsqs.SupportWarning, match="13% of the values are exactly 0"):
        tsqs.StableAR(y, order=0).fit()
    y[::3] = 0
    with pytest.raises(ValueError, match="ties, first at row 0"):
        tsqs.StableAR(y, order=0).fit()


@pytest.mark.parametrize("step", [0, 0.01, 0.25, 1 / 3])
def test_ear_finds_the_resolution_or_is_told(step):
    y = simulate(tsqs.EAR, [3, 0.6], 500)
    y = np.round(y / step) * step if step else y
    assert tsqs.EAR(y).resolution == pytest.approx(step)
    results = tsqs.EAR(y + 1e-6 * np.cos(np.arange(500)) ** 2 * bool(step), resolution=step).fit()
    assert abs(results.params[1] - 0.6) < 3 * results.bse[1] < 0.02


def test_ear_says_when_rounding_outweighs_the_standard_error():
    y = simulate(tsqs.EAR, [1, 0.5], 50_000).round(1)
    with pytest.warns(tsqs.SupportWarning, match="may bias a lag coefficient by up to 0.0009"):
        results = tsqs.EAR(y).fit()
    assert 2 * results.bse[1] < abs(results.params[1] - 0.5) < 2 * results.bse[1] + 0.001


def test_ear_says_when_the_data_break_its_support():
    with pytest.warns(tsqs.SupportWarning, match="break EAR's support"):
        results = tsqs.EAR(simulate(tsqs.GammaAR, [1, 0.6, 1], 500)).fit()
    assert "break EAR's support" in str(results.summary())
