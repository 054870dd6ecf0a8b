import os

import matplotlib
import pytest
import statsmodels.formula
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
# The matrices are small, and threads in each test worker would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=8,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    """Run a test under each formula engine."""
    options = getattr(statsmodels.formula, "options", None)
    if options is not None:
        monkeypatch.setattr(options, "formula_engine", request.param)
    elif request.param != "patsy":
        pytest.skip("statsmodels 0.14 has only patsy")
    return request.param
