"""INGARCH and TweedieAR against exact maximum likelihood, and on held-out data.

Run ``python -m tests.studies.mean_recursions PART``, where the part is precision, race,
scaling or held_out. It prints a table of the manual, and exits with 1 if a target is missed.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass, field
from functools import partial
from zlib import crc32

import numpy as np
from statsmodels.tools.numdiff import approx_hess1

import tsqs
from tests.studies.coverage import HEADER, coverage
from tests.studies.speed import cpu_seconds, peak_megabytes
from tests.support import exact, exact_means
from tests.support.case import simulate
from tests.support.held_out_counts import PERIODS, held_out_score, seasons

SIZE, COMPARED, TURNS = 500, 400, 15
POSITIVE, FREE = (1e-8, np.inf), (-np.inf, np.inf)
BOUNDS = {"mu": POSITIVE, "dispersion": (0, np.inf), "zero_prob": (0, 0.99), "power": (1.01, 1.97)}


@dataclass
class Cell:
    label: str
    model: type
    params: tuple
    options: dict = field(default_factory=dict)
    # A multiple of the series, where the usual number cannot tell the coverage from its target.
    repeats: int = 1

    def exact_fit(self, y, names, start, design=None, **settings):
        link, is_count = self.options.get("link", "identity"), self.model is tsqs.INGARCH
        logpdf = exact_means.count_logpmf if is_count else exact_means.tweedie_logpdf
        loglike = exact_means.loglike(y, logpdf, link, "feedback" in names, design)
        low = 0 if link == "identity" else -0.999
        bounds = BOUNDS | {"ar.L1": (low, 3), "feedback": (low, 0.999)}
        limits = [bounds.get(name, FREE) for name in names]
        return loglike, *exact.maximise(loglike, start, limits, **settings)


CELLS = [
    Cell("Poisson", tsqs.INGARCH, (2, 0.4, 0.3), {"family": "poisson"}),
    Cell("negbin", tsqs.INGARCH, (2, 0.4, 0.3, 0.3)),
    Cell("negbin", tsqs.INGARCH, (100, 0.5, 0.3, 0.1)),
    Cell("negbin, log", tsqs.INGARCH, (1.5, 0.45, 0.3, 0.4), {"link": "log"}),
    Cell("negbin, log", tsqs.INGARCH, (20, -0.5, -0.2, 0.2), {"link": "log"}, 4),
    Cell("zinb", tsqs.INGARCH, (4, 0.4, 0.3, 0.2, 0.25), {"family": "zinb"}),
    Cell("Tweedie", tsqs.TweedieAR, (1.5, 0.4, 3, 1.5)),
    Cell("Tweedie", tsqs.TweedieAR, (2, 0.35, 0.4, 0.8, 1.3), {"feedback": True}),
]


def fitted(cell, replication):
    rng = np.random.default_rng([crc32(repr(cell.params).encode()), SIZE, replication])
    y = simulate(cell.model, cell.params, SIZE + 1, rng, **cell.options)
    return cell.model(y, **cell.options).fit()


def errors(cell, results):
    """The squared errors of the fit and of maximum likelihood."""
    y, names, truth = results.model.endog, results.model.exog_names, np.array(cell.params)
    settings = {"scales": 3 * np.abs(truth) / SIZE**0.5, "eps": 1e-6, "ftol": 1e-12, "gtol": 1e-3}
    loglike, ml, height = cell.exact_fit(y, names, truth, **settings)
    if loglike(results.params) > height + 1e-3:
        ml = cell.exact_fit(y, names, results.params, **settings)[1]
    return (results.params - truth) ** 2, (ml - truth) ** 2


def precision(replications):
    print(f"law,parameters,MSE / ML,{HEADER}")
    for cell in CELLS:
        fits = [fitted(cell, i) for i in range(cell.repeats * replications)]
        ours, ml = np.mean([errors(cell, results) for results in fits[:COMPARED]], axis=0)
        columns, is_covered = coverage(fits, cell.params)
        row = [cell.label, ", ".join(f"{value:g}" for value in cell.params)]
        row += [f"{(ours / ml).max():.3f}", *columns]
        print(",".join(f'"{entry}"' if "," in entry else entry for entry in row), flush=True)
        yield (ours / ml).max() <= 1.05 and is_covered


def race(_):
    """Both sides give standard errors. The peer starts from the same rough guess each time."""
    print("link,tsqs ms,peer ms,ratio,log-likelihood lost")
    x, seeds = seasons(1000, 52), range(8)
    design = np.column_stack([np.ones(len(x)), x])
    for link in ("identity", "log"):
        cell, totals = Cell("", tsqs.INGARCH, (0.7, 0.3, -0.2, 0.4, 0.3, 0.3), {"link": link}), []
        for seed in seeds:
            y = tsqs.INGARCH(np.ones(len(x)), x, link=link).simulate(cell.params, len(x), seed)
            names = tsqs.INGARCH(y, x).exog_names

            def ours(y=y, link=link):
                results = tsqs.INGARCH(y, x, link=link).fit()
                return results.params, results.bse

            def peer(y=y, cell=cell, names=names):
                start = [np.log(y.mean() / 2), 0, 0, 0.3, 0.3, 0.5]
                loglike, found, _ = cell.exact_fit(y, names, start, design)
                return loglike, found, np.linalg.inv(-approx_hess1(found, loglike))

            # Taking turns, both meet the same changes in the machine's load.
            turns = [[cpu_seconds(side, 0)[0] for side in (ours, peer)] for _ in range(TURNS)]
            loglike, found, _ = peer()
            totals.append((*np.min(turns, axis=0), loglike(found) - loglike(ours()[0])))
        (seconds, peer_seconds, _), lost = np.mean(totals, axis=0), np.max(totals, axis=0)[2]
        times = f"{seconds * 1e3:.1f},{peer_seconds * 1e3:.1f},{peer_seconds / seconds:.1f}"
        print(f"{link},{times},{lost:.3f}")
        yield peer_seconds / seconds >= 1.5


def scaling(_):
    print("model,regressors,missing %,s at 100000,s at 1000000,growth,MB at 1000000")
    for cell, count, gaps in [
        (CELLS[1], 0, 0),
        (CELLS[3], 10, 0),
        (CELLS[3], 2, 5),
        (CELLS[6], 0, 0),
    ]:
        rng = np.random.default_rng(0)
        x = rng.normal(size=(10**6, count)) if count else None
        level = np.log(cell.params[0]) if count else cell.params[0]
        template = cell.model(np.ones(10**6), x, **cell.options)
        y = template.simulate([level, *[0.05] * count, *cell.params[1:]], 10**6, rng)
        y = y.round(1)
        y[rng.random(y.size) < gaps / 100] = np.nan

        def fit(rows, cell=cell, x=x, y=y):
            return cell.model(y[rows], None if x is None else x[rows], **cell.options).fit()

        tenths, whole = [slice(i * 10**5, (i + 1) * 10**5) for i in (0, 4, 8)], slice(None)
        fit(slice(1000))
        *short, large = (cpu_seconds(partial(fit, rows), 0)[0] for rows in [*tenths, whole])
        small, memory = np.mean(short), peak_megabytes(partial(fit, whole))
        figures = f"{small:.2f},{large:.2f},{large / small:.1f},{memory:.0f}"
        print(f'"{cell.label}",{count},{gaps},{figures}')
        yield large / small <= 12 and memory < 500


def held_out(_):
    print("series,identity link,log link")
    scores = {name: [held_out_score(name), held_out_score(name, link="log")] for name in PERIODS}
    scores["mean"] = np.mean(list(scores.values()), axis=0)
    for name, (identity, log) in scores.items():
        print(f"{name},{identity:.3f},{log:.3f}")
    yield scores["mean"][0] <= 2.45


def main():
    parts = {part.__name__: part for part in (precision, race, scaling, held_out)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=list(parts))
    parser.add_argument("--replications", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    return not all(list(parts[arguments.part](arguments.replications)))


if __name__ == "__main__":
    sys.exit(main())
