"""Records of models and results.

A saved file is a pickle that calls ``tsqs.load`` on a dict of built-in types,
and names nothing else. Format 1 has the keys listed here, whatever the classes
come to call them. A new format must add a step to `_MIGRATIONS`.
"""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from tsqs._data.formula import Formula
from tsqs._data.series import Series
from tsqs._data.timeline import Timeline
from tsqs._fitting.fit import Fit
from tsqs._fitting.setup import Setup
from tsqs._fitting.source import Source
from tsqs._record import Face, Record
from tsqs._saving.plain import decode, encode

FORMAT = 1
# Each turns a record of its format into one of the next.
_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
# Each model class enters itself here, under the name that it is saved by.
FACES: dict[str, Face] = {}
_SERIES = ("values", "names", "regressors", "regressor_names")
_TIMELINE = ("index", "kind", "step", "day", "skipped")
_FORMULA = ("text", "namespace", "frame", "trained", "columns", "terms", "witness")
_FIT = (
    *("params", "information", "cov_root", "kernel", "nodes", "powers", "free", "estimated"),
    *("converged", "distance", "iterations", "cov_type", "cov_kwds", "options", "notes"),
    *("borrowed", "adjusted"),
)


def _fields(source: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: encode(getattr(source, name)) for name in names}


def _decoded(record: dict[str, Any]) -> dict[str, Any]:
    return {name: decode(value) for name, value in record.items()}


def plain_model(face: Face, setup: Setup) -> dict[str, Any]:
    source = setup.source
    return {
        "format": FORMAT,
        "model": face.saved_name,
        "options": encode(setup.options),
        "series": _fields(source.series, _SERIES),
        "timeline": _fields(source.series.timeline, _TIMELINE),
        "formula": source.formula and _fields(source.formula, _FORMULA),
        "removed": encode(source.removed),
    }


def plain_results(record: Record, statistics: dict[str, Any]) -> dict[str, Any]:
    return plain_model(record.face, record.setup) | {
        "fit": _fields(record.fit, _FIT),
        "statistics": {name: encode(value) for name, value in statistics.items()},
    }


class _Saved:
    def __init__(self, record: dict[str, Any]) -> None:
        self.record = record

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (self.record,)


def save(plain: dict[str, Any], target: Any) -> None:
    # Everything is encoded first, so that a failure leaves an old file whole.
    content = pickle.dumps(_Saved(plain), protocol=4)
    if hasattr(target, "write"):
        target.write(content)
    else:
        Path(target).write_bytes(content)


class _RecordReader(pickle.Unpickler):
    """Reads the record itself, and refuses any other pickle."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != ("tsqs", "load"):
            raise pickle.UnpicklingError(f"it holds a {module}.{name}")
        return dict


def _read(source: Any) -> dict[str, Any]:
    if isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            return _read(file)
    try:
        record = source if isinstance(source, dict) else _RecordReader(source).load()
        version = int(record["format"])
    except (pickle.UnpicklingError, EOFError, KeyError, TypeError, IndexError, ValueError) as error:
        raise ValueError(f"this is not a whole file of tsqs results: {error}") from error
    if version > FORMAT:
        raise ValueError(
            f"the file has format {version}, from a newer tsqs; this one reads up to {FORMAT}"
        )
    for step in range(version, FORMAT):
        record = _MIGRATIONS[step](record)
    return record


def load(fname: Any, *, functions: Mapping[str, Any] | None = None) -> Any:
    """Read results that `save` or pickle wrote.

    A file can hold the user's own functions, so load only files that you trust.

    Parameters
    ----------
    fname : str, path or binary file
        What to read.
    functions : mapping, optional
        Replacements for saved functions, by the name that the formula uses, or
        ``"log_transform"``. They are needed only where a function can be neither
        restored nor imported, as under another version of Python.

    Returns
    -------
    TransformResults
        The results; or the model, if a model was pickled.
    """
    record, functions = _read(fname), dict(functions or {})
    options = decode(record["options"])
    if "log_transform" in functions and "log_transform" in options:
        options["log_transform"] = functions["log_transform"]
    series = Series(**_decoded(record["series"]), timeline=Timeline(**_decoded(record["timeline"])))
    source = Source(series, removed=decode(record["removed"]))
    if record["formula"]:
        source.formula = Formula(**_decoded(record["formula"]))
        source.formula.namespace |= functions
    face = FACES[record["model"]]
    model, setup = face.build(source, options)
    if "fit" not in record:
        return model
    fit, statistics = Fit(**_decoded(record["fit"])), _decoded(record["statistics"])
    return face.present(model, Record(face, setup, fit, statistics))


# Pickles name this function, so they must name its public home.
load.__module__ = "tsqs"
