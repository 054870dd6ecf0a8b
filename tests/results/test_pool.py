"""An ensemble's predictions and diagnostics, against those of its members."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import tsqs
from tests.support.cases import BY_NAME, fit_quietly

Y = BY_NAME["gamma"].series[:100]


@pytest.fixture(scope="module")
def fits():
    return [fit_quietly(tsqs.GammaAR(Y, order=order)) for order in (1, 2)]


@pytest.mark.parametrize("rows", [(90, 99), (95, 103), (90, 99, True)])
def test_predictions_mix_those_of_the_members(fits, rows):
    mixture = tsqs.Ensemble(fits, [1, 3]).get_prediction(*rows)
    one, other = (fit.get_prediction(*rows) for fit in fits)
    assert mixture.predicted_mean.index.equals(one.predicted_mean.index)
    assert_allclose(mixture.predicted_mean, (one.predicted_mean + 3 * other.predicted_mean) / 4)
    assert_allclose(mixture.cdf(3), (one.cdf(3) + 3 * other.cdf(3)) / 4, 1e-6)


def test_a_row_has_a_prediction_only_if_every_member_has_one(fits):
    means = tsqs.Ensemble(fits).get_prediction(0, 3).predicted_mean
    assert list(np.isnan(means)) == [True, True, False, False]


def test_the_diagnostics_of_one_member_are_its_own(fits):
    pooled, own = (each.plot_diagnostics().axes for each in (tsqs.Ensemble(fits[:1]), fits[0]))
    assert [ax.get_title() for ax in pooled] == [ax.get_title() for ax in own]
    assert len(pooled) == 4
    assert_allclose(pooled[0].lines[0].get_ydata(), own[0].lines[0].get_ydata(), 1e-6)
    pyplot.close("all")
