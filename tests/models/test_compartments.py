import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tsqs
from tests.support import stand_ins
from tests.support.case import dated, fit_quietly, simulate
from tests.support.exact_gaps import population_pmf
from tests.support.real_data import frame, needs_real_data

STATES = ["acute", "rehab"]
WARD = {
    "arrivals.acute": 3.0,
    "arrivals.rehab": 1.0,
    "p.acute.rehab": 0.25,
    "p.rehab.acute": 0.15,
    "p.acute.exit": 0.15,
    "p.rehab.exit": 0.25,
}
ROUTE = {"allowed": [[1, 1], [0, 1]], "arrivals": ["acute"]}


def ward(params, size, seed=0, exog=None, **options):
    empty = pd.DataFrame(0, range(size), STATES)
    totals = tsqs.Compartments(empty, exog, **options).simulate(params, size, seed)
    return pd.DataFrame(totals, columns=STATES)


def exact_pmf(params, before, width=40):
    first, second, on, back, home, out = params
    matrix = np.array([[1 - on - home, on], [back, 1 - back - out]])
    return population_pmf(before, matrix, [first, second], width)


@pytest.fixture(scope="module")
def results():
    return tsqs.Compartments(ward(WARD, 500)).fit()


def test_parameters_are_named_and_recovered(results):
    assert list(results.params.index) == list(WARD)
    assert (np.abs(results.params - pd.Series(WARD)) < 3 * results.bse).all()


def test_every_cell_and_each_mean_stay_has_a_standard_error(results):
    matrix, errors = results.transition_matrix, results.transition_bse
    assert list(matrix) == [*STATES, "exit"] and list(matrix.index) == STATES
    assert_allclose(matrix.sum(axis=1), 1)
    assert errors.loc["rehab", "exit"] == pytest.approx(results.bse["p.rehab.exit"])
    leaving = results.t_test("p.acute.rehab + p.acute.exit")
    assert errors.loc["acute", "acute"] == pytest.approx(leaving.sd.item())
    chance = leaving.effect.item()
    expected = [1 / chance, leaving.sd.item() / chance**2]
    assert_allclose(results.derived_params.loc["mean_stay.acute"], expected, 1e-6)


def test_likelihood_and_efficiency_are_those_of_direct_convolution():
    totals = ward(WARD, 60, 1).to_numpy().astype(int)
    found = fit_quietly(tsqs.Compartments(totals))
    assert np.isfinite(found.bse).all()
    tables = np.array([exact_pmf(found.params, before) for before in totals[:-1]])
    assert_allclose(found.llf_obs, np.log(tables[(np.arange(59), *totals[1:].T)]), 1e-8)
    moved = [[exact_pmf(found.params + h, n) for n in totals[:-1]] for h in 1e-7 * np.eye(6)]
    slopes = ((moved - tables) / 1e-7 / np.sqrt(tables)).reshape(6, -1)
    efficiency = np.linalg.det(found.martingale_information) / np.linalg.det(slopes @ slopes.T)
    assert 0.99 < efficiency < 1 + 1e-4
    assert found.conditional_efficiency == pytest.approx(efficiency, abs=2e-4)


def test_probabilities_far_out_keep_their_digits():
    totals, params = np.array([[5, 9], [0, 0], [31, 2], [0, 45], [1, 0]]), list(WARD.values())
    pairs = pairwise(totals)
    expected = [np.log(exact_pmf(params, before, 110)[tuple(after)]) for before, after in pairs]
    assert_allclose(tsqs.Compartments(totals).loglikeobs(params), expected, 1e-8)
    one_way = tsqs.Compartments([[2, 1], [0, 4], [1, 4]], allowed=[[1, 1], [0, 1]], arrivals=[0])
    assert np.isneginf(one_way.loglikeobs([1, 0.3, 0.1, 0.1])).tolist() == [True, False]


def assert_is_poisson_inar(y, *exog, **options):
    inar, one = (fit_quietly(m(y, *exog, **options)) for m in (tsqs.INAR, tsqs.Compartments))
    *level, leaving = one.params
    assert (np.abs([*level, 1 - leaving] - inar.params) < 1e-4 * inar.bse).all()
    assert_allclose(one.bse, inar.bse, 1e-5)
    assert one.llf == pytest.approx(inar.llf)
    future = [[1.0, 2]] * len(exog)
    assert_allclose(one.forecast(2, *future), inar.forecast(2, *future), 1e-5)


