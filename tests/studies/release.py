"""Run a benchmark's function under the first release, taken from the repository's history."""

import inspect
import json
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

RELEASE = "1eab932"
ROOT = Path(__file__).parents[2]


@contextmanager
def released_source():
    """A folder that holds the release's package."""
    found = subprocess.run(["git", "archive", RELEASE, "tsqs"], cwd=ROOT, capture_output=True)
    if found.returncode:
        sys.exit(f"this benchmark needs a clone whose history has commit {RELEASE}")
    with tempfile.TemporaryDirectory() as folder:
        tarfile.open(fileobj=BytesIO(found.stdout)).extractall(folder, filter="data")
        yield Path(folder)


def run_under(folder, function, *arguments):
    """Call a function in a fresh process that imports tsqs from `folder`.

    It must make its own imports, and take and return what JSON can hold.
    """
    script = (
        f"import json, sys; sys.path.insert(0, {str(folder)!r})\n{inspect.getsource(function)}\n"
        f"print(json.dumps({function.__name__}(*json.load(sys.stdin))))"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script], input=json.dumps(arguments), text=True
    )
    return json.loads(output.splitlines()[-1])
