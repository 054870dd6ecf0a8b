"""CPU time of the real-valued models against arch and SciPy, on one thread.

Run ``python -m tests.studies.returns_speed``. The exit code is 1 if a required
ratio is missed.
"""

import sys
import warnings

import numpy as np
from arch import arch_model
from scipy import stats
from threadpoolctl import threadpool_limits

import tsqs
from tests.studies.speed import cpu_seconds, peak_megabytes
from tests.support.case import simulate

GJR = {"order": 0, "volatility": "gjr"}
# Each is a model, its options, and parameters like those of daily returns.
STABLE = tsqs.StableAR, GJR, [0.05, 0.02, 0.04, 0.02, 0.92, 1.83, -0.3]
TEMPERED = (
    tsqs.LevyAR,
    GJR | {"innovation": "tempered"},
    [0, 0.03, 0.065, 0.04, 0.92, -0.5, 3.5, 1.4],
)
NIG = tsqs.LevyAR, {"order": 0}, [0.1, 1, -0.5, 2.5]
ARMA = tsqs.StableAR, {"ma": 1}, [0.1, 0.5, 0.3, 1, 1.7, 0.3]


def ours(work, y):
    model, options, _ = work
    results = model(y, **options).fit()
    assert results.converged
    return results.bse


def series(work, size, seed=0):
    model, options, params = work
    return simulate(model, params, size, seed, **options)


def skewed_t(y):
    return arch_model(y, p=1, o=1, q=1, dist="skewt", rescale=False).fit(disp="off").std_err


def races():
    oil, held = tsqs.datasets.load_oil()["returns"].to_numpy(), []
    print("work,peer,n,tsqs ms,peer ms,ratio")
    for label, work, peer, data, required in [
        ("stable gjr", STABLE, skewed_t, [series(STABLE, 10_000, s) for s in range(5)], 2),
        ("stable gjr on oil", STABLE, skewed_t, [oil], 0),
        ("tempered gjr", TEMPERED, skewed_t, [series(TEMPERED, 10_000, s) for s in range(5)], 1),
        ("tempered gjr on oil", TEMPERED, skewed_t, [oil], 0),
        ("independent NIG", NIG, stats.norminvgauss.fit, [series(NIG, 100_000)], 10),
    ]:
        mine = np.mean([cpu_seconds(lambda w=work, y=y: ours(w, y))[0] for y in data])
        theirs = np.mean([cpu_seconds(lambda p=peer, y=y: p(y))[0] for y in data])
        name = "arch" if peer is skewed_t else "SciPy"
        times = f"{mine * 1e3:.0f},{theirs * 1e3:.0f},{theirs / mine:.1f}"
        print(f"{label},{name},{data[0].size},{times}", flush=True)
        held.append(theirs / mine >= required)
    return held


def scaling():
    print("work,s at 100000,s at 1000000,growth,MB at 1000000")
    held = []
    works = {"stable gjr": STABLE, "tempered gjr": TEMPERED, "NIG": NIG, "stable ARMA": ARMA}
    for label, work in works.items():
        y = series(work, 10**6)

        def fit(size=10**6, work=work, y=y):
            return ours(work, y[:size])

        small, large = cpu_seconds(lambda f=fit: f(10**5), 1)[0], cpu_seconds(fit, 2)[0]
        memory = peak_megabytes(fit)
        print(f"{label},{small:.3f},{large:.2f},{large / small:.1f},{memory:.0f}", flush=True)
        held.append(large / small <= 12 and memory < 500)
    return held


def main():
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        return not all(races() + scaling())


if __name__ == "__main__":
    sys.exit(main())
