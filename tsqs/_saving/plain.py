"""Arrays, indexes, frames and functions as built-in types, and back.

Anything that is not a number, string, bytes or None becomes a list, or a dict
with a ``"type"``. A layout, once released, is read for ever.
"""

from __future__ import annotations

import datetime
import importlib
import pickle
import sys
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from tsqs._data.steps import with_frequency
from tsqs._saving.calendars import decode_offset, decode_zone, encode_offset, encode_zone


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
            # Bytecode belongs to one version of Python, and only cloudpickle writes any.
            content = record["pickle"]
            is_ours = record["python"] == list(sys.version_info[:2])
            if content is not None and (is_ours or b"cloudpickle" not in content):
                return pickle.loads(content)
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


def restored(value: Any) -> Any:
    """Labels and values are needed at once, unlike functions."""
    if isinstance(value, tuple):
        return tuple(map(restored, value))
    return value.resolve() if isinstance(value, Deferred) else value


def _encode_index(index: pd.Index) -> dict[str, Any]:
    record = {"name": encode(list(index.names))}
    if isinstance(index, pd.RangeIndex):
        return record | {"type": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(i) for i in range(index.nlevels)]
        return record | {"type": "levels", "values": encode(levels)}
    if isinstance(index, pd.DatetimeIndex):
        stamps = index if index.tz is None else index.tz_convert(None)
        record |= {"type": "dates", "values": encode(stamps.to_numpy())}
        return record | {"zone": encode(index.tz), "freq": encode(index.freq)}
    if isinstance(index, pd.PeriodIndex):
        return record | {"type": "periods", "values": encode(index.asi8), "freq": index.freqstr}
    if isinstance(index, pd.IntervalIndex):
        ends = encode([index.left, index.right])
        return record | {"type": "intervals", "values": ends, "closed": index.closed}
    return record | {"type": "labels", "values": _encode_column(pd.Series(index))}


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
    if isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype):
        return _encode_index(pd.Index(column))
    return encode(column.to_numpy())


def _encode_array(array: np.ndarray) -> dict[str, Any]:
    if array.dtype.char == "g":
        # Long doubles differ between machines, and two doubles hold one.
        rounded = array.astype(float)
        parts = [np.asarray(rounded), np.asarray(array - rounded, float)]
        return {"type": "long array", "parts": encode(parts)}
    if array.dtype.names:
        return _encode_object(array)
    data = encode(array.ravel().tolist()) if array.dtype == object else array.tobytes()
    return {"type": "array", "dtype": array.dtype.str, "shape": list(array.shape), "data": data}


def _encode_label(value: Any) -> dict[str, Any] | None:
    """One entry of an index, if it is of pandas' own kinds or a date."""
    if isinstance(value, pd.Timestamp | pd.Timedelta | pd.Period | pd.Interval):
        return {"type": "label", "index": _encode_index(pd.Index([value]))}
    if type(value) is datetime.date:
        return {"type": "date", "ordinal": value.toordinal()}
    if type(value) is datetime.datetime:
        return {"type": "datetime", "stamp": encode(pd.Timestamp(value))}
    if isinstance(value, datetime.tzinfo):
        return encode_zone(value)
    if isinstance(value, pd.offsets.BaseOffset):
        return encode_offset(value)
    return None


def encode(value: Any) -> Any:
    if isinstance(value, np.generic) and value.dtype.kind in "biufU" and value.dtype.char != "g":
        return value.item()
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if value is pd.NA or value is pd.NaT:
        return float("nan")
    if isinstance(value, Deferred):
        return value.record
    if type(value) is list:
        return [encode(item) for item in value]
    if type(value) is tuple:
        return {"type": "tuple", "items": encode(list(value))}
    if type(value) is dict:
        return {"type": "dict", "keys": encode(list(value)), "values": encode(list(value.values()))}
    if type(value) is np.ndarray:
        return _encode_array(value)
    if isinstance(value, pd.Index):
        return _encode_index(value)
    if isinstance(value, pd.Series):
        record = {"type": "series", "index": encode(value.index), "name": encode(value.name)}
        return record | {"values": _encode_column(value)}
    if isinstance(value, pd.DataFrame):
        columns = [_encode_column(column) for _, column in value.items()]
        return {
            "type": "frame",
            "index": encode(value.index),
            "names": encode(list(value)),
            "columns": columns,
        }
    return _encode_label(value) or _encode_object(value)


