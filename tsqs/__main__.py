"""``python -m tsqs``: fit each process to a real series and print the summaries."""

from __future__ import annotations

import argparse
import warnings
from typing import Any

import tsqs
from tsqs import datasets


def main() -> None:
    argparse.ArgumentParser(prog="python -m tsqs", description=__doc__).parse_args()
    examples: list[tuple[Any, Any, str, dict[str, Any]]] = [
        (datasets.load_inflation(), tsqs.StableAR, "inflation ~ 1", {"order": 3}),
        (datasets.load_wind(), tsqs.GammaAR, "wind ~ 1", {}),
        (datasets.load_strikes(), tsqs.INAR, "strikes ~ output", {"innovation": "negbin"}),
        (datasets.load_coal_intervals(), tsqs.EAR, "days ~ center(date.dt.year)", {}),
    ]
    for data, model, formula, options in examples:
        with warnings.catch_warnings():
            # The summary repeats them.
            warnings.simplefilter("ignore", tsqs.BoundaryWarning)
            results = model.from_formula(formula, data, **options).fit()
        print(f"{data.attrs['title']}\nSource: {data.attrs['source']}\n\n{results.summary()}\n\n")


if __name__ == "__main__":
    main()
