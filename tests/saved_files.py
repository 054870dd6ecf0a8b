"""Files saved by each format, which every later version must open.

``python -m tests.saved_files`` writes the present format's folder, once. It is
never written again.
"""

import json
from pathlib import Path

import numpy as np

import tsqs
from tests.support.cases import BY_NAME, dated
from tsqs._saving.records import FORMAT

FOLDER = Path(__file__).parent / "saved"
FUTURE = {"x": [0.5, -0.5], "half": ["a", "b"], "people": [2, 3]}


def fits():
    for name in ("stable", "gamma", "negbin", "ear", "own counts", "markov"):
        case = BY_NAME[name]
        yield name.replace(" ", "_"), case.build(case.series.iloc[:150]).fit()
    frame = BY_NAME["poisson"].with_regressor()[0].iloc[:150].drop(index="1985-01-01")
    frame["half"] = np.where(frame.index.month < 7, "a", "b")
    model = tsqs.INAR.from_formula("y ~ center(x) + C(half)", frame)
    yield "formula", model.fit(cov_type="HAC", fixed={"ar.L1": 0.5})
    removed = BY_NAME["gamma lags"].results.model.fit()
    removed.remove_data()
    yield "removed", removed
    frame["people"] = 2 + np.cos(np.arange(len(frame)))
    options = {"exposure": "people", "trend": "ct"}
    yield "ingarch", tsqs.INGARCH.from_formula("y ~ I(x.shift(1)) + half", frame, **options).fit()
    learnt = tsqs.INGARCH.from_formula("y ~ center(x) + half", frame, **options).fit()
    learnt.remove_data()
    yield "removed_formula", learnt
    stable, gamma = (BY_NAME[name].series.iloc[:200] for name in ("stable", "gamma"))
    clustered = stable * np.exp(np.sin(np.arange(200) / 10))
    yield "volatility", tsqs.StableAR(clustered, ma=1, volatility="garch").fit()
    one_sided = tsqs.StableAR(stable).simulate([0, 0.5, 1, 1.3, 1], 200, rng=1)
    yield "smoothed", tsqs.StableAR(dated(np.asarray(one_sided))).fit()
    yield "levy", tsqs.LevyAR(gamma, transform="log").fit()
    yield "tweedie", tsqs.TweedieAR(gamma.where(gamma > 2, 0)).fit()
    yield "bridge", tsqs.GammaAR(gamma.drop(gamma.index[5::7]), missing="bridge").fit()
    route = {"allowed": [[1, 1], [0, 1]], "arrivals": [0], "exits": [1]}
    totals = tsqs.Compartments([[0, 0]], **route).simulate([4, 0.3, 0.1], 150, rng=0)
    yield "compartments", tsqs.Compartments(dated(totals), **route).fit()
    yield "ensemble", tsqs.auto(frame["y"].asfreq("MS"))


def figures(results):
    if isinstance(results, tsqs.Ensemble):
        pooled = {"weights": results.weights.tolist(), "pooled": results.forecast(1).tolist()}
        return figures(results.members[0]) | pooled
    forecast = results.forecast(1, FUTURE if hasattr(results.model, "formula") else None)
    names = ("params", "bse", "t_star", "nobs", "llf", "conditional_efficiency")
    found = {name: np.ravel(getattr(results, name)).tolist() for name in names}
    return found | {"forecast": np.ravel(forecast).tolist(), "year": [forecast.index[0].year]}


def main():
    folder, expected = FOLDER / f"format_{FORMAT}", {}
    folder.mkdir(parents=True)
    for name, results in fits():
        results.save(folder / f"{name}.pickle")
        expected[name] = figures(results)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