def test_one_compartment_is_poisson_inar():
    assert_is_poisson_inar(simulate(tsqs.INAR, [2, 0.6], 400))
    x = np.sin(np.arange(400) / 4)
    assert_is_poisson_inar(tsqs.INAR(np.arange(400), x).simulate([1, 0.4, 0.5], 400, 0), x)


@pytest.mark.parametrize(
    "y",
    [
        tsqs.datasets.load_strikes()["strikes"].to_numpy(),
        stand_ins.drifting_counts(0, 300, 1.5),
        stand_ins.outbreak(0, height=8),
    ],
    ids=["strikes", "small counts", "outbreak"],
)
def test_one_compartment_is_poisson_inar_on_counts_of_another_law(y):
    assert_is_poisson_inar(y)


def test_without_arrivals_or_exits_it_is_the_closed_chain():
    totals = tsqs.AggregateMarkov([[200, 0, 0]]).simulate([0.1, 0.2, 0.2, 0.1, 0.15, 0.15], 300, 0)
    closed = fit_quietly(tsqs.AggregateMarkov(totals))
    same = fit_quietly(tsqs.Compartments(totals, arrivals=[], exits=[]))
    assert_allclose([same.params, same.bse], [closed.params, closed.bse])
    assert (same.transition_matrix["exit"] == 0).all()


def test_each_arrival_rate_has_its_own_regression(engine):
    x = pd.Series(np.sin(np.arange(600) / 3), name="x")
    truth = np.array([1.5, 0.6, 1.0, -0.5, 0.25, 0.15, 0.15, 0.25])
    data = dated(ward(truth, 600, exog=x).assign(x=x).to_numpy()).set_axis([*STATES, "x"], axis=1)
    found = tsqs.Compartments.from_formula("acute + rehab ~ x", data).fit()
    assert list(found.params.index[:2]) == ["arrivals.acute.Intercept", "arrivals.acute.x"]
    assert (np.abs(found.params - truth) < 3 * found.bse).all()
    mean, matrix = data[STATES].iloc[-1].to_numpy(), found.transition_matrix[STATES].to_numpy()
    for value in (1.0, -2.0):
        mean = mean @ matrix + np.exp(found.params.to_numpy()[:4].reshape(2, 2) @ [1, value])
    assert_allclose(found.forecast(2, exog=pd.DataFrame({"x": [1.0, -2.0]})).iloc[1], mean)


@pytest.mark.parametrize("missing", ["drop", "bridge"])
def test_an_exposure_multiplies_every_arrival_rate(missing):
    x = np.sin(np.arange(300) / 3)
    totals = ward([1.5, 1, 1.0, 1, 0.25, 0.15, 0.15, 0.25], 300, exog=x)
    totals.iloc[::5] = np.nan
    exposed = tsqs.Compartments(totals, exposure=np.exp(x), missing=missing).fit()
    slopes = {"arrivals.acute.x1": 1, "arrivals.rehab.x1": 1}
    held = tsqs.Compartments(totals, x, missing=missing).fit(fixed=slopes).params.drop(list(slopes))
    held.iloc[:2] = np.exp(held.iloc[:2])
    assert (np.abs(exposed.params - held.to_numpy()) < 0.1 * exposed.bse).all()


def test_several_steps_ahead_match_simulated_paths(results):
    last, rng = results.model.endog[-1], np.random.default_rng(0)
    paths = [results.model.simulate(results.params, 3, rng, initial=last)[-1] for _ in range(800)]
    table = results.get_forecast(3).summary_frame().iloc[-1].unstack().loc[STATES]
    assert (np.abs(np.mean(paths, 0) - table["mean"]) < 3.5 * table["mean_se"] / 800**0.5).all()
    assert_allclose(np.std(paths, 0), table["mean_se"], 0.08)


