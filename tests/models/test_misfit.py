"""Series that a model could not have produced: it converges, and says what is wrong."""

import numpy as np
import pytest

import tsqs
from tests.support import stand_ins
from tests.support.case import fit_quietly
from tests.support.shops import daily

BIRTHS = daily(stand_ins.births(0, 3000), "2000-01-01")


@pytest.mark.parametrize(
    ("y", "model", "options"),
    [
        (stand_ins.drifting_counts(0, 1400, 2), tsqs.INAR, {}),
        (BIRTHS, tsqs.INAR, {}),
        (BIRTHS, tsqs.INAR, {"innovation": "negbin"}),
        (stand_ins.drifting_counts(1, 84, 1.5), tsqs.INAR, {"innovation": "zip"}),
        (stand_ins.river(1, 20_000), tsqs.GammaAR, {}),
        (tsqs.datasets.load_coal_intervals().iloc[:, -1].to_numpy(), tsqs.EAR, {}),
        (stand_ins.variances(1, 1500), tsqs.StableAR, {}),
        (tsqs.datasets.load_oil()["returns"].to_numpy(), tsqs.StableAR, {}),
    ],
)
def test_they_converge(y, model, options):
    results = fit_quietly(model(y, **options))
    assert results.converged and np.isfinite(results.params).all()
    assert "Converged:" in str(results.summary())


def test_pegged_currency_is_refused_for_its_ties():
    returns = np.random.default_rng(0).standard_t(3, 1000)
    returns[200:590] = 0
    with pytest.raises(ValueError, match=r"39% of the values are exactly 0 \(ties, first at row"):
        tsqs.StableAR(returns, order=0).fit()


def test_a_calm_day_is_read_as_rounding():
    wind = tsqs.datasets.load_wind()["wind"]
    with pytest.warns(tsqs.SupportWarning, match="1 exact zero, first at row"):
        results = tsqs.GammaAR(wind.mask(wind.index == wind.idxmin(), 0)).fit()
    assert results.converged and np.isfinite(results.llf)


def test_river_flow_breaks_the_support_of_ear():
    with pytest.warns(tsqs.SupportWarning, match="break EAR's support"):
        tsqs.EAR(stand_ins.inflows(0, 450)).fit()


def test_gross_overdispersion_is_reported():
    with pytest.warns(tsqs.SupportWarning, match="far more dispersed"):
        tsqs.INAR(BIRTHS).fit()


def test_holidays_far_outside_the_law_are_named_and_scored_exactly():
    model = tsqs.INAR(BIRTHS, order=[1, 7], innovation="negbin")
    with pytest.warns(tsqs.SupportWarning, match="far outside the fitted law, first at row 200"):
        with pytest.warns(tsqs.BoundaryWarning, match="ar.L1 = 0"):
            results = model.fit()
    assert results.converged and results.params["ar.L7"] > results.params["ar.L1"]
    assert "took the exact" in str(results.summary())


def test_totals_whose_moves_come_in_one_month_fit():
    results = fit_quietly(tsqs.AggregateMarkov(stand_ins.school_leavers(0)))
    matrix = np.asarray(results.transition_matrix)
    assert results.converged and np.allclose(matrix.sum(axis=1), 1) and (matrix >= 0).all()
    # Totals say most about the largest state.
    assert matrix[0, 0] == pytest.approx(0.98, abs=0.06)
