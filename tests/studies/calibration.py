"""The size and power of the specification test, and coverage when the law is wrong.

Run ``python -m tests.studies.calibration``. It prints the tables of the manual,
and exits with 1 if a size or a robust coverage is out of range.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from zlib import crc32

import joblib
import numpy as np
from scipy import signal

import tsqs
from tests import transforms
from tests.support.cases import BY_NAME, simulate

SIZE = 500


@dataclass
class Source:
    """A model, and a way to draw the series that it is fitted to."""

    label: str
    model: type
    draw: Callable
    options: dict = field(default_factory=dict)

    def build(self, y):
        return self.model(y, **self.options)


def _autoregression(shocks):
    return signal.lfilter([1], [1, -0.5], shocks)[100:]


def _two_humps(size, rng):
    return _autoregression(rng.standard_t(3, size + 100) + rng.choice([-1.5, 1.5], size + 100))


def _lognormal(size, rng):
    return _autoregression(rng.lognormal(0, 0.5, size + 100))


def _negbin(size, rng):
    return simulate(tsqs.INAR, [2.5, 0.5, 0.3], size, rng, innovation="negbin")


def _gamma(size, rng):
    return simulate(tsqs.GammaAR, [1, 0.5, 1], size, rng)


def _gaver_lewis(size, rng):
    return transforms.draw_gaver_lewis(2, 0.5, 1, size, rng)


def _student(size, rng):
    return _autoregression(rng.standard_t(4, size + 100))


def _right(name):
    case = BY_NAME[name]
    return Source(f"{case.model.__name__}: {name}", case.model, case.draw, case.options)


RIGHT_LAWS = [_right(name) for name in ("stable", "gamma", "poisson", "negbin", "ear", "markov")]
WRONG_LAWS = [
    Source("StableAR: two-humped innovations", tsqs.StableAR, _two_humps),
    Source("GammaAR: lognormal innovations", tsqs.GammaAR, _lognormal),
    Source("INAR: negbin innovations", tsqs.INAR, _negbin),
    Source("EAR: a GammaAR with the same margins", tsqs.EAR, _gamma),
    Source("EAR: gamma margins of shape 2", tsqs.EAR, _gaver_lewis),
]
MISFITS = [
    Source("StableAR: Student t(4) innovations", tsqs.StableAR, _student),
    *(WRONG_LAWS[i] for i in (1, 2, 4)),
]


def _fit(source, replication, **options):
    rng = np.random.default_rng([crc32(source.label.encode()), SIZE, replication])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return source.build(source.draw(SIZE, rng)).fit(**options)


def rejects(source, replication):
    return _fit(source, replication).test_specification().pvalue < 0.05


def estimates(source, replication):
    fits = [_fit(source, replication, cov_type=kind) for kind in ("nonrobust", "HC0", "HAC")]
    return [fits[0].params, *(fit.bse for fit in fits)]


def size_and_power(parallel, count):
    print("model and true law,rejected %")
    held = []
    for source in RIGHT_LAWS + WRONG_LAWS:
        share = np.mean(parallel(joblib.delayed(rejects)(source, i) for i in range(count)))
        print(f"{source.label},{100 * share:.1f}", flush=True)
        held.append(0.03 <= share <= 0.08 if source in RIGHT_LAWS else share > 0.5)
    return held


def robust_coverage(parallel, count):
    """A wrong model has no true parameters, so intervals should cover the mean estimate."""
    print("model and true law,nonrobust %,HC0 %,HAC %")
    held = []
    for source in MISFITS:
        rows = parallel(joblib.delayed(estimates)(source, i) for i in range(count))
        params, *errors = np.swapaxes(rows, 0, 1)
        shares = (np.abs(params - params.mean(axis=0)) < 1.96 * np.array(errors)).mean(axis=1)
        ranges = [f"{100 * row.min():.1f}-{100 * row.max():.1f}" for row in shares]
        print(",".join([source.label, *ranges]), flush=True)
        held.append(0.92 <= shares[1:].min() and shares[1:].max() <= 0.98)
    return held


def main():
    parts = {part.__name__: part for part in (size_and_power, robust_coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    with joblib.Parallel(arguments.jobs) as parallel:
        held = [all(parts[name](parallel, arguments.replications)) for name in arguments.parts]
    return not all(held)


if __name__ == "__main__":
    sys.exit(main())
