"""The mean recursions' cases of the shared suite."""

import tsqs
from tests.support.case import Case

CASES = [
    Case("ingarch", tsqs.INGARCH, [2, 0.4, 0.35, 0.3]),
    Case("ingarch poisson", tsqs.INGARCH, [2, 0.5], {"family": "poisson", "feedback": False}),
    Case("ingarch log", tsqs.INGARCH, [9, 0.3, -0.4, 0.3, 0.2], {"link": "log", "order": [1, 4]}),
    Case("ingarch zinb", tsqs.INGARCH, [4, 0.4, 0.35, 0.2, 0.25], {"family": "zinb"}),
    Case("tweedie", tsqs.TweedieAR, [1.5, 0.4, 2, 1.4]),
]
