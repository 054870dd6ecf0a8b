"""A law of real values confined to amounts or counts, against quadrature and rounding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from tsqs._distributions.censored import Censored
from tsqs._distributions.normal import Normal

# Forecasts silence NumPy around these laws.
pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")
MEANS, SPREADS = np.array([-1.0, 0.4, 3, 40]), np.array([2.0, 1, 2.5, 6])
REAL = stats.norm(MEANS, SPREADS)
AMOUNTS, COUNTS = (Censored(Normal(MEANS, SPREADS), discrete) for discrete in (False, True))
GRID = np.arange(120.0)[:, None]
# Counts by laws. Zero takes all that lies below one half.
MASSES = np.diff(REAL.cdf(GRID + 0.5), axis=0, prepend=0)
LEVELS = np.array([0.01, 0.3, 0.5, 0.9, 0.999])


def at(value):
    return np.full(MEANS.size, float(value))


def integral(function, start=0, stop=120):
    return integrate.quad_vec(function, start, stop, epsabs=1e-10)[0]


def test_moments_of_amounts_are_integrals():
    mean, square = (integral(lambda y, k=k: y**k * REAL.pdf(y)) for k in (1, 2))
    assert_allclose(AMOUNTS.mean, mean)
    assert_allclose(AMOUNTS.variance(), square - mean**2)


def test_amounts_have_an_atom_at_zero_and_the_density_above():
    assert_allclose(np.exp(AMOUNTS.logpdf(at(0))), REAL.cdf(0))
    assert_allclose(AMOUNTS.logpdf(at(1.3)), REAL.logpdf(1.3))
    assert_allclose(AMOUNTS.tails(at(1.3)), [REAL.cdf(1.3), REAL.sf(1.3)])
    assert_array_equal(AMOUNTS.tails(at(-0.1)), [at(0), at(1)])
    assert_allclose(AMOUNTS.quantiles(LEVELS), np.maximum(REAL.ppf(LEVELS[:, None]), 0))


def test_counts_have_the_mass_that_rounds_to_them():
    assert_allclose(COUNTS.pmf(GRID.size), MASSES.T, atol=1e-14)
    assert_allclose(COUNTS.cdf(at(2.9)), MASSES[:3].sum(axis=0))
    assert_array_equal(COUNTS.mode(), MASSES.argmax(axis=0))
    below = MASSES.cumsum(axis=0)
    assert_array_equal(COUNTS.quantiles(LEVELS), [np.sum(below < q, axis=0) for q in LEVELS])
    assert_allclose(COUNTS.mean, np.sum(GRID * MASSES, axis=0), atol=0.02)


def test_a_count_far_out_has_a_finite_log_probability():
    assert_allclose(COUNTS.logpdf(at(2000)), REAL.logpdf(2000), 0.01)
    assert_allclose(np.exp(COUNTS.logpdf(at(20)))[:3], (REAL.sf(19.5) - REAL.sf(20.5))[:3])


@pytest.mark.parametrize("y", [0, 2, 45])
def test_crps_and_excess_are_integrals_or_sums(y):
    crps = integral(lambda x: REAL.cdf(x) ** 2, 0, y) + integral(lambda x: REAL.sf(x) ** 2, y)
    assert_allclose(AMOUNTS.crps(at(y)), crps, 1e-4)
    assert_allclose(AMOUNTS.excess(at(y), True), integral(REAL.sf, y), 1e-4, 1e-9)
    assert_allclose(AMOUNTS.excess(at(y), False), integral(REAL.cdf, 0, y), 1e-4, 1e-9)
    squares = (MASSES.cumsum(axis=0) - (GRID >= y)) ** 2
    assert_allclose(COUNTS.crps(at(y)), squares.sum(axis=0), 1e-4)
    assert_allclose(
        COUNTS.excess(at(y), True), np.sum(MASSES * np.maximum(GRID - y, 0), axis=0), 1e-4, 1e-9
    )


@pytest.mark.parametrize(("y", "atoms"), [(0, [REAL.cdf(0), MASSES[0]]), (2, [0, MASSES[2]])])
def test_jumps_span_the_atoms(y, atoms):
    for law, atom in zip((AMOUNTS, COUNTS), atoms, strict=True):
        below, upto = law.around_atom(at(y), at(1e-9))
        assert_allclose(law.cdf(upto) - law.cdf(below), atom, atol=1e-14)


def test_laws_can_be_picked_out():
    assert_allclose(COUNTS.take(np.array([3, 0, 0])).pmf(50), MASSES.T[[3, 0, 0], :50], atol=1e-14)
