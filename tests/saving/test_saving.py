import copy
import io
import json
import os
import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsqs
from tests.data.test_dates import REGULAR
from tests.saved_files import FOLDER, figures
from tests.support.cases import BY_NAME, every_case, four_processes, six_models
from tsqs._saving.records import FORMAT

# Files of format 1 that its own release saved and could not load, or loaded changed.
AWKWARD = json.loads((FOLDER / "format_1_awkward" / "expected.json").read_text())


def through_a_file(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    return tsqs.load(io.BytesIO(file.getvalue()))


@every_case
def test_every_copy_is_whole(case):
    results = case.results
    for copied in (
        through_a_file(results),
        pickle.loads(pickle.dumps(results)),
        copy.deepcopy(results),
    ):
        assert str(copied.summary()) == str(results.summary())
        assert copied.forecast().equals(results.forecast()) and copied.resid.equals(results.resid)
    assert copy.deepcopy(results.model).fit().params.equals(results.params)


@pytest.mark.parametrize("folder", sorted(FOLDER.glob("format_?")), ids=lambda path: path.name)
def test_files_of_every_format_open(folder, engine):
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        results = tsqs.load(folder / f"{name}.pickle")
        for figure, values in figures(results).items():
            assert_allclose(values, expected[figure], 1e-5, err_msg=f"{name}: {figure}")
        for fit in getattr(results, "members", [results]):
            assert "Transform quasi-score" in str(fit.summary())


@six_models
def test_a_file_names_nothing_but_tsqs_load(case):
    named = []

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            named.append((module, name))
            return dict

    content = pickle.dumps(case.results)
    assert Watcher(io.BytesIO(content)).load()["format"] == FORMAT
    assert named == [("tsqs", "load")]
    assert not any("tsqs._" in str(argument) for _, argument, _ in pickletools.genops(content))


def test_formulas_and_local_functions_open_in_a_new_process(tmp_path, engine):
    def double(values):
        return 2 * values

    frame, own = BY_NAME["poisson"].with_regressor()[0], BY_NAME["own counts"]
    frame["half"] = pd.Categorical(np.where(frame.index.month < 7, "a", "b"), ["b", "a"])
    options = own.options | {
        "log_transform": lambda u, lags, p: (p["mu"] + p["ar"] * lags[0]) * np.expm1(u)
    }
    formula = "y ~ double(x) + half"
    fits = [
        tsqs.INAR.from_formula(formula, frame).fit(),
        tsqs.TransformAR.from_formula(formula, frame, **options).fit(),
    ]
    (tmp_path / "fits").write_bytes(pickle.dumps(fits))
    code = (
        "import pickle\nfor fit in pickle.load(open('fits', 'rb')):"
        " print(fit.forecast(1, {'x': [0.3], 'half': ['a']}).item())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split()
    expected = [fit.forecast(1, {"x": [0.3], "half": ["a"]}).item() for fit in fits]
    assert_allclose(list(map(float, printed)), expected)


@pytest.mark.parametrize("kind", [*REGULAR, "trading days"])
def test_every_kind_of_index_is_kept(kind):
    index = REGULAR.get(kind, pd.bdate_range("2001-01-01", periods=123).delete(30))
    results = tsqs.INAR(pd.Series(BY_NAME["poisson"].values[:122], index)).fit()
    assert through_a_file(results).predict(0, 130).equals(results.predict(0, 130))


@six_models
def test_remove_data_leaves_the_summary_and_forecasts(case):
    results = case.results.model.fit()
    for small in (through_a_file(results, remove_data=True), results):
        assert str(small.summary()) == str(case.results.summary())
        assert small.forecast().equals(case.results.forecast())
        assert small.model.endog is None and len(small.model._setup.series) == 1
        for name in ("resid", "fittedvalues", "resid_quantile"):
            with pytest.raises(ValueError, match="remove_data"):
                getattr(small, name)


@four_processes
def test_remove_data_leaves_no_trace_of_the_frame(case, engine):
    frame = case.with_regressor()[0].assign(private="a secret")
    results = case.model.from_formula("y ~ x", frame).fit()
    future = frame.reset_index(drop=True)
    expected, marker = results.forecast(2, future), frame["x"].to_numpy()[10:12].tobytes()
    assert marker in pickle.dumps(results) and b"a secret" not in pickle.dumps(results)
    results.remove_data()
    assert marker not in pickle.dumps(results) and len(pickle.dumps(results)) < 6000
    assert through_a_file(results).forecast(2, future).equals(expected)


def test_other_files_are_refused(tmp_path):
    whole = pickle.dumps(BY_NAME["poisson"].results)
    for content, reason in [
        (whole[:200], "not a whole file"),
        (b"y,x\n1,2\n", "not a whole file"),
        (pickle.dumps(np.ones(2)), "not a whole file"),
        (pickle.dumps({"format": FORMAT + 1}), "newer tsqs"),
    ]:
        with pytest.raises(ValueError, match=reason):
            tsqs.load(io.BytesIO(content))


class Subclass(tsqs.INAR):
    pass


def test_a_subclass_survives():
    class Local(tsqs.INAR):
        def __init__(self, endog, note):
            super().__init__(endog, order=2)
            self.note = note

    series = BY_NAME["poisson lags"].series
    results = Local(series, ["mine"]).fit(fixed={"ar.L2": 0.01})
    for twin in (copy.deepcopy(results).model, copy.deepcopy(results.model)):
        assert type(twin) is Local and twin.note == ["mine"] and twin.note is not results.model.note
        assert twin.loglike(results.params) == results.llf
    assert type(through_a_file(results).model) is tsqs.INAR
    assert type(pickle.loads(pickle.dumps(Subclass(series)))) is Subclass


def test_an_interrupted_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path, first = tmp_path / "fit", BY_NAME["poisson"].results
    first.save(path)
    path.chmod(0o600)

    def interrupt(descriptor):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "fsync", interrupt)
        BY_NAME["gamma"].results.save(path)
    assert tsqs.load(path).params.equals(first.params) and list(tmp_path.iterdir()) == [path]
    BY_NAME["gamma"].results.save(str(path))
    assert "rate" in tsqs.load(path).params and path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_files_of_format_1_open(name, engine):
    expected = AWKWARD[name]
    results = tsqs.load(FOLDER / "format_1_awkward" / f"{name}.pickle")
    for twin in (results, through_a_file(results)):
        forecast = twin.forecast(3, expected["exog"])
        assert_allclose(forecast, expected["forecast"], 1e-6)
        assert [str(label) for label in forecast.index] == expected["labels"]
    assert b"a secret" not in pickle.dumps(results)


def test_a_left_side_of_format_1_takes_new_rows_only_if_it_learnt_nothing(engine):
    folder, rows = FOLDER / "format_1_awkward", pd.DataFrame({"v": [2.0, 3.0]})
    logged = tsqs.load(folder / "logged.pickle").append(rows)
    assert_allclose(logged.model.endog[-2:], np.log(rows["v"]))
    with pytest.raises(ValueError, match="did not keep"):
        tsqs.load(folder / "centred.pickle").append(rows)
