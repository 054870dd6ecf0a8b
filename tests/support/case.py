"""A model with true parameters, and what the shared suite makes of it."""

import copy
import io
import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

import tsqs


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


def reopened(results, remove_data=False):
    """Saved and loaded. The original keeps its data."""
    copy.deepcopy(results).save(file := io.BytesIO(), remove_data=remove_data)
    return tsqs.load(io.BytesIO(file.getvalue()))


@dataclass
class Case:
    name: str
    model: type
    params: list
    options: dict = field(default_factory=dict)
    first_row: list | None = None
    size: int = 400
    has_constant = True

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
