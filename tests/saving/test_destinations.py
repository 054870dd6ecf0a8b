"""Saving keeps what a file is, and works wherever a plain write would."""

import io
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import tsqs
from tests.support.cases import BY_NAME

CASE = BY_NAME["poisson"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")
IS_ROOT = os.name == "posix" and os.geteuid() == 0
as_root = pytest.mark.skipif(not IS_ROOT, reason="only root can give a file away")
OWNER, GROUP, SOMEONE = 4101, 4102, 4103


def assert_holds_the_fit(source):
    assert_array_equal(tsqs.load(source).params, CASE.results.params)


@pytest.fixture
def old_file():
    """In a folder that any user can reach, which pytest's own is not."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        path = Path(folder) / "fit.pickle"
        # This also makes the imports that another user might not be able to.
        BY_NAME["gamma"].results.save(path)
        yield path
        os.chmod(folder, 0o700)


@contextmanager
def without_privilege():
    """Root may write anywhere, so it stands down for a while."""
    results = CASE.results
    if IS_ROOT:
        os.seteuid(SOMEONE)
    try:
        yield results
    finally:
        if IS_ROOT:
            os.seteuid(0)


@as_root
def test_a_file_keeps_its_owner_group_and_mode(old_file):
    os.chown(old_file, OWNER, GROUP)
    old_file.chmod(0o660)
    CASE.results.save(old_file)
    found = old_file.stat()
    assert (found.st_uid, found.st_gid, found.st_mode & 0o777) == (OWNER, GROUP, 0o660)
    assert_holds_the_fit(old_file)


@as_root
def test_another_users_writable_file_stays_theirs(old_file):
    os.chown(old_file, OWNER, GROUP)
    old_file.chmod(0o666)
    old_file.parent.chmod(0o777)
    with without_privilege() as results:
        results.save(old_file)
    assert (old_file.stat().st_uid, old_file.stat().st_gid) == (OWNER, GROUP)
    assert list(old_file.parent.iterdir()) == [old_file]
    assert_holds_the_fit(old_file)


@posix
def test_a_writable_file_in_a_closed_folder(old_file):
    old_file.chmod(0o666)
    old_file.parent.chmod(0o555)
    with without_privilege() as results:
        results.save(old_file)
        with pytest.raises(PermissionError, match=r"new\.pickle"):
            results.save(old_file.with_name("new.pickle"))
    assert_holds_the_fit(old_file)


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_link_still_leads_to_the_same_file(old_file, link):
    link(old_file, other := old_file.with_name("link.pickle"))
    CASE.results.save(other)
    assert other.samefile(old_file)
    assert_holds_the_fit(old_file)


@posix
def test_a_pipe_by_its_path():
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe, ThreadPoolExecutor(1) as reader:
        content = reader.submit(pipe.read)
        try:
            CASE.results.save(f"/dev/fd/{writing}")
        finally:
            os.close(writing)
        assert_holds_the_fit(io.BytesIO(content.result()))


@pytest.mark.skipif(not hasattr(pd.offsets, "HalfYearEnd"), reason="pandas 3 added half years")
@pytest.mark.parametrize("freq", ["HYE", "HYS", "HYE-MAR", "BHYE", "2HYS-FEB"])
def test_half_years_open_where_pandas_lacks_them(freq, monkeypatch):
    times, file = pd.date_range("1950", periods=64, freq=freq), io.BytesIO()
    results = CASE.build(pd.Series(CASE.values[:60], times[:60])).fit()
    results.save(file)
    for name in ("HalfYearBegin", "HalfYearEnd", "BHalfYearBegin", "BHalfYearEnd"):
        monkeypatch.delattr(pd.offsets, name)
    found = tsqs.load(io.BytesIO(file.getvalue())).forecast(4)
    assert found.index.equals(times[60:])
    assert_array_equal(found, results.forecast(4))
