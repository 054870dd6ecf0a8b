"""How often 95% forecast intervals cover, after a fit to 50 values.

Run ``python -m tests.studies.forecast_coverage``. It prints the table of the manual, and exits
with 1 if a coverage with ``uncertainty=True`` is outside 93% to 97%.

Each series contributes the true process's probability of its interval, which varies far less
than whether one future fell inside. An interval for counts holds more than its level, so there
each end counts only for the share of its probability that the level needs.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass, field

import numpy as np

import tsqs
from tests.support.case import simulate
from tsqs._forecasting.horizon import after_sample
from tsqs._forecasting.prediction import laws_at

SIZE, STEPS, LEVELS = 50, [1, 5], (0.025, 0.975)
# The method was developed on the series of lower seeds.
FIRST_SEED = 10_000


@dataclass
class Source:
    label: str
    model: type
    params: list
    options: dict = field(default_factory=dict)
    # Its multiple of the replications: fewer for a slow model, and more near a limit.
    share: float = 1.0


SOURCES = [
    Source("Poisson INAR(1), mean 4, ar.L1 0.5", tsqs.INAR, [2, 0.5]),
    Source("Poisson INAR(1), mean 2,000, ar.L1 0.9", tsqs.INAR, [200, 0.9]),
    Source(
        "negative binomial INAR(2)",
        tsqs.INAR,
        [6, 0.4, 0.2, 0.4],
        {"order": 2, "innovation": "negbin"},
    ),
    Source("GammaAR(1), ar.L1 0.6", tsqs.GammaAR, [2, 0.6, 1]),
    Source("GammaAR(1), ar.L1 0.85", tsqs.GammaAR, [20, 0.85, 1]),
    Source("StableAR(1), alpha 2", tsqs.StableAR, [0, 0.5, 1, 2, 0]),
    Source("StableAR(1), alpha 1.6", tsqs.StableAR, [0, 0.5, 1, 1.6, 0]),
    Source("LevyAR(1), NIG", tsqs.LevyAR, [0.5, 0.5, 2, 0.6, 2], share=0.6),
    Source("INGARCH(1, 1), negative binomial", tsqs.INGARCH, [2, 0.4, 0.35, 0.3]),
    Source("TweedieAR(1), power 1.8", tsqs.TweedieAR, [1.5, 0.4, 0.3, 1.8], share=0.6),
    Source("EAR(1), ar.L1 0.5", tsqs.EAR, [1, 0.5], share=3),
]


def tabled_cdf(forecast, y):
    """As `Forecast.cdf`, but from the tables that the quantiles have built."""
    return forecast._laws.at(y, lambda law, y: law.cdf(y))[:, 0]


def covered(forecast, truth, is_count):
    """At each step, the true probability between the limits."""
    below = []
    for level in LEVELS:
        limit = forecast.quantile(level)
        if is_count:
            low, high = tabled_cdf(forecast, limit - 1), tabled_cdf(forecast, limit)
            share = (level - low) / (high - low)
            below.append(
                (1 - share) * tabled_cdf(truth, limit - 1) + share * tabled_cdf(truth, limit)
            )
        else:
            # The interval is closed, and may begin on an atom.
            below.append(truth.cdf(limit - 1e-9 * abs(limit) * (level < 0.5)))
    return (below[1] - below[0])[np.array(STEPS) - 1]


def replicate(source, seed):
    y = simulate(source.model, source.params, SIZE, seed, **source.options)
    model = source.model(y, **source.options)
    setup, steps = model._setup, max(STEPS)
    true_laws = laws_at(setup, np.array(source.params, float), after_sample(setup, steps, None))
    try:
        results = model.fit()
        forecasts = [results.get_forecast(steps, uncertainty=flag) for flag in (False, True)]
    except ValueError:
        return np.full((2, len(STEPS)), np.nan)
    return [covered(each, tsqs.Forecast(true_laws), true_laws.discrete) for each in forecasts]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--only", default="", help="a part of the labels to run")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print('process,series,refused,"plain, 1 step","plain, 5",', end="")
    print('"uncertainty, 1 step","uncertainty, 5",largest s.e.')
    missed = []
    for source in (each for each in SOURCES if arguments.only in each.label):
        count = round(arguments.replications * source.share)
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        found = 100 * np.array([replicate(source, seed) for seed in seeds])
        found = found[~np.isnan(found).all(axis=(1, 2))]
        means, error = found.mean(axis=0), found[:, 1].std(axis=0).max() / np.sqrt(len(found))
        figures = ",".join(f"{value:.1f}" for value in [*means.ravel(), error])
        print(f'"{source.label}",{count},{count - len(found)},{figures}', flush=True)
        if not (np.abs(means[1] - 95) <= 2).all():
            missed.append(source.label)
    if missed:
        print(f"coverage out of range in: {'; '.join(missed)}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
