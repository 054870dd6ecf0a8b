"""Small panels, and models of them."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import tsqs

DATES = pd.date_range("2010", periods=100, freq="MS", name="t")
NAMES = list("abc")
# Not symmetric, and "c" does not reach "a".
WEIGHTS = pd.DataFrame([[0, 1, 0], [0.3, 0, 0.7], [0.9, 0.4, 0]], NAMES, NAMES)
FUTURE = pd.DataFrame({"x": [0.5, -1.0, 1.5]})


def level():
    """Three series that spread to each other, over the first 80 dates."""
    rng, rows = np.random.default_rng(0), [np.full(3, 8)]
    for _ in range(79):
        mean = 2 + 0.35 * rows[-1] + 0.35 * WEIGHTS.to_numpy() @ rows[-1]
        rows.append(rng.negative_binomial(8, 8 / (8 + mean)))
    y = np.array(rows).T.ravel()
    frame = pd.DataFrame({"id": np.repeat(NAMES, 80), "t": np.tile(DATES[:80], 3), "y": y})
    return frame.assign(z=y + rng.uniform(0.2, 1, y.size), x=rng.normal(size=y.size))


def ragged():
    """The series start and end apart, two have gaps, and one value is NaN."""
    frame = level().drop([30, *range(80, 95), 120, 121, *range(232, 240)])
    frame.loc[190, ["y", "z"]] = np.nan
    return frame.reset_index(drop=True)


def each(frame):
    return {name: rows.set_index("t") for name, rows in frame.groupby("id")}


def model(kind, formula, frame, **options):
    return kind.from_formula(formula, frame, group="id", time="t", **options)


def quietly(function, *args, **kwargs):
    """One sample serves every law, so most fits have something to warn of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*args, **kwargs)


@cache
def counts():
    return quietly(model(tsqs.INAR, "y ~ x", ragged()).fit)


@cache
def spreading():
    return model(tsqs.INGARCH, "y ~ 1", level(), neighbours=WEIGHTS, feedback=False).fit()
