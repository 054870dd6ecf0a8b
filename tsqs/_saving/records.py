"""Records of models and results.

A saved file is a pickle that calls ``tsqs.load`` on a dict of built-in types,
and names nothing else. The keys are those written here and in `layout`.
A new format must add a step to `_MIGRATIONS`.
"""

from __future__ import annotations

import os
import pickle
import shutil
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, cast

from tsqs._estimation.fitted import Fit
from tsqs._estimation.setup import Setup
from tsqs._estimation.source import Source
from tsqs._record import ModelClass, Record
from tsqs._saving import format_1, format_3  # noqa: F401 (it registers itself)
from tsqs._saving.layout import Plain, decoded, plain_fields, plain_series, read_series
from tsqs._saving.plain import decode, encode

FORMAT = 4
# Each turns a record of its format into one of the next. Formats 3 and 4 only add
# `Fit.smoothed` and `Fit.radians`, whose defaults hold for every earlier fit.
_MIGRATIONS: dict[int, Callable[[Plain], Plain]] = {1: format_1.migrated, 2: dict, 3: dict}


class SavedModelClass(ModelClass, Protocol):
    """What saving needs of a model class besides."""

    @property
    def subclass_name(self) -> list[str] | None:
        """The module and name of a user's subclass."""

    def subclass(self, module: str, name: str) -> SavedModelClass: ...


# Each model class enters itself here, under the name that it is saved by.
MODEL_CLASSES: dict[str, SavedModelClass] = {}
# So does each kind of pool of fits, with what makes one from its record and its members.
POOLS: dict[str, Callable[[Plain, list[Any]], Any]] = {}


def plain_model(model_class: ModelClass, setup: Setup) -> dict[str, Any]:
    return plain_series(setup.series) | {
        "format": FORMAT,
        "model": model_class.saved_name,
        "subclass": cast(SavedModelClass, model_class).subclass_name,
        "options": encode(setup.options),
        "removed": encode(setup.source.removed),
        "learnt": encode(setup.source.constants),
    }


def plain_results(record: Record, statistics: dict[str, Any]) -> dict[str, Any]:
    return plain_model(record.model_class, record.setup) | {
        "fit": plain_fields(record.fit),
        "statistics": {name: encode(value) for name, value in statistics.items()},
    }


class _Saved:
    def __init__(self, record: dict[str, Any]) -> None:
        self.record = record

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (self.record,)


def _replace(path: Path, content: bytes) -> None:
    """By way of a draft, so that the old file stays whole until the new one is."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            if path.exists():
                old, new = path.stat(), draft.stat()
                if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
                    os.chown(draft, old.st_uid, old.st_gid)
                shutil.copymode(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _write(path: Path, content: bytes) -> None:
    """In place where no draft can stand in: a pipe, a closed folder, or another's file."""
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"{str(path)!r} is read-only")
    if not path.exists() or (path.is_file() and path.stat().st_nlink == 1):
        with suppress(PermissionError):
            return _replace(path.resolve(), content)
    path.write_bytes(content)


def save(plain: dict[str, Any], target: Any) -> None:
    content = pickle.dumps(_Saved(plain), protocol=4)
    if hasattr(target, "write"):
        target.write(content)
    else:
        _write(Path(target), content)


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
    if "members" in record:
        members = [load(member, functions=functions) for member in record["members"]]
        return POOLS[record["model"]](record, members)
    options = decode(record["options"])
    if "log_transform" in functions and "log_transform" in options:
        options["log_transform"] = functions["log_transform"]
    source = Source(
        read_series(record, functions),
        removed=decode(record["removed"]),
        constants=decode(record.get("learnt")),
    )
    if record["model"] not in MODEL_CLASSES:
        raise ValueError(f"the file holds a {record['model']}, from a newer tsqs")
    ours = MODEL_CLASSES[record["model"]]
    model_class = ours.subclass(*record["subclass"]) if record["subclass"] else ours
    try:
        model, setup = model_class.build(source, options)
    except TypeError:
        # A subclass whose constructor takes other arguments opens as the class that it extends.
        model_class = ours
        model, setup = model_class.build(source, options)
    if "fit" not in record:
        return model
    fit, statistics = Fit(**decoded(record["fit"])), decoded(record["statistics"])
    return model_class.present(model, Record(model_class, setup, fit, statistics))


# Pickles name this function, so they must name its public home.
load.__module__ = "tsqs"
