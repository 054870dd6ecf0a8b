"""Seeded property tests over random parameters and series."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tsqs
from tests.support.cases import fit_quietly, simulate

AR, SEEDS = st.floats(0.15, 0.85), st.integers(0, 10_000)
PARAMETERS = {
    tsqs.StableAR: (
        st.floats(-3, 3),
        AR,
        st.floats(0.2, 5),
        st.floats(0.9, 1.8),
        st.floats(-0.7, 0.7),
    ),
    tsqs.GammaAR: (st.floats(0.6, 20), AR, st.floats(0.2, 5)),
    tsqs.INAR: (st.floats(0.5, 300), AR),
    tsqs.EAR: (st.floats(0.2, 5), AR),
}
UNITS = {tsqs.StableAR: [1, 0, 1, 0, 0], tsqs.GammaAR: [0, 0, -1], tsqs.EAR: [1, 0]}


def draw_series(data, model):
    params = list(data.draw(st.tuples(*PARAMETERS[model])))
    return params, simulate(model, params, 300, data.draw(SEEDS))


@pytest.mark.parametrize("model", UNITS)
@given(data=st.data(), factor=st.sampled_from([1e-8, 0.37, 1e8]))
def test_units_only_rescale_the_fit(model, data, factor):
    _, y = draw_series(data, model)
    plain, scaled = fit_quietly(model(y)), fit_quietly(model(y * factor))
    units = factor ** np.array(UNITS[model])
    assert_allclose(scaled.params / units, plain.params, 1e-4, 1e-5)
    assert_allclose(scaled.bse / units, plain.bse, 1e-4)
    assert_allclose(scaled.t_star * factor, plain.t_star, 1e-4)
    assert scaled.conditional_efficiency == pytest.approx(plain.conditional_efficiency, rel=1e-3)


@given(data=st.data())
def test_stable_fit_follows_a_shift_and_a_mirror(data):
    _, y = draw_series(data, tsqs.StableAR)
    plain, shifted, mirrored = (fit_quietly(tsqs.StableAR(z)) for z in (y, y + 1e7, -y))
    assert_allclose(mirrored.params * [-1, 1, 1, 1, -1], plain.params, 1e-4, 1e-5)
    unshifted = shifted.params - np.eye(5)[0] * 1e7 * (1 - shifted.params[1])
    # The shift rounds the data, which moves the points, and so the phases of the outliers.
    assert (np.abs(unshifted - plain.params) < 0.01 * np.nan_to_num(plain.bse, nan=1e-9)).all()


@pytest.mark.parametrize("model", PARAMETERS)
@given(data=st.data())
def test_information_never_falls_as_points_are_added(model, data):
    params, y = draw_series(data, model)
    sizes = data.draw(st.lists(st.integers(1, 30), min_size=5, max_size=5, unique=True))
    points = np.array(sizes) / 15 / np.median(np.abs(np.diff(y)) + 0.5)
    kernel, before = "cf" if model is tsqs.StableAR else "laplace", 0
    for count in range(1, 6):
        information = model(y).martingale_information(params, points[:count], kernel)
        scale = np.sqrt(information.diagonal())
        assert np.linalg.eigvalsh((information - before) / scale / scale[:, None])[0] > -1e-6
        before = information


@pytest.mark.parametrize("model", PARAMETERS)
@given(data=st.data())
def test_equations_are_zero_at_the_estimate(model, data):
    results = fit_quietly(model(draw_series(data, model)[1]))
    solved = ~np.isnan(results.bse)
    score = results.model.quasi_score(results.params, results.t_star)[solved]
    assert results.converged
    assert score @ np.linalg.solve(results.martingale_information, score) < 1e-7
    assert results.conditional_efficiency <= 1 + 1e-6
