"""One seeded series for each model. A new process needs one more line in `CASES`."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import tsqs
from tests import transforms


def simulate(model, params, size, seed=0, **options):
    return model(np.ones(2), **options).simulate(params, size, seed)


def dated(values):
    index = pd.date_range("1980-01-01", periods=len(values), freq="MS")
    return (
        pd.Series(values, index, name="y") if np.ndim(values) == 1 else pd.DataFrame(values, index)
    )


def fit_quietly(model, **options):
    """For tests that are not about what the fit warns of."""
    with warnings.catch_warnings():
        for category in (tsqs.BoundaryWarning, tsqs.SupportWarning):
            warnings.simplefilter("ignore", category)
        return model.fit(**options)


@dataclass
class Case:
    name: str
    model: type
    params: list
    options: dict = field(default_factory=dict)
    first_row: list | None = None
    size: int = 400

    def build(self, data, *exog, **changes):
        return self.model(data, *exog, **self.options | changes)

    def draw(self, size, seed):
        template = self.build(np.array([self.first_row]) if self.first_row else np.arange(1.0, 3))
        return template.simulate(self.params, size, seed)

    @cached_property
    def values(self):
        return self.draw(self.size, 1)

    @cached_property
    def series(self):
        series = dated(self.values)
        return series.set_axis(["a", "b", "c"], axis=1) if self.first_row else series

    @cached_property
    def results(self):
        return self.build(self.series).fit()

    def with_regressor(self):
        """A frame in which `x` moves the level with coefficient 0.3, and the true parameters."""
        x = np.sin(np.arange(self.size) / 4)
        level = self.params[0] if self.model is tsqs.StableAR else np.log(self.params[0])
        params = [level, 0.3, *self.params[1:]]
        y = self.build(np.arange(1.0, 1 + self.size), x).simulate(params, self.size, 2)
        return dated(y).to_frame().assign(x=x), params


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
