"""The CPU time of forecast tables, on one thread.

Run ``python -m tests.studies.forecast_speed``. It prints the table of the manual, and exits
with 1 if a required ratio is missed or the forecasts differ from the first release's.
"""

import os
import sys
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

import tsqs
from tests.studies.release import ROOT, released_source, run_under
from tests.support.case import simulate

# The most that 1,000 steps of a stationary fit may cost over 100.
MOST_GROWTH = 12


@dataclass
class Work:
    label: str
    model: str
    params: list
    steps: int
    # How many times faster than the release it must be.
    required: float = 1
    options: dict = field(default_factory=dict)
    trend: bool = False
    means_only: bool = False

    def arguments(self, steps):
        model, x = getattr(tsqs, self.model), np.arange(300.0 + steps) / 100
        if self.trend:
            y = model(np.ones(300), x[:300], **self.options).simulate(self.params, 300, 0)
        else:
            y = simulate(model, self.params, 730, **self.options)
        x = x.tolist() if self.trend else None
        return self.model, self.options, y.tolist(), x, steps, self.means_only


NEGBIN = {"innovation": "negbin"}
STATIONARY = [
    Work("INAR(1)", "INAR", [2, 0.5], 365, 20),
    Work("INAR(1), negative binomial, ar.L1 0.9", "INAR", [1, 0.9, 0.5], 365, 20, NEGBIN),
    Work("GammaAR(1)", "GammaAR", [2, 0.6, 1], 365, 20),
    Work("StableAR(1)", "StableAR", [0.1, 0.5, 1, 1.5, 0.3], 365, 20),
    Work("StableAR(2), skewed", "StableAR", [0.1, 1.2, -0.4, 1, 1.3, 0.6], 365, 20, {"order": 2}),
]
OTHERS = [
    Work("negative binomial, counts near 2,000", "INAR", [1800, 0.1, 0.1], 28, 20, NEGBIN),
    Work("the same, with a growing trend", "INAR", [3, 1, 0.3, 0.1], 28, 1, NEGBIN, trend=True),
    Work("sparse, lags [1, 7]", "INAR", [0.2, 0.15, 0.2, 2], 28, 1, NEGBIN | {"order": [1, 7]}),
    Work("INAR(1), means alone", "INAR", [2, 0.5], 4000, means_only=True),
]
# Stationary too, but the release lacks these models.
UNRIVALLED = [
    Work("LevyAR(1), NIG, ar.L1 0.95", "LevyAR", [0.5, 0.95, 2, 0.6, 2], 365),
    Work("INGARCH(1, 1), simulated", "INGARCH", [2, 0.4, 0.35, 0.3], 365),
    Work("TweedieAR(1), simulated", "TweedieAR", [1.5, 0.4, 0.3, 1.8], 365),
    Work(
        "StableAR(1), gjr, simulated",
        "StableAR",
        [0, 0.2, 0.05, 0.05, 0.05, 0.85, 1.8, 0.2],
        365,
        options={"volatility": "gjr"},
    ),
]


def timed(*jobs):
    """For each job, the least CPU time of repeated forecasts from one fit, and the last row."""
    import time

    import numpy as np

    import tsqs

    found = []
    for model, options, y, x, steps, means_only in jobs:
        past, future = (None, None) if x is None else np.split(np.array(x), [len(y)])
        results, times = getattr(tsqs, model)(np.array(y), past, **options).fit(), []
        while sum(times) < 0.2:
            begun = time.process_time()
            if means_only:
                table = results.forecast(steps, future)[:, None]
            else:
                table = results.get_forecast(steps, future).summary_frame()
            times.append(time.process_time() - begun)
        found.append((min(times), np.asarray(table)[-1].tolist()))
    return found


def growths_of(works):
    found = run_under(ROOT, timed, *(work.arguments(n) for work in works for n in (1000, 100)))
    return [long[0] / short[0] for long, short in zip(found[::2], found[1::2], strict=True)]


def main():
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    works = STATIONARY + OTHERS
    jobs = [work.arguments(work.steps) for work in works]
    with released_source() as release:
        present, released = (run_under(folder, timed, *jobs) for folder in (ROOT, release))
    growths = growths_of(STATIONARY)
    print('work,steps,ms,"1,000 steps over 100"')
    missed = []
    for work, (ours, row), (theirs, released_row), growth in zip_longest(
        works, present, released, growths
    ):
        print(
            f'"{work.label}",{work.steps},{ours * 1e3:.1f},' + (f"{growth:.1f}" if growth else "")
        )
        # The two versions' estimates differ a little, which may move a count by one.
        agree = np.allclose(row, released_row, rtol=0.01, atol=work.model == "INAR")
        if theirs / ours < work.required or (growth or 0) > MOST_GROWTH or not agree:
            missed.append(work.label)
    times = run_under(ROOT, timed, *(work.arguments(work.steps) for work in UNRIVALLED))
    for work, (ours, _), growth in zip(UNRIVALLED, times, growths_of(UNRIVALLED), strict=True):
        print(f'"{work.label}",{work.steps},{ours * 1e3:.1f},{growth:.1f}')
        missed += [work.label] * (growth > MOST_GROWTH)
    if missed:
        print(f"targets missed in: {'; '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
