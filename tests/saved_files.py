"""Files saved by each format, which every later version must open.

``python -m tests.saved_files`` writes the present format's folder, once. It is
never written again.
"""

import json
from pathlib import Path

import numpy as np

import tsqs
from tests.cases import BY_NAME
from tsqs._saving.records import FORMAT

FOLDER = Path(__file__).parent / "saved"
FUTURE = {"x": [0.5, -0.5], "half": ["a", "b"]}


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


def figures(results):
    forecast = results.forecast(1, FUTURE if results.exog is not None else None)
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
