"""Fits of real series against exact maximum likelihood."""

import numpy as np
import pytest

import tsqs
from tests.support.cases import fit_quietly
from tests.support.real_data import REFERENCE, frame, needs_real_data, read

pytestmark = needs_real_data
MODELS = {
    "inar1_poisson": (tsqs.INAR, {}),
    "inar1_negbin": (tsqs.INAR, {"innovation": "negbin"}),
    "inar2_poisson": (tsqs.INAR, {"order": 2}),
    "gamma_ar1": (tsqs.GammaAR, {}),
}
FITS = [(name, kind) for name in REFERENCE for kind in REFERENCE[name]]


@pytest.mark.parametrize(("name", "kind"), [fit for fit in FITS if fit[1] in MODELS])
def test_within_half_a_unit_of_the_maximum_likelihood(name, kind):
    (model, options), reference = MODELS[kind], dict(REFERENCE[name][kind])
    highest, results = reference.pop("llf"), fit_quietly(model(read(name), **options))
    assert results.converged
    assert highest - 0.5 < results.llf < highest + 0.002
    assert results.model.loglike(reference) == pytest.approx(highest, abs=0.002)


@pytest.mark.parametrize(("name", "kind"), [fit for fit in FITS if fit[1] not in MODELS])
def test_stable_fits_agree_with_maximum_likelihood(name, kind):
    results = fit_quietly(tsqs.StableAR(read(name), order=0))
    assert results.converged
    for parameter, value in REFERENCE[name][kind].items():
        assert abs(results.params[parameter] - value) < 0.75 * results.bse[parameter]


def test_abbey_national_agrees_with_the_published_fit():
    results = fit_quietly(tsqs.StableAR(read("abbey_national"), order=0))
    published = [-0.305, 0.684, 1.52, 0.744]  # Lambert and Lindsey (1999), in percent
    assert results.converged and (np.abs(results.params - published) < 0.75 * results.bse).all()


@pytest.mark.parametrize("name", ["holson", "mvad"])
def test_aggregate_totals_fit(name):
    totals = frame(f"{name}_aggregate").drop(columns="t", errors="ignore")
    results = fit_quietly(tsqs.AggregateMarkov(totals))
    matrix = results.transition_matrix
    assert results.converged and list(matrix) == list(totals)
    assert np.allclose(matrix.sum(axis=1), 1) and (matrix >= 0).all(axis=None)
    moves = frame(f"{name}_micro_transitions").iloc[:, 1:].to_numpy()
    # Totals say most about the largest state.
    assert matrix.iloc[0, 0] == pytest.approx(moves[0, 0] / moves[0].sum(), abs=0.06)
