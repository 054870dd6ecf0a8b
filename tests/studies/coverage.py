"""The coverage of a cell's intervals, and whether its summaries name those that hold."""

import numpy as np

from tests.studies.precision import covers
from tsqs._results.inference import profile_interval

HEADER = "Wald %,profile %,summary points to profile %,converged %"
# Summaries cost a few fits each, so only this many are read.
SUMMARIES = 200


def holds(share):
    return 0.92 <= share <= 0.98


def profile_coverage(fits, index, truth):
    limits = [profile_interval(results._record, index, 0.05) for results in fits]
    return covers(np.array(limits), truth[index]).mean()


def coverage(fits, truth):
    """The columns of `HEADER`, and whether the targets hold.

    Where a Wald interval misses its target the profile interval has to meet it, and
    nineteen summaries in twenty have to point there.
    """
    wald = np.mean([covers(results.conf_int(), truth) for results in fits], axis=0)
    names, converged = fits[0].model.exog_names, np.mean([results.converged for results in fits])
    missed = [i for i, share in enumerate(wald) if not holds(share)]
    profile = {names[i]: profile_coverage(fits, i, truth) for i in missed}
    read = fits[:SUMMARIES] if missed else []
    pointed = ['conf_int(method="profile")' in str(results.summary()) for results in read]
    columns = [
        f"{100 * wald.min():.1f}-{100 * wald.max():.1f}",
        "; ".join(f"{name} {100 * share:.1f}" for name, share in profile.items()),
        f"{100 * np.mean(pointed):.1f}" if pointed else "",
        f"{100 * converged:.1f}",
    ]
    is_advised = sum(pointed) >= 0.95 * len(read)
    return columns, all(map(holds, profile.values())) and is_advised and converged >= 0.995
