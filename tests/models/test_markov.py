import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tsqs
from tests.support.cases import BY_NAME, fit_quietly


@pytest.mark.parametrize("total", [8, 60])
def test_two_states_are_as_efficient_as_the_exact_likelihood(total):
    totals = tsqs.AggregateMarkov([[total, 0]]).simulate([0.3, 0.15], 200, 0).astype(int)
    results, k = tsqs.AggregateMarkov(totals).fit(), np.arange(total + 1)

    def pmfs(params):
        stay, enter = stats.binom.pmf(
            k, totals[:-1].T[..., None], [[[1 - params[0]]], [[params[1]]]]
        )
        return np.array([np.convolve(*pair)[: total + 1] for pair in zip(stay, enter, strict=True)])

    pmf = pmfs(results.params)
    slopes = (
        np.array([pmfs(results.params + h) - pmfs(results.params - h) for h in 1e-6 * np.eye(2)])
        / 2e-6
    )
    fisher = np.einsum("ajk,bjk->ab", slopes / pmf, slopes)
    efficiency = np.linalg.det(results.martingale_information) / np.linalg.det(fisher)
    assert 0.99 < efficiency <= 1 + 1e-6
    assert results.conditional_efficiency == pytest.approx(efficiency, abs=1e-4)
    assert results.llf == pytest.approx(np.log(pmf[np.arange(199), totals[1:, 0]]).sum())


def test_every_cell_has_a_probability_and_a_standard_error():
    totals = tsqs.AggregateMarkov([[300, 0, 0]]).simulate([0.1, 0.2, 0.2, 0.1, 0.15, 0.15], 400, 0)
    results = tsqs.AggregateMarkov(pd.DataFrame(totals, columns=list("abc"))).fit()
    matrix, errors = results.transition_matrix, results.transition_bse
    assert_allclose(matrix.sum(axis=1), 1)
    assert matrix.loc["a", "c"] == results.params["p.a.c"]
    assert errors.loc["a", "c"] == pytest.approx(results.bse["p.a.c"])
    assert errors.loc["a", "a"] == pytest.approx(results.t_test("p.a.b + p.a.c").sd.item())


def test_absorbing_state_and_forbidden_moves():
    states = ["well", "ill", "dead"]
    allowed = pd.DataFrame([[1, 1, 0], [1, 1, 1], [0, 0, 1]], states, states)
    start = tsqs.AggregateMarkov(pd.DataFrame([[5000, 0, 0]], columns=states), allowed=allowed)
    totals = pd.DataFrame(start.simulate([0.1, 0.3, 0.05], 60, 0), columns=states)
    results = fit_quietly(tsqs.AggregateMarkov(totals, allowed=allowed.iloc[::-1, ::-1]))
    assert (np.abs(results.params - [0.1, 0.3, 0.05]) < 3.5 * results.bse).all()
    assert results.transition_matrix.loc["dead"].tolist() == [0, 0, 1]
    assert results.transition_bse.notna().to_numpy().tolist() == [[1, 1, 0], [1, 1, 1], [0, 0, 0]]


def test_totals_that_cannot_be_fitted_say_what_to_do():
    totals = BY_NAME["markov"].values
    for data, options, reason in [
        (totals / 200, {}, "shares.*Multiply them"),
        (totals / 2, {}, "shares.*Multiply them"),
        (totals + (np.arange(400) >= 9)[:, None], {}, "from 200 to 203 at row 9.*Add a state"),
        (totals[:3], {}, "too few periods.*Add periods"),
        (totals[:, :1], {}, "from 2 to the limit of 12"),
        (np.c_[totals, 0 * totals[:, 0]], {}, "empty in every period"),
        (totals, {"allowed": np.triu(np.ones((3, 3)))}, "a move that allowed= forbids"),
        (totals, {"allowed": np.ones((2, 2))}, "3 by 3"),
        (totals, {"allowed": np.tri(3, k=-1)}, "nowhere to go"),
    ]:
        with pytest.raises(ValueError, match=reason):
            tsqs.AggregateMarkov(data, **options).fit()


def test_a_changing_total_points_to_compartments():
    with pytest.raises(ValueError, match=r"from 5 to 6 at row 1.*tsqs\.Compartments"):
        tsqs.AggregateMarkov([[2, 3], [3, 3], [1, 4]])


def test_rounded_shares_of_a_known_population_fit():
    truth = tsqs.AggregateMarkov([[777, 0, 0]]).simulate([0.1, 0.2, 0.2, 0.1, 0.15, 0.15], 200, 0)
    rounded = ((truth / 777).round(3) * 777).round()
    rounded[::7, 0] += rounded[::7].sum(axis=1) == 777
    given = rounded.copy()
    model = tsqs.AggregateMarkov(rounded)
    assert set(given.sum(axis=1)) > {777} and (rounded == given).all()
    assert (model.endog.sum(axis=1) == 777).all() and np.abs(model.endog - given).max() == 1
    exact, results = fit_quietly(tsqs.AggregateMarkov(truth)), fit_quietly(model)
    assert (np.abs(results.params - exact.params) < 0.2 * exact.bse).all()
    assert "totals evened" in str(results.summary())
