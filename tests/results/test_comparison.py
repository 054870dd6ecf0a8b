"""The quasi-score and likelihood ratio tests between nested fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import tsqs
from tests.support.case import fit_quietly, simulate

SIZE = 300
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(SIZE, 2)), columns=["x", "z"])
DATA["y"] = simulate(tsqs.INAR, [2, 0.5], SIZE)
both_tests = pytest.mark.parametrize("test", ["compare_lm_test", "compare_lr_test"])


def inar(formula="y ~ 1", data=DATA, fixed=None, **options):
    return fit_quietly(tsqs.INAR.from_formula(formula, data, **options), fixed=fixed)


def test_without_lags_both_are_those_of_a_poisson_glm():
    full, null = (
        tsqs.INAR.from_formula(formula, DATA, order=0).fit(kernel="moments", n_points=1)
        for formula in ("y ~ x + z", "y ~ 1")
    )
    larger, smaller = (
        sm.GLM.from_formula(formula, DATA, family=sm.families.Poisson()).fit()
        for formula in ("y ~ x + z", "y ~ 1")
    )
    score = smaller.score_test(exog_extra=DATA[["x", "z"]].to_numpy())
    assert_allclose(full.compare_lm_test(null), [*np.ravel([score[0], score[1]]), 2], rtol=1e-4)
    ratio = 2 * (larger.llf - smaller.llf)
    assert_allclose(full.compare_lr_test(null), [ratio, stats.chi2.sf(ratio, 2), 2], rtol=1e-4)


def test_a_gaussian_scale_gives_breusch_and_pagans_test():
    rng, fixed = np.random.default_rng(1), {"alpha": 2, "beta": 0}
    data = DATA.assign(y=rng.normal(size=SIZE) * np.exp(0.1 * DATA["x"]))
    full, null = (
        tsqs.StableAR.from_formula("y ~ 1", data, order=0, varying=varying).fit(fixed=fixed)
        for varying in ({"scale": "x"}, None)
    )
    errors, design = data["y"] - data["y"].mean(), sm.add_constant(data["x"])
    theirs = sm.stats.het_breuschpagan(errors, design, robust=False)
    assert_allclose(full.compare_lm_test(null), [*theirs[:2], 1], rtol=1e-3)


@both_tests
def test_leaving_out_and_fixing_are_one_null(test):
    full, plain = inar(varying={"ar.L1": "x"}), inar()
    held = inar(varying={"ar.L1": "x"}, fixed={"ar.L1.x": 0})
    assert_allclose(getattr(full, test)(held), getattr(full, test)(plain), atol=0.01)


def test_in_a_long_series_both_are_near_the_wald_test():
    data = pd.DataFrame({"x": np.random.default_rng(2).normal(size=10_000), "y": 1})
    varying = {"ar.L1": "x"}
    model = tsqs.INAR.from_formula("y ~ 1", data.assign(y=data.index % 5), varying=varying)
    data["y"] = np.asarray(model.simulate([2, 0, 0.06], len(data), 0))
    full, null = inar(data=data, varying=varying), inar(data=data)
    statistics = full.compare_lm_test(null)[0], full.compare_lr_test(null)[0]
    assert_allclose(statistics, full.tvalues["ar.L1.x"] ** 2, rtol=0.05)


def test_ear_has_the_quasi_score_test_alone():
    def ear(y, formula="x"):
        varying = formula and {"ar.L1": formula}
        return tsqs.EAR.from_formula("y ~ 1", DATA.assign(y=y), varying=varying)

    y = ear(DATA["y"] + 1).simulate([2, 0, 0.02], SIZE, 0)
    full, null = fit_quietly(ear(y)), fit_quietly(ear(y, None))
    statistic, pvalue, df = full.compare_lm_test(null)
    assert pvalue == stats.chi2.sf(statistic, df) < 0.001 and df == 1
    # A profile interval ends where the test of that value has p = 0.05.
    end = full.conf_int(method="profile").loc["ar.L1.x", 0]
    held = fit_quietly(ear(y), fixed={"ar.L1.x": end})
    assert full.compare_lm_test(held)[1] == pytest.approx(0.05, abs=0.005)
    with pytest.raises(ValueError, match="compare_lm_test needs none"):
        full.compare_lr_test(null)


@both_tests
def test_a_null_on_the_boundary_is_said_to_be(test):
    data = DATA.assign(y=simulate(tsqs.INAR, [2, 0.5, 0.5], SIZE, innovation="negbin"))
    full, null = inar(data=data, innovation="negbin"), inar(data=data)
    with pytest.warns(tsqs.BoundaryWarning, match="boundary of the domain, in dispersion"):
        _, pvalue, df = getattr(full, test)(null)
    assert pvalue < 0.01 and df == 1


@both_tests
@pytest.mark.parametrize(
    "full, null, message",
    [
        (lambda: inar(order=2), inar, "different rows"),
        (
            lambda: inar("y ~ x"),
            lambda: inar(data=DATA.assign(y=DATA["y"] + 1)),
            "different series",
        ),
        (lambda: inar("y ~ x + I(x**2)"), lambda: inar("y ~ z"), "not nested"),
        (lambda: inar("y ~ x + z"), lambda: inar("y ~ x", DATA.assign(x=DATA["z"])), "not nested"),
        (
            lambda: inar("y ~ x"),
            lambda: tsqs.INGARCH(DATA["y"], family="poisson", feedback=False).fit(),
            "not nested",
        ),
        (inar, lambda: inar("y ~ x"), "fewer free parameters"),
        (lambda: inar("y ~ x"), lambda: "y ~ 1", "results of a fit, not str"),
        (lambda: inar("y ~ x"), lambda: inar(data=DATA[:100]).apply(DATA), "on this series"),
    ],
)
def test_fits_that_cannot_be_compared_are_refused(test, full, null, message):
    with pytest.raises(ValueError, match=message):
        getattr(full(), test)(null())


@both_tests
def test_a_null_that_leaves_feedback_without_meaning_is_refused(test):
    y = simulate(tsqs.INGARCH, [2, 0.3, 0.4], SIZE, family="poisson")
    model = tsqs.INGARCH(y, family="poisson")
    with pytest.raises(ValueError, match=r"feedback.*no meaning"):
        getattr(model.fit(), test)(fit_quietly(model, fixed={"ar.L1": 0}))
