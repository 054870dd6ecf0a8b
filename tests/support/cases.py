"""One seeded series for each model. A new process needs one more line in `CASES`."""

import pytest

import tsqs
from tests import transforms
from tests.support import cases_means, cases_populations, cases_returns, cases_smoothing
from tests.support.case import Case, dated, fit_quietly, simulate

__all__ = ["dated", "fit_quietly", "simulate"]

CASES = [
    Case("stable", tsqs.StableAR, [0.5, 0.5, 2, 1.5, 0.3]),
    Case("gamma", tsqs.GammaAR, [3, 0.5, 2]),
    Case("poisson", tsqs.INAR, [2, 0.5]),
    Case("ear", tsqs.EAR, [2, 0.5]),
    Case("negbin", tsqs.INAR, [3, 0.4, 0.6], {"innovation": "negbin"}),
    Case("geometric", tsqs.INAR, [2, 0.4], {"innovation": "geometric"}),
    Case("zip", tsqs.INAR, [4, 0.3, 0.4], {"innovation": "zip"}),
    Case("stable lags", tsqs.StableAR, [0, 0.4, -0.3, 1, 1.3, 0], {"order": [1, 4]}),
    Case("gamma lags", tsqs.GammaAR, [3, 0.3, 0.4, 2], {"order": [1, 4]}),
    Case("poisson lags", tsqs.INAR, [2, 0.3, 0.4], {"order": [1, 4]}),
    Case("ear 2", tsqs.EAR, [2, 0.6, 0.4], {"order": 2}),
    Case("own counts", tsqs.TransformAR, [2, 0.5], transforms.POISSON_INAR, size=200),
    Case("own positive", tsqs.TransformAR, [3, 0.5, 2], transforms.GAMMA, size=200),
    Case(
        "markov",
        tsqs.AggregateMarkov,
        [0.3, 0.2, 0.25],
        {"allowed": [[1, 1, 0], [0, 1, 1], [1, 0, 1]]},
        first_row=[150, 30, 20],
    ),
    *cases_populations.CASES,
    *cases_means.CASES,
    *cases_returns.CASES,
    *cases_smoothing.CASES,
]
BY_NAME = {case.name: case for case in CASES}


def over(*names):
    """Run a test on the named cases, or on all."""
    cases = [BY_NAME[name] for name in names] or CASES
    return pytest.mark.parametrize("case", cases, ids=[case.name for case in cases])


every_case = over()
four_processes = over("stable", "gamma", "poisson", "ear")
six_models = over("stable", "gamma", "poisson", "ear", "own counts", "markov")
scalar_cases = over(*(case.name for case in CASES if not case.first_row))
