"""INGARCH's scores on the reference counts, fitted to their first 70%."""

import numpy as np

import tsqs
from tests.support.real_data import frame

# The period of each series' season, if it has one.
PERIODS = {"polio": 12, "cuts": 12, "downloads": 0, "earthquakes": 0, "campy": 13}
PERIODS |= {"skin_lesions": 12, "asthma": 0, "goldparticle": 0}
PERIODS |= dict.fromkeys(["ecoli", "ehec", "measles", "influenza"], 52.18)


def seasons(size, period):
    angle = 2 * np.pi * np.arange(1, size + 1) / period
    return np.column_stack([np.sin(angle), np.cos(angle)])


def held_out_score(name, **options):
    """The mean log score of the last 30% of a series, one step at a time."""
    table = frame(name)
    y, x = table["count"].to_numpy(float), None
    if name == "asthma":
        x = table[["Sunday", "Monday", "CosAnnual", "SinAnnual"]].to_numpy(float)
    elif PERIODS[name]:
        x = seasons(y.size, PERIODS[name])
    cut = int(0.7 * y.size)
    params = tsqs.INGARCH(y[:cut], None if x is None else x[:cut], **options).fit().params
    return -tsqs.INGARCH(y, x, **options).loglikeobs(params)[cut - y.size :].mean()
