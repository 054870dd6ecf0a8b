"""Exponential smoothing, for the shared suite."""

import numpy as np

import tsqs
from tests.support.case import Case, dated


class SmoothingCase(Case):
    # The level takes the place of a constant.
    has_constant = False

    def with_regressor(self):
        x, params = np.sin(np.arange(self.size)), [0.3, *self.params]
        y = self.build(np.arange(1.0, 1 + self.size), x).simulate(params, self.size, 2)
        return dated(y).to_frame().assign(x=x), params


CASES = [
    SmoothingCase("ets", tsqs.ETS, [0.5, 0.15, 10, 0.5, 2], {"trend": "add"}),
    SmoothingCase("ets nig", tsqs.ETS, [0.3, 10, 2, 0.6, 2], {"family": "nig"}),
    # A small level would sink to its floor in a long series, and each series sets its own floor.
    SmoothingCase("ets negbin", tsqs.ETS, [0.12, 200, 0.01], {"family": "negbin"}),
    SmoothingCase("ets tweedie", tsqs.ETS, [0.1, 10, 1.5, 1.4], {"family": "tweedie"}),
]
