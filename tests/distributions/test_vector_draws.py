import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tsqs
from tests import transforms
from tests.support.exact_gaps import population_pmf
from tsqs._distributions.inversion.vector_draws import draw_counts
from tsqs._distributions.population import Population


def drawn(totals, matrix, arrivals, size):
    columns = (np.array(each, dtype=float)[..., None] for each in (totals, matrix, arrivals))
    law = Population(*columns)
    rng, same = np.random.default_rng(0), np.zeros(size, int)
    return law, draw_counts(
        lambda u, _: law.log_transform(u), law.marginals(), len(totals), same, rng
    )


@pytest.mark.parametrize(
    ("totals", "matrix", "arrivals"),
    [
        ([3, 2], [[0.6, 0.3], [0.1, 0.8]], [1, 0.5]),
        ([3, 1, 2], [[0.5, 0.3, 0], [0, 0.6, 0.3], [0.2, 0, 0.7]], [0.5, 0, 0]),
        ([4, 1, 2], [[0.5, 0.3, 0.2], [0, 0.6, 0.4], [0.2, 0, 0.8]], [0, 0, 0]),
    ],
    ids=["two", "three", "fixed total"],
)
def test_draws_have_the_joint_law(totals, matrix, arrivals):
    counts, draws = np.zeros((20,) * len(totals)), drawn(totals, matrix, arrivals, 4000)[1]
    np.add.at(counts, tuple(draws.astype(int)), 1)
    expected = 4000 * population_pmf(totals, np.array(matrix), arrivals, 20)
    common = expected > 5
    cells = ([*each[common], each[~common].sum()] for each in (counts, expected))
    assert stats.chisquare(*cells).pvalue > 0.01


def test_large_and_nearly_tied_counts_keep_their_covariance():
    law, draws = drawn([3000, 9000], [[0.6, 0.39], [0.15, 0.85]], [4, 0], 2000)
    for direction in ([1, 0], [0, 1], [1, 1]):
        spread = np.sqrt(direction @ law.covariance[0] @ direction)
        standard = direction @ (draws - law.mean) / spread
        assert abs(standard.mean()) < 0.08 and standard.std() == pytest.approx(1, abs=0.06)


def test_too_many_components_are_refused():
    with pytest.raises(NotImplementedError, match=r"6 counts together.*limit"):
        drawn([50] * 6, np.eye(6) / 2, [5] * 6, 1)


def test_a_users_vector_model_simulates_and_bootstraps():
    model = tsqs.TransformAR([[4, 6], [5, 7]], **transforms.COMMON_SHOCK)
    y = model.simulate([1, 2, 1.5, 0.5], 150, 0)
    assert_allclose(y.mean(axis=0), [5, 7], 0.15)
    assert np.corrcoef(y.T)[0, 1] > 0.1
    results = tsqs.TransformAR(y[:60], **transforms.COMMON_SHOCK).fit(fixed={"both": 1.5})
    assert (results.bootstrap(3, rng=0, progress=False)[1][[0, 1, 3]] > 0).all()
