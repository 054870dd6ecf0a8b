"""Default fits of hard series: real ones against maximum likelihood, and true ones at random.

Run ``python -m tests.studies.hard_series``. It prints the manual's two tables, and
exits with 1 if a target is missed. The real series are those of ``tests/support/real_data.py``.
"""

import argparse
import sys

import joblib
import numpy as np
import pandas as pd

from tests.studies import real_series, true_series

LEAST_NEAR, MOST_COST = 0.98, 75
# A fit this far below the true parameters' log-likelihood is on a wrong root.
WRONG_ROOT = 3


def percent(share):
    return "" if np.isnan(share) else f"{100 * share:.2f}".rstrip("0").rstrip(".")


def with_total(rows):
    return [*rows.groupby("model", sort=False), ("all", rows)]


def report_real(rows):
    print("model,fits,refused,near the maximum %,others silent,orders falling,worst cost")
    keys = ["model", "series", "window", "seasonal"]
    rows["falls"] = rows["llf"] < rows.groupby(keys)["llf"].cummax() - 1
    rows["near"] = rows["shortfall"] <= np.where(rows["n"] > 10_000, 2, 1)
    for model, own in with_total(rows):
        judged = own.dropna(subset="shortfall")
        near, silent = (
            judged["near"].mean(),
            (~judged["near"] & ~judged["warned"].astype(bool)).sum(),
        )
        figures = [len(own), own["refused"].sum(), percent(near), silent, own["falls"].sum()]
        print(model, *figures, f"{own['cost'].max():.0f}", sep=",")
    is_sound = near >= LEAST_NEAR and not silent and not rows["falls"].any()
    return is_sound and rows["cost"].max() <= MOST_COST


def report_true(rows):
    """An ordinary fit's time is a median regression on the size and the number of parameters."""
    from statsmodels.api import QuantReg

    print("model,series,refused,converged %,warned of misfit %,wrong roots,worst cost")
    for _, own in rows[~rows["refused"]].groupby("model"):
        design = np.c_[np.ones(len(own)), np.log(own[["n", "k"]])]
        usual = QuantReg(np.log(own["seconds"]), design).fit().fittedvalues
        rows.loc[own.index, "cost"] = own["seconds"] / np.exp(usual)
    for model, own in with_total(rows.sort_values("model")):
        converged, misfit = own.loc[~own["refused"], ["converged", "misfit"]].mean()
        figures = [len(own), own["refused"].sum(), percent(converged), percent(misfit)]
        figures += [(own["shortfall"] > WRONG_ROOT).sum() if own["shortfall"].notna().any() else ""]
        print(model, *figures, f"{own['cost'].max():.0f}", sep=",")
    wrong = (rows["shortfall"].dropna() > WRONG_ROOT).mean()
    return (
        converged >= 0.999 and misfit < 0.01 and wrong < 0.001 and rows["cost"].max() <= MOST_COST
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=["real", "true"], default=["real", "true"])
    parser.add_argument("--only", default="", help="real fits whose name holds these words")
    parser.add_argument("--series", type=int, default=22_000, help="how many true series")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--details", help="a folder for a CSV file of every fit")
    arguments, held = parser.parse_args(), []
    with joblib.Parallel(arguments.jobs) as parallel:
        for part in arguments.parts:
            if part == "real":
                tasks = real_series.tasks(arguments.only)
                found = parallel(joblib.delayed(real_series.study_series)(*task) for task in tasks)
                rows = pd.DataFrame([row for rows in found for row in rows])
            else:
                seeds = range(arguments.series)
                rows = pd.DataFrame(
                    parallel(joblib.delayed(true_series.study_seed)(s) for s in seeds)
                )
            if arguments.details:
                rows.to_csv(f"{arguments.details}/{part}.csv", index=False)
            held.append((report_real if part == "real" else report_true)(rows))
    return not all(held)


if __name__ == "__main__":
    sys.exit(main())
