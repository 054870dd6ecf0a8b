"""The contributor guide's law, exactly as printed, in both models of counts."""

import doctest
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tsqs
from tsqs._laws.counts import COUNT_LAWS

GUIDE = Path(__file__).parents[2] / "docs" / "contributing.rst"


@pytest.fixture
def guide():
    examples = doctest.DocTestParser().get_doctest(
        GUIDE.read_text(), {"np": np, "tsqs": tsqs}, "guide", None, 0
    )
    yield doctest.DocTestRunner().run(examples, clear_globs=False)
    del COUNT_LAWS["neyman"]


def test_the_guide_runs_as_printed(guide):
    assert guide.attempted > 5 and not guide.failed


@pytest.mark.parametrize(
    ("model", "options", "params"),
    [
        (tsqs.INAR, {"innovation": "neyman"}, [4, 0.4, 2]),
        (tsqs.INGARCH, {"family": "neyman"}, [2, 0.4, 0.3, 2]),
    ],
)
def test_its_law_is_estimated_and_forecast(guide, model, options, params):
    results = model(model([1, 2], **options).simulate(params, 400, rng=0), **options).fit()
    assert results.converged and results.conditional_efficiency > 0.95
    assert (np.abs(results.params - params) < 3 * results.bse).all()
    forecast = results.get_forecast(2)
    assert (forecast.quantile(0.1) < forecast.predicted_mean).all()


def test_its_likelihood_is_the_sum_over_the_clusters(guide):
    y, clusters = np.array([0, 3, 1, 7, 12]), np.arange(80)[:, None]
    expected = (stats.poisson.pmf(clusters, 2) * stats.poisson.pmf(y, 1.5 * clusters)).sum(axis=0)
    found = tsqs.INGARCH(y, order=0, family="neyman").loglikeobs([3, 1.5])
    assert found == pytest.approx(np.log(expected))
