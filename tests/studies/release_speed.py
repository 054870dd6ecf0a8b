"""The CPU time of default fits, over the first release's, on one thread.

Run ``python -m tests.studies.release_speed``, in a clone. It is for developers, and its table
is not in the manual. The exit code is 1 if the geometric mean of the ratios is clearly above 1.
"""

import argparse
import os
import sys
from itertools import product

import numpy as np

import tsqs
from tests.studies.release import ROOT, released_source, run_under
from tests.support.case import simulate

SIZES = (1000, 100_000)
PROCESSES = {
    "StableAR": (0.1, 0.5, 1, 1.5, 0.3),
    "GammaAR": (2, 0.6, 1),
    "INAR": (2.5, 0.5),
    "EAR": (1, 0.5),
}
# The release lacks these, so they are timed against each other.
MEAN_RECURSIONS = {"TweedieAR": (1.5, 0.4, 3, 1.5), "INGARCH": (2, 0.4, 0.3, 0.3)}
# The geometric mean may pass 1 by this much, which is left to the noise of timing.
MOST_RATIO = 1.05


def fit_seconds(*jobs):
    """For each model and series, the least CPU time of repeated fits with standard errors."""
    import time
    import warnings

    import numpy as np

    import tsqs

    warnings.simplefilter("ignore")
    found = []
    for model, values in jobs:
        y, times = np.array(values), []
        while len(times) < 2 or sum(times) < 0.1:
            begun = time.process_time()
            _ = getattr(tsqs, model)(y).fit().bse
            times.append(time.process_time() - begun)
        found.append(min(times))
    return found


def milliseconds(folders, models, seeds, repeats):
    """By folder, model and size: the mean over the seeds of each series' least time."""
    jobs = [
        (model, simulate(getattr(tsqs, model), models[model], size, seed).tolist())
        for model, size, seed in product(models, SIZES, range(seeds))
    ]
    # Taking turns, the versions meet the same changes in the machine's load.
    turns = [[run_under(folder, fit_seconds, *jobs) for folder in folders] for _ in range(repeats)]
    least = np.min(turns, axis=0).reshape(len(folders), len(models), len(SIZES), seeds)
    return 1e3 * least.mean(axis=-1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4, help="series of each model and size")
    parser.add_argument("--repeats", type=int, default=4, help="turns that each version takes")
    arguments = parser.parse_args()
    effort = arguments.seeds, arguments.repeats
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

    with released_source() as release:
        present, released = milliseconds([ROOT, release], PROCESSES, *effort)
    print("process,n,ms,release ms,ratio")
    cells = product(PROCESSES, SIZES)
    for (model, size), ours, theirs in zip(cells, present.flat, released.flat, strict=True):
        print(f"{model},{size},{ours:.2f},{theirs:.2f},{ours / theirs:.2f}")
    mean = np.exp(np.log(present / released).mean())
    print(f"geometric mean,,,,{mean:.2f}", end="\n\n", flush=True)

    print("n,TweedieAR ms,INGARCH ms,ratio")
    times = milliseconds([ROOT], MEAN_RECURSIONS, *effort)[0]
    for size, tweedie, ingarch in zip(SIZES, *times, strict=True):
        print(f"{size},{tweedie:.1f},{ingarch:.1f},{tweedie / ingarch:.2f}")
    return bool(mean > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
