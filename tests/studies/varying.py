"""Parameters that follow regressors: coverage, the size and power of tests, and river spreads.

Run ``python -m tests.studies.varying``. It prints the tables of the manual, and
exits with 1 if a target is missed.
"""

import argparse
import sys
import warnings
from zlib import crc32

import numpy as np
import pandas as pd

import tsqs
from tests.support.real_data import FOLDER

SIZE = 500
RIVERS = FOLDER.parent / "collections" / "river_flow.csv.gz"


def gaussian(u, lags, params):
    return u * (params["c"] + params["phi"] * lags[0]) + (u * params["sd"]) ** 2 / 2


OWN = {"log_transform": gaussian, "bounds": {"c": (None, None), "phi": (-1, 1), "sd": (0, None)}}
# The model, its options, what varies, and the truth, in which `noise` has no effect.
SEASONAL = [
    (tsqs.LevyAR, {}, "scale", [1, 0.5, 0, 0.6, 0, 0.3, 1]),
    (tsqs.StableAR, {}, "scale", [0, 0.5, 0, 0.6, 0, 1.6, 0]),
    (tsqs.INAR, {}, "ar.L1", [2, 0, 0.8, 0]),
    (tsqs.INGARCH, {"family": "poisson"}, "ar.L1", [2, -0.9, 0.5, 0, 0.2]),
    (tsqs.INGARCH, {"feedback": False}, "dispersion", [4, 0.4, -1, 0.6, 0]),
]
# The restricted model is the plain one. The third parameter, the season's, takes each last value.
WITHOUT_LIKELIHOOD = [
    (tsqs.EAR, {}, "ar.L1", [2, 0, 0], [0, 0.01, 0.05, 0.3, 0.8]),
    (tsqs.TransformAR, OWN, "phi", [1, 1, 0, 1], [0, 0.3]),
]


def _gaussian_series(truth, season, rng):
    """TransformAR would draw by inversion, which is far slower."""
    c, intercept, effect, sd = truth
    y = [c / (1 - np.tanh(intercept / 2))]
    for phi in np.tanh((intercept + effect * season) / 2):
        y.append(c + phi * y[-1] + sd * rng.normal())
    return y[1:]


def _regressors(rng):
    season = np.sin(np.arange(SIZE) * np.pi / 6)
    return pd.DataFrame(
        {"season": season, "noise": rng.normal(size=SIZE), "y": rng.poisson(4, SIZE) + 1}
    )


def _pairs(model, options, name, truth, full, restricted, replications):
    """The full and the restricted fit of each simulated series."""
    rng = np.random.default_rng(crc32(f"{model.__name__} {name} {truth}".encode()))
    data = _regressors(rng)

    def build(data, formula):
        return model.from_formula("y ~ 1", data, varying=formula and {name: formula}, **options)

    source = build(data, full)
    for _ in range(replications):
        if model is tsqs.TransformAR:
            drawn = data.assign(y=_gaussian_series(truth, data["season"], rng))
        else:
            drawn = data.assign(y=source.simulate(truth, SIZE, rng))
        yield build(drawn, full).fit(), build(drawn, restricted).fit()


def _percent(flags):
    return np.round(100 * np.mean(flags, axis=0), 1)


def coverage(replications):
    for model, options, name, truth in SEASONAL:
        covered, rejected = [], []
        for full, null in _pairs(
            model, options, name, truth, "season + noise", "season", replications
        ):
            if full.converged and null.converged:
                limits = full.conf_int()
                inside = (limits[0] <= truth) & (limits[1] >= truth)
                covered.append(inside[inside.index.str.startswith(f"{name}.")])
                tests = full.compare_lm_test(null), full.compare_lr_test(null)
                rejected.append([pvalue < 0.05 for _, pvalue, _ in tests])
        wald, sizes = _percent(covered), _percent(rejected)
        row = {"model": model.__name__, "varying": name, "converged": len(covered)}
        row |= zip(["intercept %", "season %", "noise %"], wald, strict=True)
        row |= zip(["quasi-score rejects %", "ratio rejects %"], sizes, strict=True)
        yield row, all((wald >= 92) & (wald <= 98)) and all((sizes >= 3) & (sizes <= 8))


def quasi_score(replications):
    for model, options, name, null_truth, effects in WITHOUT_LIKELIHOOD:
        for effect in effects:
            # Power needs fewer series than size does.
            count = replications // 5 if effect else replications
            truth = [*null_truth[:2], effect, *null_truth[3:]]
            rejected = [
                [full.compare_lm_test(null)[1] < 0.05, full.pvalues[f"{name}.season"] < 0.05]
                for full, null in _pairs(model, options, name, truth, "season", None, count)
                if full.converged and null.converged
            ]
            score, wald = _percent(rejected)
            row = {"model": model.__name__, "varying": name, "effect": effect, "series": count}
            row |= {
                "converged": len(rejected),
                "quasi-score rejects %": score,
                "Wald rejects %": wald,
            }
            yield row, bool(effect) or 3 <= score <= 8


def _spreads(model, data, varying, fixed=None):
    """By month, the standard deviation of the log flow in the median simulation."""
    model = model.from_formula("flow ~ C(month)", data, transform="log", varying=varying)
    paths = np.log(np.asarray(model.fit(fixed=fixed).simulate(len(data), 0, repetitions=100)))
    return pd.DataFrame(paths).groupby(data["month"].to_numpy()).std().median(axis=1)


def rivers(replications):
    by_month = {"scale": "C(month)", "ar.L1": "C(month)"}
    for river, table in pd.read_csv(RIVERS, parse_dates=["ds"]).groupby("unique_id"):
        data = table.set_index("ds")["y"].resample("MS").mean().to_frame("flow")
        data["month"] = data.index.month
        observed = np.log(data["flow"]).groupby(data["month"]).std()
        spreads = {
            "plain": _spreads(tsqs.LevyAR, data, None),
            "varying": _spreads(tsqs.LevyAR, data, by_month),
            "Gaussian": _spreads(tsqs.StableAR, data, by_month, {"alpha": 2, "beta": 0}),
        }
        row = {"river": river, "observed": f"{observed.min():.2f} to {observed.max():.2f}"}
        errors = {label: np.abs(each / observed - 1).mean() for label, each in spreads.items()}
        for label, each in spreads.items():
            row[label] = f"{each.min():.2f} to {each.max():.2f}"
            row[f"{label} error %"] = round(100 * errors[label])
        yield row, errors["varying"] < errors["plain"]


def main():
    parts = {part.__name__: part for part in (coverage, quasi_score, rivers)}
    parser = argparse.ArgumentParser(description=__doc__)
    at_hand = [name for name in parts if name != "rivers" or RIVERS.exists()]
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=at_hand)
    parser.add_argument("--replications", type=int, default=500)
    arguments, missed = parser.parse_args(), False
    warnings.simplefilter("ignore")
    for name in arguments.parts:
        for place, (row, held) in enumerate(parts[name](arguments.replications)):
            print(pd.DataFrame([row]).to_csv(index=False, header=not place), end="", flush=True)
            missed |= not held
        print()
    return missed


if __name__ == "__main__":
    sys.exit(main())
