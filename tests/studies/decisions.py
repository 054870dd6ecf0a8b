"""The cost of backtests and sample paths, `backtest_many` at scale, and `evaluate` against peers.

Run ``python -m tests.studies.decisions``, in a clone with the ``test`` and ``studies`` extras. It
takes about three CPU minutes. The exit code is 1 if a target is missed.
"""

import argparse
import gc
import sys
import time
import tracemalloc
import warnings
from functools import partial

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import tsqs
from tests.studies.catalogue import TABLES, daily_sales

ROWS, ORIGINS, STRIDE, REFIT_EVERY = 730, 8, 7, 4


def least_seconds(*works):
    """Taken in turn, so that a busy machine slows all alike."""
    times = np.empty((3, len(works)))
    for repeat, which in np.ndindex(times.shape):
        begun = time.process_time()
        works[which]()
        times[repeat, which] = time.process_time() - begun
    return times.min(axis=0)


def catalogue(count, rows):
    return pd.DataFrame(daily_sales(count, rows), pd.date_range("2015", periods=rows), copy=False)


def fitters():
    """By name: a series, how to fit it, and whether its forecast is simulated."""
    sales = catalogue(1, ROWS)[0]
    wind, rain = tsqs.datasets.load_wind()["wind"][:ROWS], tsqs.datasets.load_rain()["rain"][:ROWS]

    def fit(model, **options):
        return lambda y: model(y, **options).fit()

    return {
        "INAR, negbin": (sales, fit(tsqs.INAR, innovation="negbin"), False),
        "INGARCH, negbin": (sales, fit(tsqs.INGARCH), True),
        "ETS, negbin": (sales, fit(tsqs.ETS, family="negbin", seasonal="mul"), True),
        "ETS, normal": (wind, fit(tsqs.ETS), False),
        "GammaAR": (wind, fit(tsqs.GammaAR), False),
        "TweedieAR": (rain, fit(tsqs.TweedieAR), True),
        "LevyAR, GARCH": (np.log(wind), fit(tsqs.LevyAR, volatility="garch"), True),
        "auto, counts": (sales, tsqs.auto, True),
        "auto, amounts": (wind, tsqs.auto, True),
    }


def by_hand(y, fit, steps, cumulative, refit_every):
    """The backtest's fits and forecasts, with none of its scores."""
    firsts = range(ROWS - ORIGINS * STRIDE, ROWS, STRIDE)
    for number, first in enumerate(firsts):
        if number % refit_every == 0:
            results = fit(y[:first])
        else:
            results = results.append(y[first - STRIDE : first])
        results.get_forecast(steps, cumulative=cumulative).summary_frame()


def backtests():
    settings = {"1 step": (1, False), "7 steps": (7, False), "7 totals": (7, True)}
    rows = []
    for name, (y, fit, _) in fitters().items():
        backtest, ratios = partial(fit(y).backtest, -ORIGINS * STRIDE, stride=STRIDE), []
        for steps, cumulative in settings.values():
            ours, plain = least_seconds(
                partial(backtest, steps, REFIT_EVERY, cumulative=cumulative),
                partial(by_hand, y, fit, steps, cumulative, REFIT_EVERY),
            )
            ratios.append(ours / plain)
        rows.append((name, *ratios))
    table = pd.DataFrame(rows, columns=["model", *settings])
    return table.round(2), table[list(settings)].max(axis=None) <= 1.5


def paths():
    rows = []
    for name, (y, fit, is_simulated) in fitters().items():
        if is_simulated:
            results = fit(y)
            drawn, framed = least_seconds(
                partial(results.simulate, 100, 0, anchor="end", repetitions=1000),
                lambda results=results: results.get_forecast(100).summary_frame(),
            )
            rows.append((name, round(1e3 * drawn), round(1e3 * framed), drawn / framed))
    table = pd.DataFrame(rows, columns=["model", "paths ms", "summary_frame ms", "ratio"])
    return table.round(2), table["ratio"].max() <= 1


def memory():
    """What Python and NumPy allocate at the peak, less what the table holds at the end."""
    run = partial(tsqs.backtest_many, tsqs.INAR, start=-100, progress=False)
    run(catalogue(2, 200))
    rows = []
    for count in (300, 1200):
        frame = catalogue(count, 200)
        gc.collect()
        tracemalloc.start()
        table = run(frame)
        gc.collect()
        output, peak = np.divide(tracemalloc.get_traced_memory(), 1e6)
        tracemalloc.stop()
        rows.append((count, len(table), output, peak - output))
    table = pd.DataFrame(rows, columns=["series", "rows", "output MB", "further MB at the peak"])
    few, many = table["further MB at the peak"]
    return table.round(1), many <= few + 1


def dask():
    import distributed

    frame = catalogue(12, 200)
    frame[3] = -frame[3]
    run = partial(tsqs.backtest_many, tsqs.INGARCH, frame, -14, 7, stride=7, progress=False)
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config("dask"),
        distributed.get_task_stream(client) as stream,
    ):
        found = run(n_jobs=-1)
    row = {"tasks on the cluster": len(stream.data), "same as one process": found.equals(run())}
    return pd.DataFrame([row]), all(row.values())


def peers():
    """Normal forecasts, whose CRPS and log score scoringrules has in closed form."""
    import scoringrules
    from utilsforecast import losses

    wind, levels = tsqs.datasets.load_wind()["wind"][:400], np.array([0.1, 0.5, 0.975])
    wide = pd.DataFrame({"calm": wind, "gusty": wind**1.5})
    table = tsqs.backtest_many(tsqs.ETS, wide, -28, 28, stride=28, quantiles=levels, progress=False)
    names = {"series": "unique_id", "time": "ds", "observed": "y"}
    rows = table.rename(columns=names | {"lower": "m-lo-95", "upper": "m-hi-95"})
    past = (
        wide[:-28].rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")
    )
    quantiles, scaled = {"m": [f"q{q}" for q in levels]}, {"seasonality": 7, "train_df": past}
    normal = (
        table["observed"],
        table["mean"],
        (table["upper"] - table["mean"]) / stats.norm.isf(0.025),
    )

    def by_series(score):
        return pd.Series(score(*map(np.asarray, normal))).groupby(table["series"]).mean()

    theirs = {
        "mae": losses.mae(rows, ["median"])["median"],
        "rmse": losses.rmse(rows, ["mean"])["mean"],
        "mase": losses.mase(rows, ["median"], **scaled)["median"],
        "crps": by_series(scoringrules.crps_normal),
        "log_score": by_series(scoringrules.logs_normal),
        "coverage": losses.coverage(rows, ["m"], 95)["m"],
        "quantile_loss": losses.mqloss(rows, quantiles, levels)["m"],
        "scaled_quantile_loss": losses.scaled_mqloss(rows, quantiles, levels, **scaled)["m"],
    }
    ours = tsqs.evaluate(table, "series")
    errors = {name: np.abs(ours[name] / theirs[name].to_numpy() - 1).max() for name in ours}
    table = pd.DataFrame({"score": list(errors), "relative difference": errors.values()})
    return table, (table["relative difference"] < 1e-5).all()


def main():
    parts = {part.__name__: part for part in (backtests, paths, memory, dask, peers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    warnings.simplefilter("ignore")
    missed = []
    for name in parser.parse_args().parts:
        table, held = parts[name]()
        if name in ("backtests", "paths", "memory"):
            table.to_csv(TABLES / f"decisions_{name}.csv", index=False)
        print(table.to_string(index=False), end="\n\n", flush=True)
        missed += [name] * (not held)
    if missed:
        print(f"targets missed in: {', '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
