"""Panels: precision on short series, coverage of clustered intervals, and growth with size.

Run ``python -m tests.studies.panels``, or name some of its parts. The tables go to docs/tables.
The exit code is 1 if a target is missed.
"""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, stats

import tsqs
from tests.support.exact import maximise

TABLES = Path(__file__).parents[2] / "docs" / "tables"
MOST_ERROR, COVERAGE, MOST_GROWTH, MOST_MEGABYTES = 1.05, (92, 98), 12, 1000


def long(values, **columns):
    """From a table of times by series."""
    times, series = np.indices(values.shape)
    columns = {"id": series, "t": times, "y": values} | columns
    return pd.DataFrame({k: np.broadcast_to(v, values.shape).ravel() for k, v in columns.items()})


def fitted(kind, formula, frame, fit=None, **options):
    return kind.from_formula(formula, frame, group="id", time="t", **options).fit(**fit or {})


def inar(rng, mu, ar, length):
    """Stationary Poisson series, one for each of `mu`."""
    rows = [rng.poisson(mu / (1 - ar))]
    for _ in range(length - 1):
        rows.append(rng.binomial(rows[-1], ar) + rng.poisson(mu))
    return np.array(rows)


def maximum_likelihood(values, start):
    pairs = np.column_stack([values[:-1].ravel(), values[1:].ravel()])
    pairs, repeats = np.unique(pairs, axis=0, return_counts=True)
    kept = np.arange(values.max() + 1)[:, None]

    def loglike(params):
        each = stats.binom.pmf(kept, pairs[:, 0], params[1])
        return repeats @ np.log((each * stats.poisson.pmf(pairs[:, 1] - kept, params[0])).sum(0))

    return maximise(loglike, start, [(1e-3, 100), (1e-3, 0.999)], [0.02, 0.01])[0]


def precision(count=100):
    for number, truth in enumerate([(0.3, 0.3), (2, 0.5), (2, 0.8)]):
        found = []
        for replication in range(count):
            rng = np.random.default_rng([0, number, replication])
            values = inar(rng, np.full(1000, truth[0]), truth[1], 5)
            results = fitted(tsqs.INAR, "y ~ 1", long(values))
            found.append([results.params, maximum_likelihood(values, truth)])
        ours, exact = np.mean((np.array(found) - truth) ** 2, axis=0)
        row = {"mu": truth[0], "ar.L1": truth[1]}
        row |= {
            f"MSE / ML of {name}": f"{x:.3f}" for name, x in zip(row, ours / exact, strict=True)
        }
        yield row, max(ours / exact) <= MOST_ERROR


def shared_shocks(rng, count=20, length=200):
    """One factor a date, whose mean is 1, multiplies the mean of every series."""
    rows = [rng.poisson(5, count)]
    for shock in rng.gamma(16, 1 / 16, length + 9):
        rows.append(rng.poisson(shock * (3 + 0.4 * rows[-1])))
    return long(np.array(rows[10:]))


def unequal_levels(rng, count=400, length=6):
    """Each series has a level of its own, which the model leaves out."""
    treated = np.arange(count) % 2
    mu = 2 * np.exp(-0.3 * treated) * rng.gamma(3, 1 / 3, count)
    return long(inar(rng, mu, 0.4, length), treated=treated)


def coverage(count=500):
    poisson = {"family": "poisson", "feedback": False}
    designs = [
        ("shared shocks", "time", shared_shocks, "y ~ 1", np.array([3, 0.4])),
        ("unequal levels", "series", unequal_levels, "y ~ treated", None),
    ]
    for number, (name, groups, draw, formula, truth) in enumerate(designs):
        if truth is None:
            # The lag takes up some of the levels, so the target is the limit of the estimates.
            huge = draw(np.random.default_rng(1), 200_000)
            truth = fitted(tsqs.INGARCH, formula, huge, **poisson).params.to_numpy()
        clustered, covered = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}, []
        for replication in range(count):
            frame = draw(np.random.default_rng([1, number, replication]))
            results = fitted(tsqs.INGARCH, formula, frame, clustered, **poisson)
            plain = results.model.fit(start_params=results.params)
            bounds = [each.conf_int().to_numpy().T for each in (plain, results)]
            covered.append([(low <= truth) & (truth <= high) for low, high in bounds])
        shares = 100 * np.mean(covered, axis=0).T
        for parameter, (default, share) in zip(results.params.index, shares, strict=True):
            row = {"series have": name, "clustered by": groups, "parameter": parameter}
            row |= {"default %": f"{default:.1f}", "clustered %": f"{share:.1f}"}
            yield row, COVERAGE[0] <= share <= COVERAGE[1]


def ring(count):
    """Each series has the two beside it."""
    return sparse.diags([0.5] * 4, [1, -1, count - 1, 1 - count], (count, count), "csr")


def spreading(rng, count, spread):
    rows, weights = [rng.poisson(5, count)], ring(count)
    for _ in range(99):
        mean = 2 + 0.4 * rows[-1] + spread * (weights @ rows[-1])
        rows.append(rng.negative_binomial(4, 4 / (4 + mean)))
    return long(np.array(rows))


def scaled_fit(name, rows):
    rng, count = np.random.default_rng(2), rows // 100
    if name == "INAR":
        frame, kind, options = long(inar(rng, np.full(count, 2), 0.5, 100)), tsqs.INAR, {}
    elif name == "INGARCH with feedback":
        frame, kind, options = spreading(rng, count, 0), tsqs.INGARCH, {}
    else:
        frame, kind = spreading(rng, count, 0.2), tsqs.INGARCH
        options = {"neighbours": ring(count), "feedback": False}
    began = time.process_time()
    results = fitted(kind, "y ~ 1", frame, **options)
    if not results.converged:
        raise RuntimeError(f"{name} did not converge on {rows} rows")
    return time.process_time() - began


def measured(name):
    """The least CPU seconds at each size, and the peak of the whole process in MB."""
    warnings.simplefilter("ignore")
    sizes = (100_000, 3), (1_000_000, 2)
    seconds = [min(scaled_fit(name, rows) for _ in range(repeats)) for rows, repeats in sizes]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return *seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def scaling():
    for name in ("INAR", "INGARCH with feedback", "INGARCH with sparse neighbours"):
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            small, large, peak = fresh.apply(measured, [name])
        row = {"model": name, "100,000 rows, s": f"{small:.2f}", "1,000,000, s": f"{large:.2f}"}
        row |= {"growth": f"{large / small:.1f}", "peak MB": f"{peak:.0f}"}
        yield row, large / small <= MOST_GROWTH and peak < MOST_MEGABYTES


# A child process inherits its parent's peak memory, so scaling goes first.
PARTS = {"scaling": scaling, "precision": precision, "coverage": coverage}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    warnings.simplefilter("ignore")
    missed = []
    for name in parser.parse_args().parts or PARTS:
        rows, held = zip(*PARTS[name](), strict=True)
        table = pd.DataFrame(rows)
        table.to_csv(TABLES / f"panel_{name}.csv", index=False)
        print(table.to_string(index=False), flush=True)
        missed += [name] * (not all(held))
    if missed:
        print(f"targets missed in: {', '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
