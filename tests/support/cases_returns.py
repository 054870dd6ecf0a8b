"""Real-valued models with moving averages, a moving scale, logs and Levy laws."""

import numpy as np

import tsqs
from tests.support.case import Case, dated


class RealCase(Case):
    def with_regressor(self):
        x, params = np.sin(np.arange(self.size) / 4), [self.params[0], 0.3, *self.params[1:]]
        y = self.build(np.arange(1.0, 1 + self.size), x).simulate(params, self.size, 2)
        return dated(y).to_frame().assign(x=x), params


CASES = [
    RealCase("stable ma", tsqs.StableAR, [0.5, 0.5, 0.4, 2, 1.6, 0.3], {"ma": 1}),
    RealCase(
        "stable gjr",
        tsqs.StableAR,
        [0.1, 0.3, 0.1, 0.08, 0.1, 0.7, 1.7, -0.3],
        {"volatility": "gjr"},
        size=1500,
    ),
    RealCase("nig", tsqs.LevyAR, [0.5, 0.5, 2, 0.6, 2]),
    RealCase(
        "nig ma garch",
        tsqs.LevyAR,
        [0.1, 0.5, 0.3, 0.1, 0.2, 0.75, -0.4, 2],
        {"ma": 1, "volatility": "garch"},
        size=1500,
    ),
    RealCase("nig log", tsqs.LevyAR, [0.5, 0.6, 0.2, -0.5, 2], {"transform": "log"}),
    RealCase(
        "tempered", tsqs.LevyAR, [0.5, 0.5, 2, 0.5, 5, 0.9], {"innovation": "tempered"}, size=1500
    ),
    RealCase("variance gamma", tsqs.LevyAR, [0, 0.5, 2, 0.3, 1], {"innovation": "variance_gamma"}),
    RealCase("jump", tsqs.LevyAR, [0.5, 0.5, 2, -0.6, 5, 0.6], {"innovation": "jump"}, size=800),
]
