"""The speed of `forecast_many` and `auto`, and the memory of a large catalogue.

Run ``python -m tests.studies.catalogue``, in a clone. It takes about two CPU minutes; with
``--parts large``, about ten. The exit code is 1 if a required ratio is missed.
"""

import argparse
import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd

import tsqs
from tests.studies.release import ROOT, released_source, run_under

TABLES = ROOT / "docs" / "tables"
MODEL = {"order": [1, 7], "innovation": "negbin"}
STEPS = 28


def daily_sales(count, rows, seed=0):
    """Rows by series. A typical series sells one unit in two days, and is zero on most."""
    rng, burn_in = np.random.default_rng(seed), 100
    mean, size = rng.lognormal(-1, 0.8, count), 1 / rng.uniform(0.3, 2, count)
    daily, weekly = rng.uniform(0.05, 0.3, (2, count))
    y = np.zeros((rows + burn_in, count), np.int16)
    for row in range(7, len(y)):
        kept = rng.binomial(y[row - 1], daily) + rng.binomial(y[row - 7], weekly)
        y[row] = kept + rng.negative_binomial(size, size / (size + mean))
    return y[burn_in:]


def seconds_for(values, options, steps, at_once):
    """CPU seconds for the forecasts of every column, and the sum of their upper limits."""
    import time
    import warnings

    import pandas as pd

    import tsqs

    warnings.simplefilter("ignore")
    frame = pd.DataFrame(values, pd.date_range("2015-01-01", periods=len(values)))
    begun = time.process_time()
    if at_once:
        upper = tsqs.forecast_many(tsqs.INAR, frame, steps, progress=False, **options)["upper"]
    else:
        fits = (tsqs.INAR(y, **options).fit() for _, y in frame.items())
        upper = pd.concat(fit.get_forecast(steps).summary_frame()["mean_ci_upper"] for fit in fits)
    return time.process_time() - begun, upper.sum()


def many():
    """A loop under the first release sets the target, and checks the forecasts."""
    values = daily_sales(1000, 730).tolist()
    with released_source() as folder:
        before, old_sum = run_under(folder, seconds_for, values, MODEL, STEPS, False)
    loop = run_under(ROOT, seconds_for, values, MODEL, STEPS, False)[0]
    now, new_sum = run_under(ROOT, seconds_for, values, MODEL, STEPS, True)
    rows = [("a loop", loop), ("forecast_many", now)]
    table = pd.DataFrame(rows, columns=["1,000 series of 730 rows", "CPU s"])
    return table.round(1), before / now >= 5 and abs(new_sum / old_sum - 1) < 0.01


def least_seconds(work):
    times = []
    for _ in range(5):
        begun = time.process_time()
        work()
        times.append(time.process_time() - begun)
    return min(times)


def overhead():
    """`auto` against fitting its members one by one."""
    oil = 100 * np.log(tsqs.datasets.load_oil().iloc[:, 0]).diff()
    series = {
        "count": pd.Series(daily_sales(1, 1000)[:, 0], pd.date_range("2015", periods=1000)),
        "positive": tsqs.datasets.load_wind()["wind"][:1000],
        "nonnegative": tsqs.datasets.load_rain()["rain"][:1000],
        "real": oil.dropna()[:1000],
    }
    rows = []
    for support, y in series.items():
        fits = [member._record for member in tsqs.auto(y).members]

        def one_by_one(fits=fits):
            for fit in fits:
                fit.model_class.kind(fit.setup.source, **fit.setup.options).fit(**fit.fit_arguments)

        whole, parts = least_seconds(lambda y=y: tsqs.auto(y)), least_seconds(one_by_one)
        rows.append(
            (support, len(y), round(1e3 * whole), round(1e3 * parts), round(whole / parts, 2))
        )
    table = pd.DataFrame(rows, columns=["support", "n", "auto ms", "its members ms", "ratio"])
    return table, table["ratio"].max() <= 1.5


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def large(count=30_000, rows=1900):
    """One process. The first hundredth runs alone before, to show what the rest adds."""
    frame = pd.DataFrame(daily_sales(count, rows), pd.date_range("2011", periods=rows), copy=False)
    found = []
    for size in (count // 100, count):
        begun = time.process_time()
        table = tsqs.forecast_many(tsqs.INAR, frame.iloc[:, :size], STEPS, **MODEL)
        seconds, peak = time.process_time() - begun, peak_megabytes()
        good = table.drop_duplicates("series")["status"].eq("ok").sum()
        held = frame.memory_usage().sum() / 1e6, table.memory_usage().sum() / 1e6
        found.append((size, good, round(seconds), *map(round, (*held, peak))))
        print(table.drop_duplicates("series")["status"].value_counts(), file=sys.stderr)
    columns = ["series", "ok", "CPU s", "input MB", "output MB", "peak MB of the process"]
    return pd.DataFrame(found, columns=columns), True


def main():
    parts = {part.__name__: part for part in (many, overhead, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=["many", "overhead"])
    warnings.simplefilter("ignore")
    missed = []
    for name in parser.parse_args().parts:
        table, held = parts[name]()
        table.to_csv(TABLES / f"catalogue_{name}.csv", index=False)
        print(table.to_string(index=False), end="\n\n", flush=True)
        missed += [name] * (not held)
    if missed:
        print(f"targets missed in: {', '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
