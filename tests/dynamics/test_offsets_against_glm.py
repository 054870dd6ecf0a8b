"""An offset or an exposure multiplies the level, in every model where that has the log link."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import tsqs
from tests import transforms
from tests.support.case import fit_quietly

RNG, LOG = np.random.default_rng(0), sm.families.links.Log()
FRAME = pd.DataFrame({"x": RNG.normal(size=400), "people": RNG.uniform(1, 5, 400)})
DESIGN = sm.add_constant(FRAME[["x"]].to_numpy())


def drawn(model, rest, **options):
    template = model(np.ones(400), FRAME[["x"]], exposure=FRAME["people"], **options)
    return FRAME.assign(y=template.simulate([0.5, 0.3, *rest], 400, 1))


def with_exposure(model, frame, formula="y ~ x", **options):
    return fit_quietly(model.from_formula(formula, frame, exposure="people", **options))


def negative_binomial(params):
    return sm.families.NegativeBinomial(alpha=params["dispersion"])


@pytest.mark.parametrize(
    ("model", "options", "rest", "family"),
    [
        (tsqs.INGARCH, {"family": "poisson"}, [], lambda _: sm.families.Poisson()),
        (tsqs.INGARCH, {}, [0.4], negative_binomial),
        (tsqs.INGARCH, {"link": "log"}, [0.4], negative_binomial),
        (tsqs.INAR, {}, [], lambda _: sm.families.Poisson()),
        (tsqs.INAR, {"innovation": "negbin"}, [0.4], negative_binomial),
        (tsqs.TweedieAR, {}, [2, 1.5], lambda p: sm.families.Tweedie(LOG, p["power"])),
        (tsqs.EAR, {}, [], lambda _: sm.families.Gamma(LOG)),
    ],
)
def test_order_zero_is_the_glm(model, options, rest, family):
    frame = drawn(model, rest, order=0, **options)
    results = with_exposure(model, frame, order=0, **options)
    scale = results.params["dispersion"] if model is tsqs.TweedieAR else 1.0
    y, people = frame["y"].to_numpy(), frame["people"].to_numpy()
    peer = sm.GLM(y, DESIGN, family(results.params), exposure=people)
    glm = peer.fit(scale=scale)
    assert_allclose(results.params[:2], glm.params, 0, 0.05 * glm.bse.min())
    assert_allclose(results.bse[:2], glm.bse, 0.01)
    if model is not tsqs.EAR:
        assert results.llf == pytest.approx(glm.llf, abs=0.01)
    future = pd.DataFrame({"x": [0.0, 1.0], "people": [10.0, 2.0]})
    expected = glm.predict([[1, 0], [1, 1]], exposure=future["people"].to_numpy())
    assert_allclose(results.forecast(2, exog=future), expected, 0.01)


@pytest.mark.parametrize(
    ("model", "options", "rest"),
    [
        (tsqs.INGARCH, {}, [0.4, 0.3, 0.2]),
        (tsqs.INGARCH, {"link": "log"}, [0.3, 0.2, 0.2]),
        (tsqs.TweedieAR, {}, [0.4, 2, 1.5]),
        (tsqs.INAR, {}, [0.4]),
        (tsqs.GammaAR, {}, [0.4, 2]),
        (tsqs.EAR, {}, [0.4]),
        (tsqs.TransformAR, transforms.POISSON_INAR, [0.4]),
    ],
)
def test_an_offset_is_a_regressor_whose_coefficient_is_one(model, options, rest):
    frame = drawn(model, rest, **options)
    results = with_exposure(model, frame, **options)
    free = model.from_formula("y ~ x + np.log(people)", frame, **options)
    held = free.fit(fixed={"np.log(people)": 1})
    assert (np.abs(held.params.drop("np.log(people)") - results.params) < 0.1 * results.bse).all()
    by_offset = model(frame["y"], frame[["x"]], offset=np.log(frame["people"]), **options).fit()
    assert_allclose(by_offset.params, results.params, 1e-6)
    alone = fit_quietly(model(frame["y"], exposure=frame["people"], **options))
    constant = with_exposure(model, frame, "y ~ 1", **options)
    assert_allclose(alone.fittedvalues, constant.fittedvalues, 0.02)
