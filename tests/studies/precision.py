"""Precision and coverage against exact maximum likelihood and least squares.

Run ``python -m tests.studies.precision``. It prints the table of the manual,
and exits with 1 if a target at n = 500 is missed.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass, field
from zlib import crc32

import joblib
import numpy as np

import tsqs
from tests.support import exact
from tsqs._results.inference import profile_interval

SIZES = {100: 1000, 500: 1000, 5000: 50}


@dataclass
class Cell:
    model: str
    params: tuple
    label: str
    options: dict = field(default_factory=dict)
    rounding: float = 0.0

    @property
    def name(self):
        return f"{self.model} {self.label}"

    def build(self, y):
        return getattr(tsqs, self.model)(y, **self.options)


def _inar(mean, ar, innovation="poisson", *shape):
    label = f"mean {mean:g}, ar {ar}" + (f", {innovation} {shape[0]}" if shape else "")
    mu = mean * (1 - ar) / (1 - shape[0] if innovation == "zip" else 1)
    return Cell("INAR", (mu, ar, *shape), label, {"innovation": innovation})


CELLS = [
    *(
        Cell("StableAR", (0, ar, 1, alpha, beta), f"alpha {alpha}, beta {beta}, ar {ar}")
        for alpha, beta, ar in [
            (0.8, 0.5, 0.5),
            (1.0, 0, 0.1),
            (1.2, -0.5, 0.5),
            (1.5, 0.5, 0.95),
            (1.8, 0, 0.1),
            (1.95, 0.5, 0.5),
        ]
    ),
    *(
        Cell("GammaAR", (nu, ar, 1), f"nu {nu}, ar {ar}")
        for nu, ar in [(0.5, 0.1), (0.5, 0.95), (3, 0.5), (30, 0.1), (30, 0.95)]
    ),
    *(
        _inar(*cell)
        for cell in [
            (0.5, 0.1),
            (0.5, 0.95),
            (5, 0.5),
            (10, 0.95),
            (10_000, 0.1),
            (10_000, 0.95),
            (5, 0.5, "negbin", 0.5),
            (2, 0.3, "zip", 0.4),
        ]
    ),
    *(
        Cell("EAR", (1, ar), f"ar {ar}, " + (f"rounded to {step}" if step else "exact"), {}, step)
        for ar in (0.1, 0.5, 0.95)
        for step in (0, 0.01, 0.1)
    ),
]


def series(cell, size, replication):
    rng = np.random.default_rng([crc32(cell.name.encode()), size, replication])
    y = cell.build(np.ones(2)).simulate(cell.params, size + 1, rng)
    return np.round(y / cell.rounding) * cell.rounding if cell.rounding else y


def _large_count_ml(model, y, start):
    """Convolution is too slow at these counts, so this maximises the package's likelihood."""
    mean = y[:-1].mean()

    def natural(x):
        return np.array([x[0] - x[1] * mean, x[1]])

    found, _ = exact.maximise(
        lambda x: model.loglike(np.maximum(natural(x), [1e-9, 0])),
        [start[0] + start[1] * mean, start[1]],
        [(0, np.inf), (0, 0.9999)],
        np.array([np.diff(y).std(), 1 - start[1] ** 2]) / np.sqrt(y.size),
        eps=1e-5,
        gtol=2e-3,
    )
    return natural(found)


def exact_ml(cell, y, ours):
    """The highest of the maxima found from the true values and from rival starts."""
    truth, root = np.array(cell.params, dtype=float), np.sqrt(y.size)
    positive, unit = (1e-9, np.inf), (0, 1 - 1e-9)
    if cell.model == "EAR":
        return truth * np.nan
    if cell.model == "INAR" and y.max() > 1000:
        return _large_count_ml(cell.build(y), y, truth)
    scales = np.maximum(np.abs(truth), 0.02) / root
    if cell.model == "StableAR":
        loglike, free = exact.stable_loglike(y), (-np.inf, np.inf)
        bounds = [free, free, positive, exact.ALPHA_RANGE, exact.BETA_RANGE]
        scales = np.array([2 / root, 1.5 / np.linalg.norm(y[:-1]), 1 / root, 1 / root, 3 / root])
    elif cell.model == "GammaAR":
        loglike, bounds = exact.gamma_loglike(y), [positive, (1e-9, 1), positive]
        scales[1] = np.sqrt(1 - truth[1] ** 2) / root
    else:
        loglike = exact.inar_loglike(y, 1, **cell.options)
        bounds = [positive, unit, unit if "zip" in cell.label else (0, np.inf)][: truth.size]
        scales[1] = np.sqrt(1 - truth[1] ** 2) / root
    settings = {"eps": 1e-6, "ftol": 1e-12, "gtol": 1e-3}
    best, height = exact.maximise(loglike, truth, bounds, scales, **settings)
    rivals = [np.clip(ours, *np.transpose(bounds))]
    if cell.model == "StableAR":
        # The likelihood has a peak for the line through each huge lagged value.
        for row in np.argsort(-np.abs(y[:-1]))[:5]:
            rivals.append(np.r_[best[0], (y[row + 1] - best[0]) / y[row], best[2:]])
    for start in rivals:
        if loglike(start) > height + 1e-3:
            best, height = exact.maximise(loglike, start, bounds, scales, **settings)
    if cell.model == "StableAR" and best[3] > 1.9999:
        # Beta has no meaning here. Left alone it would keep its start, the true value.
        best[4] = 0
    return best


