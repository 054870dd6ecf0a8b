"""Arrays, indexes, frames and functions as built-in types, and back.

Anything that is not a number, string, bytes or None becomes a list, or a dict
with a ``"type"``. No layout here may change without a migration in `records`.
"""

from __future__ import annotations

import datetime
import importlib
import pickle
import sys
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset


class Deferred:
    """A user's function or object, restored only when it is first needed.

    Saved results therefore open, and summarise, even where it cannot be.
    """

    is_deferred = True

    def __init__(self, record: dict[str, Any]) -> None:
        self.record = record
        self._found: list[Any] = []

    def resolve(self) -> Any:
        if not self._found:
            self._found.append(self._restore())
        return self._found[0]

    def _restore(self) -> Any:
        record, problem = self.record, "it was saved by another version of Python"
        try:
            # Bytecode belongs to one version of Python.
            if record["pickle"] is not None and record["python"] == list(sys.version_info[:2]):
                return pickle.loads(record["pickle"])
        except Exception as error:
            problem = repr(error)
        try:
            found: Any = importlib.import_module(record["module"])
            for part in filter(None, record["name"].split(".")):
                found = getattr(found, part)
        except (ImportError, AttributeError, ValueError):
            raise ValueError(
                f"{record['name'] or record['module']!r} could not be restored ({problem}). Define "
                f"it in module {record['module']!r}, or pass it in tsqs.load(..., functions=)."
            ) from None
        return found

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.resolve()(*args, **kwargs)


def _encode_object(value: Any) -> dict[str, Any]:
    import cloudpickle

    record = {"type": "object", "python": list(sys.version_info[:2]), "pickle": None}
    if isinstance(value, ModuleType):
        return record | {"module": value.__name__, "name": ""}
    try:
        record["pickle"] = cloudpickle.dumps(value, protocol=4)
    except Exception as error:
        raise ValueError(f"{value!r}, which the model uses, cannot be saved: {error}") from error
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", "<object>")
    return record | {"module": getattr(value, "__module__", None) or "__main__", "name": name}


def _encode_index(index: pd.Index) -> dict[str, Any]:
    record = {"name": encode(list(index.names))}
    if isinstance(index, pd.RangeIndex):
        return record | {"type": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.DatetimeIndex):
        stamps = index if index.tz is None else index.tz_convert(None)
        zone = (
            None if index.tz is None else str(index.tz).removeprefix("tzfile('").removesuffix("')")
        )
        return record | {
            "type": "dates",
            "values": encode(stamps.to_numpy()),
            "zone": zone,
            "freq": encode(index.freq),
        }
    if isinstance(index, pd.PeriodIndex):
        return record | {"type": "periods", "values": encode(index.asi8), "freq": index.freqstr}
    return record | {"type": "labels", "values": _encode_column(pd.Series(index.to_flat_index()))}


def _encode_column(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels, codes = _encode_index(column.cat.categories), encode(column.cat.codes.to_numpy())
        return {
            "type": "categorical",
            "levels": levels,
            "codes": codes,
            "ordered": bool(column.cat.ordered),
        }
    if column.dtype.kind == "M":
        return _encode_index(pd.DatetimeIndex(column))
    return encode(column.to_numpy())


def encode(value: Any) -> Any:
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if value is pd.NA or value is pd.NaT:
        return float("nan")
    if isinstance(value, Deferred):
        return value.record
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"type": "tuple", "items": encode(list(value))}
    if isinstance(value, dict):
        return {"type": "dict", "keys": encode(list(value)), "values": encode(list(value.values()))}
    if isinstance(value, np.ndarray):
        data = encode(value.ravel().tolist()) if value.dtype == object else value.tobytes()
        return {"type": "array", "dtype": value.dtype.str, "shape": list(value.shape), "data": data}
    if isinstance(value, pd.Index):
        return _encode_index(value)
    if isinstance(value, pd.Series):
        return {"type": "series", "index": encode(value.index), "values": _encode_column(value)}
    if isinstance(value, pd.DataFrame):
        columns = [_encode_column(column) for _, column in value.items()]
        return {
            "type": "frame",
            "index": encode(value.index),
            "names": encode(list(value)),
            "columns": columns,
        }
    if isinstance(value, pd.offsets.CustomBusinessDay):
        holidays = [str(day) for day in value.holidays]
        return {
            "type": "trading days",
            "n": value.n,
            "weekmask": encode(value.weekmask),
            "holidays": holidays,
        }
    if isinstance(value, pd.offsets.BaseOffset) and not value.freqstr.startswith("<"):
        return {"type": "offset", "name": value.freqstr}
    if type(value) is pd.DateOffset:
        return {"type": "date offset", "n": value.n, "parts": encode(dict(value.kwds))}
    if isinstance(value, datetime.date):
        return {"type": "timestamp", "text": value.isoformat()}
    return _encode_object(value)


def _decode_index(record: dict[str, Any]) -> pd.Index:
    kind, names = record["type"], decode(record["name"])
    if kind == "range":
        return pd.RangeIndex(*record["range"], name=names[0])
    values = decode(record["values"])
    if kind == "periods":
        return pd.PeriodIndex.from_ordinals(values, freq=record["freq"], name=names[0])
    if kind == "labels":
        return (
            pd.MultiIndex.from_tuples(list(values), names=names)
            if len(names) > 1
            else pd.Index(values, name=names[0])
        )
    index = pd.DatetimeIndex(values, name=names[0])
    if record["zone"] is not None:
        index = index.tz_localize("UTC").tz_convert(record["zone"].rpartition("zoneinfo/")[2])
    return pd.DatetimeIndex(index, freq=decode(record["freq"])) if record["freq"] else index


def _decode_array(record: dict[str, Any]) -> Any:
    if isinstance(record["data"], bytes):
        return np.frombuffer(record["data"], record["dtype"]).reshape(record["shape"]).copy()
    return np.fromiter(decode(record["data"]), object).reshape(record["shape"])


def _decode_column(record: Any, index: pd.Index) -> pd.Series:
    values = decode(record)
    return pd.Series(values, index, dtype=object if values.dtype == object else None)


def _decode_frame(record: dict[str, Any]) -> pd.DataFrame:
    index = decode(record["index"])
    columns = [_decode_column(column, index) for column in record["columns"]]
    return pd.DataFrame(dict(zip(decode(record["names"]), columns, strict=True)), index)


_DECODERS: dict[str, Any] = {
    "tuple": lambda r: tuple(decode(r["items"])),
    "dict": lambda r: dict(zip(decode(r["keys"]), decode(r["values"]), strict=True)),
    "array": _decode_array,
    **dict.fromkeys(["range", "dates", "periods", "labels"], _decode_index),
    "categorical": lambda r: pd.Categorical.from_codes(
        decode(r["codes"]), decode(r["levels"]), r["ordered"]
    ),
    "series": lambda r: _decode_column(r["values"], decode(r["index"])),
    "frame": _decode_frame,
    "trading days": lambda r: pd.offsets.CustomBusinessDay(
        r["n"], weekmask=decode(r["weekmask"]), holidays=r["holidays"]
    ),
    "offset": lambda r: to_offset(r["name"]),
    "date offset": lambda r: pd.DateOffset(r["n"], **decode(r["parts"])),
    "timestamp": lambda r: pd.Timestamp(r["text"]),
    "object": Deferred,
}


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    return _DECODERS[value["type"]](value) if isinstance(value, dict) else value
