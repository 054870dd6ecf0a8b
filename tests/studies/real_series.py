"""Default fits of real series against the maximum of their likelihood."""

import time
import warnings
from dataclasses import dataclass, field
from functools import cache

import numpy as np

import tsqs
from tests.studies.maxima import maximum
from tests.support.real_data import read

# Each series, with its season's period in rows.
COUNTS = {
    **dict.fromkeys(["polio", "cuts", "skin_lesions"], 12),
    **dict.fromkeys(["ecoli", "ehec", "measles", "influenza"], 52.18),
    **dict.fromkeys(["downloads", "us_births"], 7),
    **dict.fromkeys(["earthquakes", "goldparticle"]),
    "campy": 13,
    "asthma": 365.25,
}
POSITIVE = {
    **dict.fromkeys(["red_river_daily", "wind_seattle", "wind_dublin"], 365.25),
    **dict.fromkeys(["red_river_annual", "nile", "quake_interarrival", "spy_rv5"]),
    "tbill": 4,
    "shasta_inflow": 12,
    "spain_electricity": 5,
}
RETURNS = dict.fromkeys(
    ["fed_chf_per_usd", "fed_jpy_per_usd", "fed_mxn_per_usd", "eia_wti", "eia_henry_hub"]
) | {"abbey_national": None}
WINDOWS = {"whole": (0, 1), "first half": (0, 0.5), "last third": (2 / 3, 1)}


@dataclass
class Family:
    """A model, the series that suit it, and the orders to try."""

    model: str
    series: dict
    orders: tuple
    options: dict = field(default_factory=dict)

    @property
    def label(self):
        return " ".join([self.model, *map(str, self.options.values())])

    def build(self, y, exog, order):
        return getattr(tsqs, self.model)(y, exog, order=order, **self.options)


COUNT_LAWS = [
    *(
        Family("INAR", COUNTS, (1, 2, 4), {"innovation": innovation})
        for innovation in ("poisson", "negbin", "geometric", "zip")
    ),
    Family("GammaAR", POSITIVE, (1, 2, 6)),
    Family("EAR", POSITIVE, (1, 2)),
    Family("StableAR", RETURNS | POSITIVE, (0, 1, 3)),
    Family("StableAR", RETURNS, (0, 1), {"volatility": "gjr"}),
    Family("LevyAR", POSITIVE, (1, 2), {"transform": "log"}),
    Family("LevyAR", RETURNS, (0, 1), {"innovation": "tempered", "volatility": "gjr"}),
    *(Family("INGARCH", COUNTS, (1, 2), {"link": link}) for link in ("identity", "log")),
    Family("TweedieAR", POSITIVE, (1, 2)),
]


def harmonic(size, period):
    angle = 2 * np.pi * np.arange(size) / period
    return np.c_[np.sin(angle), np.cos(angle)]


def fit_and_time(model):
    """The results, or None if refused; the kinds of warning; and the CPU time."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        begun = time.process_time()
        try:
            results = model.fit()
        except ValueError:
            results = None
        return results, [(w.category, str(w.message)) for w in caught], time.process_time() - begun


@cache
def ordinary_time(place, size, order, period, level):
    """Of the same model on a true series of that size and level, with mild dependence."""
    family, exog = COUNT_LAWS[place], period and harmonic(size, period)
    rng = np.random.default_rng(0)
    wander = np.convolve(rng.normal(size=size + 4), np.ones(5) / 5**0.5, "valid")
    rough = level * np.exp(0.3 * wander + 0.2 * rng.standard_t(5, size))
    rough = rng.poisson(rough) if family.series is COUNTS else rough
    mild = fit_and_time(family.build(rough, exog, order))[0]
    model = family.build(mild.simulate(size, rng), exog, order)
    return min(fit_and_time(model)[2] for _ in range(2))


def study_series(place, name, window, seasonal):
    """One row for each order, all on the same transitions."""
    family, (low, high) = COUNT_LAWS[place], WINDOWS[window]
    y, rows = read(name).to_numpy(), []
    y, period = y[int(low * y.size) : int(high * y.size)], family.series[name] if seasonal else None
    for order in family.orders:
        kept = slice(max(family.orders) - order, None)
        try:
            model = family.build(y[kept], period and harmonic(y.size, period)[kept], order)
        except ValueError:
            # The series does not suit the model, as one with a zero does not suit its log.
            return []
        results, caught, seconds = fit_and_time(model)
        row = {"model": family.label, "series": name, "window": window, "seasonal": seasonal}
        row |= {"order": order, "n": model.nobs, "refused": results is None}
        if results is not None:
            level = float(f"{np.clip(np.abs(y).mean(), 3, None):.0g}")
            row |= {"llf": results.llf, "warned": bool(caught), "converged": results.converged}
            row["cost"] = seconds / ordinary_time(
                place, int(float(f"{y.size:.2g}")), order, period, level
            )
            row["exact"] = results._record.fit.exact_rows / model.nobs
            if np.isfinite(results.llf):
                with np.errstate(all="ignore"):
                    row["shortfall"] = maximum(results) - results.llf
        rows.append(row)
    return rows


def tasks(only=""):
    return [
        (place, name, window, seasonal)
        for place, family in enumerate(COUNT_LAWS)
        for name, period in family.series.items()
        for window in WINDOWS
        for seasonal in [False, True][: 1 + bool(period)]
        if all(word in f"{family.label} {name} {window}" for word in only.split())
    ]