def test_a_simulation_starts_from_the_settled_law():
    model = tsqs.Compartments(pd.DataFrame(0, [0], STATES), **ROUTE, exits=["rehab"])
    first = np.array([model.simulate([3, 0.6, 0.5], 1, seed)[0] for seed in range(200)])
    for counts, mean in zip(first.T, (3 / 0.6, 3 / 0.5), strict=True):
        assert stats.ttest_1samp(counts, mean).pvalue > 0.01
        assert counts.var() == pytest.approx(mean, rel=0.3)


def test_it_saves_appends_and_bootstraps():
    totals = ward([3, 0.3, 0.15, 0.2], 300, **ROUTE)
    found = fit_quietly(tsqs.Compartments(totals[:-5], **ROUTE))
    again = pickle.loads(pickle.dumps(found))
    assert_allclose(again.transition_bse, found.transition_bse)
    assert again.append(totals[-5:]).nobs == 299
    assert_allclose(found.bootstrap(12, rng=0, progress=False)[1], found.bse, 0.6)


def test_flows_that_cannot_be_told_apart_are_named():
    # Everyone goes home by way of rehab, but slow flows and few rows cannot show that.
    totals = ward([20, 0.1, 0.05], 80, 3, **ROUTE, exits=["rehab"])
    with pytest.warns(tsqs.BoundaryWarning) as caught:
        tsqs.Compartments(totals).fit()
    text = " ".join(str(warning.message) for warning in caught)
    assert "cannot tell" in text and "p.acute.rehab" in text and "allowed=" in text
    tsqs.Compartments(totals, **ROUTE, exits=["rehab"]).fit()


def test_regressors_on_arrivals_that_never_happen_draw_a_warning():
    x = np.sin(np.arange(200) / 3)
    totals = ward([1.5, 0.4, 0.2, 0.1, 0.2], 200, exog=x, **ROUTE)
    with pytest.warns(tsqs.BoundaryWarning) as caught:
        tsqs.Compartments(totals, x, allowed=ROUTE["allowed"]).fit()
    assert any("no arrivals in ['rehab']" in str(warning.message) for warning in caught)


def test_a_closed_population_fits_with_one_state_left_out():
    totals = stand_ins.school_leavers(0)
    found = fit_quietly(tsqs.Compartments(totals[:, :-1]))
    matrix = np.asarray(found.transition_matrix)
    assert found.converged and np.allclose(matrix.sum(axis=1), 1)
    assert matrix[0, 0] == pytest.approx(0.98, abs=0.06)


@needs_real_data
def test_school_leavers_fit_with_one_state_left_out():
    found = fit_quietly(tsqs.Compartments(frame("mvad_aggregate").drop(columns="joblessness")))
    assert found.converged and np.allclose(found.transition_matrix.sum(axis=1), 1)
    # Totals say most about the largest state.
    moves = frame("mvad_micro_transitions").set_index("from").loc["employment"]
    staying = found.transition_matrix.loc["employment", "employment"]
    assert staying == pytest.approx(moves["employment"] / moves.sum(), abs=0.06)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"arrivals": ["icu"]}, "arrivals must list some of the states.*'icu'"),
        ({"exits": [True, False]}, "exits must list some of the states"),
        ({"arrivals": [], "exits": []}, "total changes.*no state has arrivals or exits"),
        ({"arrivals": []}, "need a move that allowed=, arrivals= or exits= forbids"),
        ({"exits": []}, "need a move that allowed=, arrivals= or exits= forbids"),
        ({"allowed": np.eye(2), "arrivals": "acute"}, "need a move"),
        ({"allowed": np.ones((2, 3))}, "2 by 2"),
        ({"allowed": [[1, 1], [0, 0]], "exits": ["acute"]}, "'rehab' nowhere to go"),
        ({"exog": np.arange(50), "arrivals": []}, "act on arrivals"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_cause(options, reason):
    with pytest.raises(ValueError, match=reason):
        tsqs.Compartments(ward(WARD, 50), **options).fit()


def test_no_state_may_be_called_exit():
    with pytest.raises(ValueError, match="another name"):
        tsqs.Compartments(ward(WARD, 50).set_axis(["ward", "exit"], axis=1))
