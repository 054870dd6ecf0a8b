"""Precision of `tsqs.ETS` on true series, against exact maximum likelihood.

Run ``python -m tests.studies.smoothing_precision``. The likelihoods are plain loops over the
rows, written apart from the package. The table goes to docs/tables. The exit code is 1 if any
parameter's mean squared error is over 1.1 times maximum likelihood's, or a fit does not converge.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from zlib import crc32

import numpy as np
import pandas as pd
from scipy import optimize

import tsqs
from tests.support.exact_means import count_logpmf
from tests.support.exact_returns import standard_logpdf

TABLE = Path(__file__).parents[2] / "docs" / "tables" / "smoothing_precision.csv"
SIZE, PERIOD, MOST = 500, 4, 1.1
# The earliest season is held, since the level would make up for any change in it.
HELD = f"initial_seasonal.{PERIOD - 1}"
BOUNDS = {"smoothing": (0, 1), "damping": (0.8, 0.98), "dispersion": (0, np.inf)}
BOUNDS |= {"scale": (1e-6, np.inf), "tails": (1e-3, np.inf)}


def predictions(y, values, is_additive):
    """The location or the mean of each row. These counts stay clear of the level's floor."""
    alpha, beta, gamma = (values.get(f"smoothing_{k}", 0) for k in ("level", "trend", "seasonal"))
    level, trend = values["initial_level"], values.get("initial_trend", 0)
    neutral, damping, found = float(not is_additive), values.get("damping_trend", 1), []
    seasons = [values.get(f"initial_seasonal.{k}", neutral) for k in reversed(range(PERIOD))]
    for row, value in enumerate(y):
        level, season = level + damping * trend, seasons[row % PERIOD]
        found.append(level + season if is_additive else level * season)
        error = value - found[-1] if is_additive else value / season - level
        level, trend = level + alpha * error, damping * trend + beta * error
        seasons[row % PERIOD] += gamma * error
    return np.array(found)


def loglike(y, family, values):
    predicted = predictions(y.tolist(), values, family == "nig")
    if family == "negbin":
        return count_logpmf(y, np.maximum(predicted, 1e-9), values["dispersion"]).sum()
    logpdf, scale = standard_logpdf("nig", (values["skew"], values["tails"])), values["scale"]
    return np.sum(logpdf((y - predicted) / scale) - np.log(scale))


def maximum_likelihood(y, family, starts, errors):
    """The best maximum from some starts, in units of the standard `errors`."""
    names, errors = errors.index, errors.to_numpy()
    bounds = np.array([BOUNDS.get(name.split("_")[0], (-np.inf, np.inf)) for name in names])

    def loss(x):
        values = dict(zip(names, (x * errors).tolist(), strict=True))
        return np.nan_to_num(-loglike(y, family, values), nan=1e9, posinf=1e9)

    options = {"ftol": 1e-7, "eps": 1e-5, "maxiter": 300}
    fits = [
        optimize.minimize(
            loss, x / errors, method="SLSQP", bounds=bounds / errors[:, None], options=options
        )
        for x in starts
    ]
    return min(fits, key=lambda fit: fit.fun).x * errors


@dataclass
class Cell:
    name: str
    family: str
    params: list
    options: dict = field(default_factory=dict)

    def build(self, y):
        return tsqs.ETS(y, family=self.family, **self.options)

    def fit(self, replication):
        rng = np.random.default_rng([crc32(self.name.encode()), replication])
        return self.build(self.build(np.ones(SIZE)).simulate(self.params, SIZE, rng)).fit()


FACTORS = {"seasonal": "mul", "seasonal_periods": PERIOD}
FULL = {"trend": "add", "damped_trend": True, "seasonal": "add", "seasonal_periods": PERIOD}
CELLS = [
    Cell("negbin level near 8", "negbin", [0.04, 8, 0.2]),
    Cell("negbin level near 100", "negbin", [0.1, 100, 0.05]),
    Cell("negbin season", "negbin", [0.1, 100, 0.7, 1.4, 1.2, 1, 0.05], FACTORS),
    Cell("NIG level", "nig", [0.3, 10, 1, -0.5, 2.5]),
    Cell(
        "NIG damped trend and season",
        "nig",
        [0.4, 0.1, 0.2, 0.9, 10, 0.5, -2, 3, 1, 0, 1, -0.5, 2.5],
        FULL,
    ),
]


def run_cell(cell, count):
    fits = [cell.fit(replication) for replication in range(count)]
    names = fits[0].model.exog_names
    is_free = np.array(names) != HELD
    truth, ours = np.array(cell.params)[is_free], np.array([f.params[is_free] for f in fits])
    errors = pd.Series(ours.std(axis=0), np.array(names)[is_free])
    exact = [
        maximum_likelihood(results.model.endog, cell.family, [truth, estimate], errors)
        for results, estimate in zip(fits, ours, strict=True)
    ]
    ratios = np.mean((ours - truth) ** 2, axis=0) / np.mean((exact - truth) ** 2, axis=0)
    converged = np.mean([results.converged for results in fits])
    row = {
        "parameters": truth.size,
        "least MSE / ML": f"{ratios.min():.3f}",
        "greatest MSE / ML": f"{ratios.max():.3f} ({errors.index[ratios.argmax()]})",
        "converged %": f"{100 * converged:.0f}",
    }
    print(cell.name, row, flush=True)
    return row, ratios.max() <= MOST and converged == 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    count = parser.parse_args().replications
    warnings.simplefilter("ignore")
    found = {cell.name: run_cell(cell, count) for cell in CELLS}
    table = pd.DataFrame.from_dict({name: row for name, (row, _) in found.items()}, "index")
    table.to_csv(TABLE, index_label="process")
    if missed := [name for name, (_, held) in found.items() if not held]:
        print(f"targets missed in: {', '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
