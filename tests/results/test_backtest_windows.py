"""A backtest whose first windows cannot inform a regressor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import tsqs
from tests.support.shops import any_fit, daily, ordinary


def fitted(model, frame, formula):
    if model is tsqs.auto:
        return model(frame, formula=formula)
    return model.from_formula(formula, frame).fit()


@pytest.mark.parametrize(
    "model", [tsqs.INAR, tsqs.INGARCH, tsqs.GammaAR, tsqs.TweedieAR, tsqs.LevyAR, tsqs.auto]
)
def test_a_regressor_is_left_out_until_it_has_varied(model):
    offer = (np.arange(140) >= 100) & (np.arange(140) % 3 == 0)
    frame = daily(ordinary("count", 140) + 25 * offer).to_frame().assign(offer=1.0 * offer)
    with any_fit():
        with pytest.warns(ValueWarning, match=r"1 fit\(s\) lack a regressor.*Left out: offer"):
            found = fitted(model, frame, "y ~ offer").backtest(90, refit_every=30)["mean"]
        plain = fitted(model, frame, "y ~ 1").backtest(90, refit_every=30)["mean"]
    assert_allclose(found[:30], plain[:30], 0.1 if model is tsqs.auto else 0.01)
    later, on_offer = found.to_numpy()[30:], offer[120:]
    assert later[on_offer].mean() > later[~on_offer].mean() + 10
