"""Compartments and bridged gaps against exact likelihoods, in precision and in time.

Run ``python -m tests.studies.gaps``. It prints the tables of the manual, and
exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from zlib import crc32

import numpy as np
import pandas as pd

import tsqs
from tests.support import exact, exact_gaps
from tests.support.case import fit_quietly, simulate

WARDS = {
    "about 3 and 2": [1, 0.4, 0.25, 0.15, 0.2, 0.25],
    "about 10 and 9": [3, 1, 0.25, 0.15, 0.15, 0.25],
    "about 120 and 125": [30, 20, 0.25, 0.15, 0.15, 0.25],
}
GAPPY = [
    (tsqs.GammaAR, [3, 0.5, 2], exact_gaps.bridged_gamma_loglike),
    (tsqs.GammaAR, [3, 0.9, 2], exact_gaps.bridged_gamma_loglike),
    (tsqs.INAR, [2, 0.5], exact_gaps.bridged_poisson_loglike),
    (tsqs.INAR, [1, 0.9], exact_gaps.bridged_poisson_loglike),
]
SIZE, MISSING = 1000, 0.7


def _generator(*case):
    return np.random.default_rng(crc32(repr(case).encode()))


def _timed_fit(model):
    began = time.process_time()
    return fit_quietly(model), time.process_time() - began


def _covers(results, truth):
    """A parameter held on a boundary has no interval, and counts as a miss."""
    return np.abs(results.params - truth) < 1.96 * results.bse


def _range(covered):
    percent = 100 * np.mean(covered, axis=0)
    return percent.min(), percent.max()


def compartments(replications):
    """Efficiency is against the Fisher information, for the first twenty series."""
    for label, truth in WARDS.items():
        rng, template = _generator(label), tsqs.Compartments([[0, 0]])
        fits = (
            fit_quietly(tsqs.Compartments(template.simulate(truth, SIZE, rng)))
            for _ in range(replications)
        )
        covered, efficiencies = [], []
        for results in fits:
            covered.append(_covers(results, truth))
            if len(efficiencies) < 20:
                worst = np.nanmin(results.param_efficiency)
                efficiencies.append([worst, results.conditional_efficiency])
        (worst, joint), (low, high) = np.mean(efficiencies, axis=0), _range(covered)
        row = {"totals": label, "worst parameter": f"{worst:.4f}", "determinant": f"{joint:.4f}"}
        yield row | {"Wald %": f"{low:.1f} to {high:.1f}"}, worst > 0.99 and 92 <= low <= high <= 98


def six_states(replications):
    """The time of a fit, for a population of about a thousand."""
    rng, times = _generator(6), []
    for _ in range(min(replications, 5)):
        closed = tsqs.AggregateMarkov([[160] * 6]).simulate([0.06] * 30, SIZE, rng)
        opened = tsqs.Compartments([[0] * 6]).simulate([10] * 6 + [0.06] * 36, SIZE, rng)
        models = tsqs.Compartments(opened), tsqs.AggregateMarkov(closed)
        times.append([_timed_fit(model)[1] for model in models])
    opened, closed = np.mean(times, axis=0)
    row = {"Compartments, s": f"{opened:.2f}", "AggregateMarkov, s": f"{closed:.2f}"}
    yield row | {"ratio": f"{opened / closed:.1f}"}, opened <= 3 * closed


def bridge(replications):
    for model, truth, likelihood in GAPPY:
        rng, errors, covered, times = _generator(model.__name__, truth), [], [], []
        bounds = [(1e-3, 100), (1e-4, 0.9999), (1e-3, 100)][: len(truth)]
        for _ in range(replications):
            whole = simulate(model, truth, SIZE, rng)
            y = np.where(rng.random(SIZE) < MISSING, np.nan, whole)
            results, spent = _timed_fit(model(y, missing="bridge"))
            best = exact.maximise(likelihood(y), truth, bounds, truth)[0]
            errors.append(np.array([results.params, best, fit_quietly(model(y)).params]) - truth)
            covered.append(_covers(results, truth))
            if len(times) < 50:
                times.append([spent, _timed_fit(model(whole))[1]])
        ours, best, dropped = np.mean(np.square(errors), axis=0)
        (low, high), cost = _range(covered), np.divide(*np.sum(times, axis=0))
        row = {
            "model": model.__name__,
            "ar.L1": truth[1],
            "MSE / ML": f"{max(ours / best):.3f}",
            "ar.L1 dropped": f"{dropped[1] / best[1]:.1f}",
            "Wald %": f"{low:.1f} to {high:.1f}",
            "time / complete": f"{cost:.1f}",
        }
        yield row, max(ours / best) <= 1.05 and cost <= 5


def main():
    parts = {part.__name__: part for part in (compartments, six_states, bridge)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--replications", type=int, default=500)
    arguments, missed = parser.parse_args(), False
    for name in arguments.parts:
        rows, held = zip(*parts[name](arguments.replications), strict=True)
        print(pd.DataFrame(rows).to_csv(index=False), flush=True)
        missed |= not all(held)
    return missed


if __name__ == "__main__":
    sys.exit(main())
