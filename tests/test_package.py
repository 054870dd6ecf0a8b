import subprocess
import sys

import pandas as pd
import pytest

import tsqs


def run(*arguments):
    return subprocess.check_output([sys.executable, "-W", "error", *arguments], text=True)


def test_importing_loads_nothing_heavy():
    loaded = run("-c", "import sys, tsqs; print(*sys.modules)").split()
    assert "tsqs" in loaded and not {"matplotlib", "joblib", "tqdm"} & set(loaded)


def test_the_command_fits_each_process():
    printed = run("-m", "tsqs")
    for name in ("StableAR", "GammaAR", "INAR", "EAR"):
        assert f"{name} Model Results" in printed
    assert printed.count("Source:") == 4 and "False" not in printed


@pytest.mark.parametrize("name", tsqs.datasets.__all__)
def test_data_sets_are_dated_credited_and_fresh(name):
    load = getattr(tsqs.datasets, name)
    frame = load()
    assert isinstance(frame.index, pd.DatetimeIndex) or frame["date"].is_monotonic_increasing
    assert all(frame.attrs[key] for key in ("title", "source", "credit"))
    frame.iloc[0, -1] = -1
    assert load().iloc[0, -1] != -1 and load().notna().all(axis=None)
