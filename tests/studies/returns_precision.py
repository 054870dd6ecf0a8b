"""Precision and coverage of the real-valued models, against exact maximum likelihood.

Run ``python -m tests.studies.returns_precision``. It prints the table of the
manual, and exits with 1 if a target is missed.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass
from zlib import crc32

import numpy as np

import tsqs
from tests.studies.coverage import HEADER, coverage
from tests.support.exact_returns import maximum_likelihood

ARMA, GJR = {"ma": 1}, {"order": 0, "volatility": "gjr"}


@dataclass
class Cell:
    name: str
    innovation: str
    params: list
    options: dict

    @property
    def size(self):
        return 2000 if "volatility" in self.options else 500

    def build(self, y):
        if self.innovation == "stable":
            return tsqs.StableAR(y, **self.options)
        return tsqs.LevyAR(y, innovation=self.innovation, **self.options)

    def fit(self, replication):
        seed = [crc32(self.name.encode()), replication]
        y = self.build(np.ones(2)).simulate(self.params, self.size, np.random.default_rng(seed))
        return self.build(y).fit()


CELLS = [
    Cell("stable ARMA", "stable", [0.1, 0.5, 0.3, 1, 1.7, 0.3], ARMA),
    Cell("stable gjr", "stable", [0.05, 0.05, 0.06, 0.06, 0.8, 1.75, -0.2], GJR),
    Cell("NIG ARMA", "nig", [0.1, 0.5, 0.3, 1, -0.5, 2.5], ARMA),
    Cell("NIG gjr", "nig", [0.05, 0.06, 0.1, 0.1, 0.82, -0.3, 2], GJR),
    Cell("tempered AR", "tempered", [0.1, 0.5, 1, -0.4, 5, 0.8], {}),
    Cell("tempered gjr", "tempered", [0.05, 0.06, 0.1, 0.1, 0.82, -0.4, 4, 0.9], GJR),
    Cell("variance gamma AR", "variance_gamma", [0.1, 0.5, 1, -0.4, 1.2], {}),
    Cell("jump AR", "jump", [0.1, 0.5, 1, -0.6, 5, 0.6], {}),
]


def squared_error_ratios(cell, fits):
    """A stable lag's error is of the order of one over the root of the sum of squared lags."""
    errors = []
    for results in fits:
        model, params = results.model, results.params
        covariance = np.linalg.inv(model.martingale_information(cell.params, results.t_star))
        best = maximum_likelihood(model, cell.innovation, [cell.params, params], covariance)
        is_lag = np.char.find(model.exog_names, ".L") > 0
        rates = np.where(is_lag & (cell.innovation == "stable"), np.linalg.norm(model.endog), 1)
        errors.append((np.array([params, best]) - cell.params) * rates)
    ours, exact = np.mean(np.square(errors), axis=0)
    return ours / exact


def run_cell(cell, count, compared):
    fits = [cell.fit(replication) for replication in range(count)]
    names, ratios = fits[0].model.exog_names, squared_error_ratios(cell, fits[:compared])
    columns, is_covered = coverage(fits, cell.params)
    worst = f"{ratios.max():.3f} ({names[ratios.argmax()]})"
    print(cell.name, cell.size, worst, *columns, sep=",", flush=True)
    return ratios.max() <= 1.05 and is_covered


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="cells whose name holds this text")
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--compared", type=int, default=100, help="series for the likelihood")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"process,n,MSE / ML,{HEADER}")
    cells = [cell for cell in CELLS if arguments.only in cell.name]
    missed = [c.name for c in cells if not run_cell(c, arguments.replications, arguments.compared)]
    if missed:
        print(f"targets missed in: {', '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