def fit(cell, y):
    """The results, or None if the data are refused; and whether convergence drew a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            results = cell.build(y).fit()
        except ValueError:
            return None, True
    return results, any(issubclass(w.category, tsqs.ConvergenceWarning) for w in caught)


def covers(limits, truth):
    return (limits[..., 0] <= truth) & (truth <= limits[..., 1])


def replicate(cell, size, replication):
    y = series(cell, size, replication)
    results, warned = fit(cell, y)
    if results is None:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ml = exact_ml(cell, y, results.params)
    return {
        "ours": results.params,
        "ml": ml,
        "ls": np.polyfit(y[:-1], y[1:], 1)[0] if np.ptp(y[:-1]) else np.nan,
        "wald": covers(results.conf_int(), cell.params),
        "converged": results.converged,
        "warned": warned,
        # A stable autoregression's error is of the order of one over this.
        "rate": np.linalg.norm(y[:-1]) if cell.model == "StableAR" else 1.0,
    }


def profile_covers(cell, size, replication, indices):
    """Profile intervals cost several fits each, so only these parameters get one."""
    results, _ = fit(cell, series(cell, size, replication))
    if results is None:
        return np.full(len(indices), np.nan)
    limits = np.array([profile_interval(results._record, index, 0.05) for index in indices])
    return covers(limits, np.array(cell.params)[indices])


def summarise(cell, size, rows):
    fitted = [row for row in rows if row]
    column = {key: np.array([row[key] for row in fitted], dtype=float) for key in fitted[0]}
    truth, weights = np.array(cell.params, dtype=float), np.ones_like(column["ours"])
    weights[:, 1] = column["rate"]
    ours, ml = (np.mean(((column[key] - truth) * weights) ** 2, axis=0) for key in ("ours", "ml"))
    least_squares = np.nanmean(((column["ls"] - truth[1]) * column["rate"]) ** 2)
    return {
        "cell": cell,
        "size": size,
        "ml": ours / ml,
        "ls": ours[1] / least_squares,
        "wald": column["wald"].mean(axis=0),
        "profile": {},
        "converged": column["converged"].mean(),
        "refused": len(rows) - len(fitted),
        "silent": int(np.sum((column["converged"] == 0) & (column["warned"] == 0))),
    }


def run_cell(cell, size, count, parallel):
    rows = parallel(joblib.delayed(replicate)(cell, size, i) for i in range(count))
    found = summarise(cell, size, rows)
    failing = np.flatnonzero((found["wald"] < 0.92) | (found["wald"] > 0.98))
    if size == 500 and failing.size:
        hits = parallel(
            joblib.delayed(profile_covers)(cell, size, i, failing) for i in range(count)
        )
        names = np.array(cell.build(np.ones(2)).exog_names)[failing]
        found["profile"] = dict(zip(names, np.nanmean(hits, axis=0), strict=True))
    return found


def misses(found):
    cell = found["cell"]
    limit = 1.15 if cell.model == "StableAR" and cell.params[3] < 1.2 else 1.05
    checks = {
        "precision": found["ls"] <= 0.05 if cell.model == "EAR" else found["ml"].max() <= limit,
        "coverage": all(0.92 <= share <= 0.98 for share in found["profile"].values()),
        "convergence": found["converged"] >= 0.999 and not found["silent"],
    }
    return [name for name, held in checks.items() if not held]


def table_row(found):
    ml = "" if np.isnan(found["ml"]).all() else f"{found['ml'].max():.3f}"
    converged = f"{100 * found['converged']:.1f}"
    converged += f" ({found['refused']} refused)" * bool(found["refused"])
    cells = [found["cell"].name, found["size"], ml, f"{found['ls']:.2g}"]
    profile = ", ".join(f"{name} {100 * share:.1f}" for name, share in found["profile"].items())
    cells += [
        f"{100 * found['wald'].min():.1f}-{100 * found['wald'].max():.1f}",
        profile,
        converged,
    ]
    return ",".join(f'"{cell}"' if "," in str(cell) else str(cell) for cell in cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="cells whose name holds this text")
    parser.add_argument("--sizes", type=int, nargs="+", default=list(SIZES))
    parser.add_argument("--replications", type=int, help="in place of the defaults")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments, failed = parser.parse_args(), False
    print("process,n,MSE / ML,ar MSE / LS,Wald %,profile %,converged %")
    with joblib.Parallel(arguments.jobs) as parallel:
        for cell in (cell for cell in CELLS if arguments.only in cell.name):
            for size in arguments.sizes:
                count = arguments.replications or SIZES.get(size, 100)
                found = run_cell(cell, size, count, parallel)
                print(table_row(found), flush=True)
                if size == 500 and (missed := misses(found)):
                    failed = True
                    print(f"{cell.name} misses: {', '.join(missed)}", file=sys.stderr)
    return failed


if __name__ == "__main__":
    sys.exit(main())
