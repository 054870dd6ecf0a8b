"""Wave packets, against quadrature of the stable density and against maximum likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.saved_files import FOLDER
from tests.studies.maxima import maximum
from tests.studies.real_series import harmonic
from tests.support import stand_ins
from tests.support.case import fit_quietly, simulate
from tsqs._estimation.kernels import Basis
from tsqs._estimation.safeguards.gabor import GaborBasis, with_gabor_points
from tsqs._laws.stable import StableLaw

SHAPES = [(0.5, 0.99), (0.75, -0.995), (1.0, 0.3), (1.4, 0.998), (1.9, 0.0)]


def packets_of(alpha, beta, scale=1.0):
    values = {"location": 0.0, "scale": scale, "alpha": alpha, "beta": beta}
    law = StableLaw().at({name: np.array(v) for name, v in values.items()}, np.zeros((0, 1)))
    return law, GaborBasis(
        law, with_gabor_points(Basis(np.zeros(0), oscillating=True), law, np.inf)
    )


@pytest.mark.parametrize(("alpha", "beta"), SHAPES)
def test_the_basis_is_unbiased_and_holds_nearly_all_of_fishers_information(alpha, beta):
    law, packets = packets_of(alpha, beta)
    steps = np.linspace(-1, 1, 6001) * (10 + 10 / alpha)
    x = packets.centre + 0.01 * np.sinh(steps)
    density = np.exp(law.standard(x.size).likelihood().log_density(x))
    weights, scores = density * 0.01 * np.cosh(steps) * (steps[1] - steps[0]), packets(x)
    # Past the ends of the grid the packets have died, and only their constant is left.
    weights[0] += 1 - weights.sum()
    sizes = np.sqrt(packets.information.diagonal())
    assert_allclose(scores @ weights / sizes, 0, atol=2e-5)
    error = (scores * weights) @ scores.T - packets.information
    assert_allclose(error / sizes / sizes[:, None], 0, atol=1e-3)
    fisher = law.likelihood().fisher_information(np.ones(4, bool))[..., 0]
    assert_allclose(packets.information.diagonal(), fisher.diagonal(), rtol=0.02)


@pytest.mark.parametrize("alpha", [0.1, 0.3, 0.8, 1.0, 1.2, 1.4, 1.7, 2.0])
@pytest.mark.parametrize("scale", [1e-40, 1.0, 1e40])
def test_a_one_sided_law_has_weights_in_any_units(alpha, scale):
    ours, standard = (packets_of(alpha, 1.0, each)[1].information for each in (scale, 1.0))
    assert standard[1, 1] > 0
    assert ours[1, 1] * scale**2 == pytest.approx(standard[1, 1], rel=0.02)


@pytest.mark.parametrize("size", [30, 5000])
def test_the_potential_has_the_quasi_score_for_its_slope(size):
    packets, errors = packets_of(0.9, 0.8)[1], np.random.default_rng(0).standard_cauchy(size)
    slope = (packets.potential(errors - 1e-5) - packets.potential(errors + 1e-5)) / 2e-5
    assert slope == pytest.approx(packets(errors)[0].sum(), rel=1e-4)


@pytest.mark.parametrize(("alpha", "beta"), [(0.45, 0.5), (0.8, -0.97)])
def test_very_heavy_tails_lose_no_efficiency(alpha, beta):
    results = fit_quietly(tsqs.StableAR(simulate(tsqs.StableAR, [0, 0.5, 1, alpha, beta], 400)))
    assert results.converged and 0.97 < results.conditional_efficiency <= 1
    assert results.information_path["efficiency"].is_monotonic_increasing


def test_a_huge_error_on_the_short_side_counts_against_total_skew():
    y = simulate(tsqs.StableAR, [0, 0.5, 1, 1.2, 0.985], 1000, seed=5)
    results = fit_quietly(tsqs.StableAR(y))
    assert (y[1:] - y[:-1] / 2).min() < -800
    with np.errstate(all="ignore"):
        assert maximum(results) - results.llf < 0.1


def test_a_peak_like_a_needle_draws_a_warning():
    model = tsqs.StableAR(simulate(tsqs.StableAR, [0, 1, 0.28, 0], 300, order=0), order=0)
    with pytest.warns(tsqs.BoundaryWarning, match="peak is a needle"):
        model.fit()


def test_a_river_with_a_hard_lower_edge_reaches_the_maximum():
    flow = stand_ins.river(3, 1500)
    results = fit_quietly(tsqs.StableAR(flow, harmonic(flow.size, 365.25), order=0))
    with np.errstate(all="ignore"):
        assert maximum(results) - results.llf < 0.3
    assert "dies away" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize("folder", ["format_3", "format_4"])
def test_a_saved_smoothed_fit_is_still_a_root_of_its_equations(folder):
    results = tsqs.load(FOLDER / folder / "smoothed.pickle")
    assert "dies away" in " ".join(str(results.summary()).split())
    moves = np.asarray(results.score_obsv).sum(axis=0) * np.asarray(results.bse)
    assert np.nanmax(np.abs(moves[:-1])) < 1e-3