def _decode_dates(record: dict[str, Any], name: Any) -> pd.Index:
    index = pd.DatetimeIndex(decode(record["values"]), name=name)
    if (zone := record["zone"]) is not None:
        found = decode_zone(zone) if isinstance(zone, str) else restored(decode(zone))
        index = index.tz_localize("UTC").tz_convert(found)
    # The dates are what counts. Format 1 kept too little of some frequencies.
    with suppress(ValueError):
        index = with_frequency(index, restored(decode(record["freq"])))
    return index


def _decode_index(record: dict[str, Any]) -> pd.Index:
    kind, names = record["type"], [restored(name) for name in decode(record["name"])]
    if kind == "range":
        return pd.RangeIndex(*record["range"], name=names[0])
    if kind == "dates":
        return _decode_dates(record, names[0])
    values = decode(record["values"])
    if kind == "periods":
        return pd.PeriodIndex.from_ordinals(values, freq=record["freq"], name=names[0])
    if kind == "intervals":
        return pd.IntervalIndex.from_arrays(*values, record["closed"], names[0])
    if kind == "levels":
        return pd.MultiIndex.from_arrays(values, names=names)
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(list(values), names=names)
    return pd.Index(values, name=names[0], tupleize_cols=False)


def _decode_array(record: dict[str, Any]) -> Any:
    if isinstance(record["data"], bytes):
        return np.frombuffer(record["data"], record["dtype"]).reshape(record["shape"]).copy()
    return np.fromiter(map(restored, decode(record["data"])), object).reshape(record["shape"])


def _decode_column(record: Any, index: pd.Index) -> pd.Series:
    values = decode(record)
    return pd.Series(values, index, dtype=object if values.dtype == object else None)


def _decode_frame(record: dict[str, Any]) -> pd.DataFrame:
    index = decode(record["index"])
    rows = pd.RangeIndex(len(index))
    columns = {i: _decode_column(column, rows) for i, column in enumerate(record["columns"])}
    return pd.DataFrame(columns, rows).set_axis(decode(record["names"]), axis=1).set_axis(index)


_INDEXES = ("range", "dates", "periods", "labels", "levels", "intervals")
_DECODERS: dict[str, Any] = {
    "tuple": lambda r: tuple(decode(r["items"])),
    "dict": lambda r: dict(zip(map(restored, decode(r["keys"])), decode(r["values"]), strict=True)),
    "array": _decode_array,
    "long array": lambda r: np.sum(decode(r["parts"]), axis=0, dtype=np.longdouble),
    **dict.fromkeys(_INDEXES, _decode_index),
    "categorical": lambda r: pd.Categorical.from_codes(
        decode(r["codes"]), decode(r["levels"]), r["ordered"]
    ),
    "series": lambda r: _decode_column(r["values"], decode(r["index"])).rename(
        decode(r.get("name"))
    ),
    "frame": _decode_frame,
    "label": lambda r: decode(r["index"])[0],
    "date": lambda r: datetime.date.fromordinal(r["ordinal"]),
    "datetime": lambda r: decode(r["stamp"]).to_pydatetime(),
    "zone": decode_zone,
    "frequency": decode_offset,
    "object": Deferred,
    # Only format 1 wrote these.
    "trading days": lambda r: pd.offsets.CustomBusinessDay(
        r["n"], weekmask=decode(r["weekmask"]), holidays=r["holidays"]
    ),
    "offset": lambda r: pd.tseries.frequencies.to_offset(r["name"]),
    "date offset": lambda r: pd.DateOffset(
        r["n"], **{key: restored(value) for key, value in decode(r["parts"]).items()}
    ),
    "timestamp": lambda r: pd.Timestamp(r["text"]),
}


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    return _DECODERS[value["type"]](value) if isinstance(value, dict) else value
