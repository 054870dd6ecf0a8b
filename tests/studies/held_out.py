"""Held-out log scores of `tsqs.auto`, beside the peers that install from PyPI.

Run ``python -m tests.studies.held_out`` with the ``studies`` extra and the reference data. Each
model is fitted on the first 70% of a series, then predicts the rest one step at a time with its
parameters held. The tables go to docs/tables. The exit code is 1 if a target is missed.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

import tsqs
from tests.support.real_data import FOLDER, frame, read

TABLES = Path(__file__).parents[2] / "docs" / "tables"
SHARE = 0.7
# Each series' period, then the scores of R's tscount and hhh4. Those were measured elsewhere, on
# this split and with these regressors, and are only quoted here.
COUNTS = {
    "polio": (12, 1.291, 1.307),
    "cuts": (12, 2.278, 2.326),
    "downloads": (None, 2.057, 2.060),
    "earthquakes": (None, 2.957, 3.123),
    "campy": (13, 3.649, 4.688),
    "skin_lesions": (12, 1.841, 1.868),
    "asthma": (None, 1.689, 1.710),
    "goldparticle": (None, 1.533, 1.541),
    "ecoli": (52.18, 3.657, 3.553),
    "ehec": (52.18, 3.818, 2.921),
    "measles": (52.18, 1.562, 1.560),
    "influenza": (52.18, 3.242, 3.134),
}
RETURNS = ["fed_chf_per_usd", "fed_jpy_per_usd", "fed_mxn_per_usd", "eia_wti"]
POSITIVE = {
    "spy_rv5": None,
    "shasta_inflow": 12,
    "red_river_daily": 365.25,
    "wind_seattle": 365.25,
    "wind_dublin": 365.25,
    "tbill": None,
    "nile": None,
}


def harmonics(size, period, count):
    if period is None:
        return None
    angles = 2 * np.pi * np.outer(np.arange(1, size + 1), np.arange(1, count + 1)) / period
    return np.column_stack([np.sin(angles), np.cos(angles)])


def ours(y, x, cut, support=None):
    past, rest = (None, None) if x is None else (x[:cut], x[cut:])
    ensemble = tsqs.auto(y[:cut], past, support=support).append(y[cut:], rest)
    return ensemble.scores(individual=True)["log_score"].to_numpy()[cut - len(y) :].mean()


def negative_binomial_regression(y, x, cut):
    """statsmodels has no count autoregression, so log(1 + the last count) is a regressor."""
    design = np.column_stack(
        [np.ones(len(y)), np.log1p(np.roll(y, 1)), *([] if x is None else [x])]
    )
    params = sm.NegativeBinomial(y[1:cut], design[1:cut]).fit(disp=0, maxiter=500).params
    mean, size = np.exp(design[cut:] @ params[:-1]), 1 / max(params[-1], 1e-8)
    return -stats.nbinom.logpmf(y[cut:], size, size / (size + mean)).mean()


def garch(y, cut, **options):
    from arch import arch_model

    model = arch_model(y, mean="AR", lags=1, **options)
    params = model.fit(last_obs=cut, disp="off").params
    held, law = model.fix(params), model.distribution
    shape = params.to_numpy()[-law.num_params :]
    errors, variances = held.resid[cut:], held.conditional_volatility[cut:] ** 2
    return -law.loglikelihood(shape, errors, variances, individual=True).mean()


def gaussian_on_logs(y, x, cut):
    """The order is that of least AIC, on the rows that all can use."""
    logs, orders, past = np.log(y), (1, 2, 3, 5, 22), None if x is None else x[:cut]
    order = min(orders, key=lambda p: AutoReg(logs[:cut], p, exog=past, hold_back=22).fit().aic)
    fit = AutoReg(logs[:cut], order, exog=past).fit()
    mean = AutoReg(logs, order, exog=x).predict(fit.params)[cut - len(y) :]
    return -(stats.norm.logpdf(logs[cut:], mean, np.sqrt(fit.sigma2)) - logs[cut:]).mean()


def values(name):
    y = read(name).to_numpy(float, copy=True)
    return y, int(SHARE * len(y))


def counts():
    rows = {}
    for name, (period, tscount, hhh4) in COUNTS.items():
        y, cut = values(name)
        x = harmonics(len(y), period, 1)
        if name == "asthma":
            x = frame(name)[["Sunday", "Monday", "CosAnnual", "SinAnnual"]].to_numpy()
        rows[name] = ours(y, x, cut), negative_binomial_regression(y, x, cut), tscount, hhh4
    columns = ["auto", "statsmodels", "tscount (quoted)", "hhh4 (quoted)"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns)
    table.loc["mean"] = table.mean()
    return table, table.loc["mean", "auto"] <= 2.43


def returns():
    rows = {}
    for name in RETURNS:
        y, cut = values(name)
        rows[name] = ours(y, None, cut), garch(y, cut, dist="t"), garch(y, cut, o=1, dist="skewt")
    table = pd.DataFrame.from_dict(rows, "index", columns=["auto", "GARCH t", "GJR skewed t"])
    table.loc["mean"] = table.mean()
    return table, (table.idxmin(axis=1) == "auto").all()


def positive():
    rows = {}
    for name, period in POSITIVE.items():
        y, cut = values(name)
        # Dublin's one zero has no log, and is put at half the least other value.
        y[y == 0] = y[y > 0].min() / 2
        x = harmonics(len(y), period, 2)
        rows[name] = ours(y, x, cut, "positive"), gaussian_on_logs(y, x, cut)
    table = pd.DataFrame.from_dict(rows, "index", columns=["auto", "Gaussian AR on logs"])
    return table, (table.idxmin(axis=1) == "auto").sum() >= 6


def main():
    parts = {part.__name__: part for part in (counts, returns, positive)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    names = parser.parse_args().parts
    if not FOLDER.exists():
        sys.exit(f"the study needs the reference series, in {FOLDER}")
    warnings.simplefilter("ignore")
    missed = []
    for name in names:
        table, held = parts[name]()
        ahead = table.drop(columns="auto").lt(table["auto"], axis=0)
        table["auto loses to"] = [
            ", ".join(ahead.columns[row]).replace(" (quoted)", "") for row in ahead.to_numpy()
        ]
        table.to_csv(TABLES / f"held_out_{name}.csv", index_label="series", float_format="%.3f")
        print(table.round(4).to_string(), end="\n\n", flush=True)
        missed += [name] * (not held)
    if missed:
        print(f"targets missed in: {', '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
