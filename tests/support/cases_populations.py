"""Open populations, for the shared suite."""

import tsqs
from tests.support.case import Case

CASES = [
    Case(
        "compartments",
        tsqs.Compartments,
        [12, 0.3, 0.25, 0.4],
        {"allowed": [[1, 1, 0], [0, 1, 1], [0, 0, 1]], "arrivals": [0], "exits": [2]},
        first_row=[40, 48, 30],
    ),
]
