"""Real series and reference fits, which live beside the checkout and are not part of it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FOLDER = Path(__file__).parents[3] / "shared" / "data"
needs_real_data = pytest.mark.skipif(not FOLDER.exists(), reason="the reference data are absent")
REFERENCE, DYNAMICS = (
    json.loads((FOLDER / name).read_text()) if FOLDER.exists() else {}
    for name in ("reference.json", "reference_dynamics.json")
)


def frame(name):
    table = pd.read_csv(FOLDER / f"{name}.csv")
    return table.set_index(pd.to_datetime(table.pop("date"))) if "date" in table else table


def read(name):
    """The series of a file; for prices, percent log returns."""
    table = frame(name)
    if "price" in table and name != "spain_electricity":
        return 100 * np.log(table["price"][table["price"] > 0]).diff().iloc[1:]
    return table[next(column for column in ("count", "value", "price") if column in table)]
