"""Seeded series like those of a shop, and ways to read what a call warns of."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
from scipy import signal

import tsqs

SUPPORTS = ("count", "positive", "nonnegative", "real")


def daily(values, first="2019-04-01"):
    return pd.Series(np.asarray(values, float), pd.date_range(first, periods=len(values)), name="y")


def around(means, support, rng):
    """Values of this support with these means."""
    if support == "count":
        return rng.poisson(means).astype(float)
    if support == "real":
        return means * (1 + rng.standard_t(8, len(means)))
    amounts = means * rng.gamma(6, 1 / 6, len(means))
    return amounts if support == "positive" else amounts * rng.poisson(1.2, len(means)) / 1.2


def ordinary(support, size=120, seed=0):
    """A level near 12 that wanders."""
    rng = np.random.default_rng(seed)
    level = 12 * np.exp(signal.lfilter([0.2], [1, -0.7], rng.normal(size=size)))
    return around(level, support, rng)


def long_frame(series):
    """From dated series by name."""
    parts = [y.rename_axis("day").reset_index().assign(item=name) for name, y in series.items()]
    return pd.concat(parts, ignore_index=True)


def forecast_items(model, frame, steps=2, **options):
    return tsqs.forecast_many(
        model, frame, steps, group="item", time="day", progress=False, **options
    )


def statuses(table):
    return table.groupby("series")["status"].first().to_dict()


@contextmanager
def any_fit():
    """Allow what a fit says of its boundaries and of misfit, but not an explosive forecast."""
    with warnings.catch_warnings():
        for category in (tsqs.BoundaryWarning, tsqs.SupportWarning):
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("error", "The forecast is explosive")
        yield
