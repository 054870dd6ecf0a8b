"""Every fast path against the plain one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.support.cases import BY_NAME, four_processes, over
from tsqs import _numerics
from tsqs._distributions import zolotarev
from tsqs._distributions.stable import standard_logpdf
from tsqs._estimation import efficiency, fit, fourier, roots
from tsqs._estimation.fast import location_scale
from tsqs._estimation.fast.tabulated import TabulatedEquations
from tsqs._estimation.kernels import KERNELS
from tsqs._estimation.point_selection import PointSearch
from tsqs._estimation.quasi_score import QuasiScore


@pytest.mark.parametrize(
    ("name", "size", "kernel", "is_fast"),
    [
        ("stable", 400, "cf", lambda e: isinstance(e, location_scale.LocationScaleEquations)),
        ("stable lags", 4000, "cf", lambda e: isinstance(e, location_scale.LocationScaleEquations)),
        ("gamma", 8000, "laplace", lambda e: isinstance(e, TabulatedEquations)),
        ("gamma", 8000, "cf", lambda e: isinstance(e, TabulatedEquations)),
        ("negbin", 2000, "pgf", lambda e: e.sample.size < 100),
        ("poisson lags", 2000, "cf", lambda e: e.sample.size < 400),
    ],
)
def test_equations(name, size, kernel, is_fast):
    case = BY_NAME[name]
    problem, params = (
        case.build(case.draw(size, 0))._setup.plain_problem,
        np.array(case.params, float),
    )
    basis = KERNELS[kernel].basis([0.2, 0.5, 0.9], problem.sample.process.law)
    assert is_fast(problem.equations)
    fast, plain = (
        e.evaluate(params, basis) for e in (problem.equations, QuasiScore(problem.sample))
    )
    scale = np.sqrt(plain[1].diagonal())
    assert_allclose(fast[0] / scale, plain[0] / scale, atol=1e-5)
    for information in (fast[1], problem.equations.information(params, basis)):
        assert_allclose((information - plain[1]) / scale / scale[:, None], 0, atol=1e-6)


@pytest.mark.parametrize("summed", [fourier.wave_sum, fourier.tabulated_wave_sum])
def test_sums_of_waves(summed):
    rng = np.random.default_rng(0)
    x, t = rng.standard_t(1.5, 20_000), np.geomspace(0.01, 4, 12)
    amplitudes = rng.normal(size=(3, 24)).view(complex)
    assert_allclose(
        summed(x, t, amplitudes), (amplitudes @ np.expm1(1j * np.outer(t, x))).real, atol=1e-7
    )


def test_interpolated_stable_density():
    x = np.random.default_rng(0).standard_cauchy(1500)
    for alpha, beta in [(0.5, 0.9), (1.5, 1), (1.95, 0)]:
        assert_allclose(
            standard_logpdf(x, alpha, beta), zolotarev.evaluate(x, alpha, beta)[0], 1e-6, 1e-6
        )


@four_processes
def test_rank_one_updates_choose_the_best_next_point(case):
    record = case.results._record
    kernel, held = KERNELS[record.fit.kernel], record.fit.basis.first(2)
    search = PointSearch(record.problem.equations, record.working, record.fit.free, kernel, False)
    with np.errstate(all="ignore"):
        candidates = np.setdiff1d(search.candidates(held), held.nodes)
    worths = [
        search.log_determinant(held.with_nodes(np.append(held.nodes, node))) for node in candidates
    ]
    chosen = search._choose(held, candidates, 1, -np.inf)[0][0]
    assert worths[chosen] > max(worths) - 1e-4 > min(worths)


@four_processes
def test_chunks(case, monkeypatch):
    frame = case.with_regressor()[0]
    whole = case.model(frame["y"], frame["x"]).fit()
    monkeypatch.setattr(_numerics, "CHUNK", 500)
    assert_allclose(case.model(frame["y"], frame["x"]).fit().params, whole.params, 1e-6)


@over("stable", "gamma", "poisson")
def test_a_subsample_for_starts_and_points(case, monkeypatch):
    x = np.sin(np.arange(10_000))
    level = case.params[0] if case.model is tsqs.StableAR else np.log(case.params[0])
    model = case.model(
        case.model(x**2 // 1, x).simulate([level, 0.3, *case.params[1:]], x.size, 0), x
    )
    fast = model.fit()
    for module in (roots, fit):
        monkeypatch.setattr(module, "PILOT_SIZE", 10**6)
    plain = model.fit()
    assert (np.abs(fast.params - plain.params) < 0.15 * plain.bse).all()
    assert fast.relative_efficiency(plain) == pytest.approx(1, abs=0.01)


@over("gamma", "gamma lags", "poisson lags")
def test_typical_states_for_the_efficiency(case, monkeypatch):
    fast = case.results.model.fit(n_points=2).conditional_efficiency
    monkeypatch.setattr(efficiency, "_PASTS", 10**6)
    assert fast == pytest.approx(
        case.results.model.fit(n_points=2).conditional_efficiency, abs=3e-3
    )
