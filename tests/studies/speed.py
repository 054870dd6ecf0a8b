"""CPU time and memory against exact maximum likelihood, on one thread.

Run ``python -m tests.studies.speed``. The stable peer is levy-stable 2.0.0,
which is GPL and is installed for this benchmark only. The exit code is 1 if a
required ratio is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

import tsqs
from tests.support import exact
from tests.support.cases import simulate
from tests.support.real_data import FOLDER, read

STABLE, GAMMA = (0.1, 0.5, 1, 1.5, 0.3), (2, 0.6, 1)


@dataclass
class Race:
    label: str
    model: type
    params: tuple
    order: int
    size: int
    required: float


RACES = [
    Race("stable, independent", tsqs.StableAR, STABLE[:1] + STABLE[2:], 0, 1000, 5),
    Race("stable, independent", tsqs.StableAR, STABLE[:1] + STABLE[2:], 0, 100_000, 50),
    Race("stable AR(1)", tsqs.StableAR, STABLE, 1, 100_000, 50),
    Race("GammaAR(1)", tsqs.GammaAR, GAMMA, 1, 1000, 1.5),
    Race("GammaAR(1)", tsqs.GammaAR, GAMMA, 1, 100_000, 8),
    Race("INAR(1), mean 5", tsqs.INAR, (2.5, 0.5), 1, 1000, 2),
    Race("INAR(1), mean 200", tsqs.INAR, (100, 0.5), 1, 1000, 20),
    Race("INAR(2), mean 200", tsqs.INAR, (80, 0.4, 0.2), 2, 1000, 20),
]


def cpu_seconds(work, budget=0.3):
    """The least CPU time of repeated runs, and the result."""
    times = []
    while not times or (sum(times) < budget and len(times) < 50):
        begun = time.process_time()
        result = work()
        times.append(time.process_time() - begun)
    return min(times), result


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def stable_peer(y, order):
    import levy

    if not order:
        alpha, beta, location, scale = levy.fit(y).params.as_tuple()
        return np.array([location, scale, alpha, beta])
    # The peer has no autoregression. It is given least squares residuals, which flatters it.
    slope = np.polyfit(y[:-1], y[1:], 1)[0]
    return np.insert(stable_peer(y[1:] - slope * y[:-1], 0), 1, np.nan)


def peer(race, y):
    if race.model is tsqs.StableAR:
        return lambda: stable_peer(y, race.order)
    sample = race.model(y, order=race.order)._setup.plain_problem.sample.subsample(3000)
    start = sample.starts(np.full(len(race.params), np.nan))[0]
    bounds = [(1e-8, np.inf)] + [(1e-8, 1 - 1e-8)] * race.order + [(1e-8, np.inf)]

    def fit():
        is_gamma = race.model is tsqs.GammaAR
        loglike = exact.gamma_loglike(y) if is_gamma else exact.inar_loglike(y, race.order)
        return exact.maximise(loglike, start, bounds[: start.size])[0]

    return fit


def run_race(race):
    ours = theirs = distance = 0
    seeds = range(5 if race.size <= 1000 else 1)
    for seed in seeds:
        y = simulate(race.model, race.params, race.size, seed, order=race.order)
        our_fit, their_fit = lambda y=y: race.model(y, order=race.order).fit(), peer(race, y)
        seconds, results = cpu_seconds(our_fit)
        peer_seconds, estimate = cpu_seconds(their_fit)
        ours, theirs = ours + seconds / len(seeds), theirs + peer_seconds / len(seeds)
        distance = max(distance, np.nanmax(np.abs(results.params - estimate) / results.bse))
    memory = f"{peak_megabytes(our_fit):.1f},{peak_megabytes(their_fit):.1f}"
    times = f"{ours * 1e3:.1f},{theirs * 1e3:.0f},{theirs / ours:.1f}"
    print(f'"{race.label}",{race.size},{times},{memory},{distance:.2f}', flush=True)
    return theirs / ours >= race.required


def races():
    print("work,n,tsqs ms,peer ms,ratio,tsqs MB,peer MB,distance in s.e.")
    return [run_race(race) for race in RACES]


def summary_cost(fit):
    """The time of the first summary of a fit, in fits."""
    seconds = cpu_seconds(fit)[0]
    return min(cpu_seconds(fit().summary, 0)[0] for _ in range(3)) / seconds


def scaling():
    print("process,regressors,s at 100000,s at 1000000,growth,MB at 1000000,summary / fit")
    held = []
    processes = {
        tsqs.StableAR: STABLE,
        tsqs.GammaAR: GAMMA,
        tsqs.INAR: (2.5, 0.5),
        tsqs.EAR: (1, 0.5),
    }
    for model, params in processes.items():
        for count in (0, 10):
            x = np.random.default_rng(0).normal(size=(10**6, count)) if count else None
            level = params[0] if model is tsqs.StableAR or not count else np.log(params[0])
            y = model(np.ones(10**6), x).simulate([level, *[0.05] * count, *params[1:]], 10**6, 0)

            def fit(size=10**5, model=model, x=x, y=y):
                return model(y[:size], None if x is None else x[:size]).fit()

            small, large = cpu_seconds(fit, 1)[0], cpu_seconds(lambda f=fit: f(10**6), 1)[0]
            memory, summary = peak_megabytes(lambda f=fit: f(10**6)), summary_cost(fit)
            figures = f"{small:.3f},{large:.2f},{large / small:.1f},{memory:.0f},{summary:.1f}"
            print(f"{model.__name__},{count},{figures}", flush=True)
            held.append(large / small <= 12 and memory < 500 and summary <= 5)
    return held


def counts():
    print("INAR(1),n,fit ms,summary / fit")
    data = [
        (f"mean {mean:g}", simulate(tsqs.INAR, (mean / 2, 0.5), size, 0), "poisson")
        for size in (1000, 100_000)
        for mean in (200, 1e4, 1e6, 1e8)
    ]
    if FOLDER.exists():
        data += [(f"US births {kind}", read("us_births"), kind) for kind in ("poisson", "negbin")]
    times, held = [], []
    for label, y, innovation in data:

        def fit(y=y, innovation=innovation):
            return tsqs.INAR(y, innovation=innovation).fit()

        times.append(cpu_seconds(fit)[0])
        held.append((summary := summary_cost(fit)) <= 5)
        print(f"{label},{len(y)},{times[-1] * 1e3:.1f},{summary:.1f}", flush=True)
    return [*held, times[3] < 1.5 * times[1]]


def importing():
    """Both from bytecode, as when installed. The first run writes it, to a folder of its own."""
    code = (
        "import time; t0 = time.process_time(); import statsmodels.base.model;"
        "t1 = time.process_time(); import tsqs; print((time.process_time() - t1) / (t1 - t0))"
    )
    with tempfile.TemporaryDirectory() as folder:
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        command = [sys.executable, "-c", code]
        runs = [subprocess.check_output(command, env=settings) for _ in range(4)]
    share = min(map(float, runs[1:]))
    print(f"import tsqs adds {share:.0%} to importing statsmodels.base.model")
    return [share < 0.25]


def main():
    parts = {part.__name__: part for part in (races, scaling, counts, importing)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    warnings.simplefilter("ignore", tsqs.SupportWarning)
    with threadpool_limits(1):
        missed = [name for name in parser.parse_args().parts if not all(parts[name]())]
    if missed:
        print(f"targets missed in: {', '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
