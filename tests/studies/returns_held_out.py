"""Held-out log scores on real returns and positive series.

Run ``python -m tests.studies.returns_held_out``, with the reference data beside
the checkout. Each model is fitted on the first 70% of a series, and predicts the
rest one step at a time with its parameters held. The exit code is 1 if arch wins.
"""

import sys
import warnings

import numpy as np
from arch import arch_model
from statsmodels.tsa.ar_model import AutoReg

import tsqs
from tests.support.real_data import read

RETURNS = ["fed_chf_per_usd", "fed_jpy_per_usd", "fed_mxn_per_usd", "eia_wti"]
# With the period of two harmonics, if there is a season.
POSITIVE = {
    "spy_rv5": None,
    "shasta_inflow": 12,
    "red_river_daily": 365.25,
    "wind_seattle": 365.25,
    "wind_dublin": 365.25,
    "tbill": None,
    "nile": None,
}
ORDERS = (1, 2, 3, 5, 22)


def held_out(model, y, x=None, **options):
    cut = int(0.7 * y.size)
    results = model(y[:cut], None if x is None else x[:cut], **options).fit()
    assert results.converged
    return -model(y, x, **options).loglikeobs(results.params)[cut - y.size :].mean()


def skewed_t(y):
    cut, options = int(0.7 * y.size), {"p": 1, "o": 1, "q": 1, "dist": "skewt", "rescale": False}
    params = arch_model(y[:cut], **options).fit(disp="off").params
    whole = arch_model(y, **options).fix(params)
    variances = whole.conditional_volatility**2
    each = whole.model.distribution.loglikelihood(params.iloc[-2:], whole.resid, variances, True)
    return -each[cut:].mean()


def returns():
    print("series,arch,stable,nig,tempered,variance_gamma,jump")
    rows, options = [], {"order": 0, "volatility": "gjr"}
    for name in RETURNS:
        y = read(name).to_numpy()
        laws = ("nig", "tempered", "variance_gamma", "jump")
        levy = [held_out(tsqs.LevyAR, y, innovation=law, **options) for law in laws]
        rows.append([skewed_t(y), held_out(tsqs.StableAR, y, **options), *levy])
        print(name, *(f"{score:.3f}" for score in rows[-1]), sep=",", flush=True)
    means = np.mean(rows, axis=0)
    print("mean", *(f"{score:.3f}" for score in means), sep=",")
    return max(means[1], means[3]) <= means[0]


def gaussian_order(logs, x):
    orders = [order for order in ORDERS if 4 * order < logs.size]
    return min(orders, key=lambda p: AutoReg(logs, p, exog=x, hold_back=max(orders)).fit().aic)


def positive():
    print("series,order,GammaAR,stable on logs,NIG on logs,stable on logs with gjr")
    for name, period in POSITIVE.items():
        y, x = read(name).to_numpy(float), None
        # A calm day is put at half the smallest speed recorded.
        y = np.where(y > 0, y, y[y > 0].min() / 2)
        if period:
            angles = 2 * np.pi / period * np.outer(np.arange(1, y.size + 1), [1, 2])
            x = np.hstack([np.sin(angles), np.cos(angles)])
        cut = int(0.7 * y.size)
        order = gaussian_order(np.log(y[:cut]), None if x is None else x[:cut])
        options = {"order": order, "transform": "log"}
        scores = [
            held_out(tsqs.GammaAR, y, x),
            held_out(tsqs.StableAR, y, x, **options),
            held_out(tsqs.LevyAR, y, x, **options),
            held_out(tsqs.StableAR, y, x, volatility="gjr", **options),
        ]
        print(name, order, *(f"{score:.3f}" for score in scores), sep=",", flush=True)


def main():
    warnings.simplefilter("ignore")
    held = returns()
    positive()
    return not held


if __name__ == "__main__":
    sys.exit(main())
