"""Time zones and frequencies by the arguments that make them, since their names say too little."""

from __future__ import annotations

import datetime
import email.utils
import re
from typing import Any

import numpy as np
import pandas as pd
from dateutil import tz

from tsqs._warnings import warn


def encode_zone(zone: datetime.tzinfo) -> dict[str, Any] | None:
    """None for a zone that only a pickle can hold."""
    # pandas tells dateutil's zones from the same ones by another library.
    record = {"type": "zone", "dateutil": type(zone).__module__.startswith("dateutil")}
    if isinstance(zone, tz.tzfile):
        key = repr(zone).removeprefix("tzfile('").removesuffix("')").rpartition("zoneinfo/")[2]
        return record | {"key": key} if tz.gettz(key) == zone else None
    if key := getattr(zone, "key", "") or getattr(zone, "zone", ""):
        return record | {"key": key}
    if isinstance(zone, tz.tzutc):
        return record | {"key": "UTC", "dateutil": False}
    if not isinstance(zone, tz.tzlocal) and (offset := zone.utcoffset(None)) is not None:
        name = zone.tzname(None)
        name = None if name == datetime.timezone(offset).tzname(None) else name
        return record | {"seconds": offset.total_seconds(), "name": name}
    return None


def _fixed(seconds: float, name: str | None = None) -> datetime.tzinfo:
    offset = datetime.timedelta(seconds=seconds)
    return datetime.timezone(offset, name) if name else datetime.timezone(offset)


def _zone_from_text(text: str) -> datetime.tzinfo | str:
    """Format 1 held what ``str`` gave."""
    if found := re.fullmatch(r"tzoffset\(.*, (-?[\d.]+)\)", text):
        return _fixed(float(found[1]))
    if found := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", text):
        return _fixed(60 * int(found[1]))
    if found := re.fullmatch(r"tzstr\('(.*)'\)", text):
        return _fixed(tz.tzstr(found[1]).utcoffset(datetime.datetime(2001, 1, 1)).total_seconds())
    if text in ("tzutc()", "tzlocal()"):
        return datetime.timezone.utc if text == "tzutc()" else tz.tzlocal()
    key = text.rpartition("zoneinfo/")[2]
    try:
        return pd.DatetimeTZDtype(tz=key).tz
    except (KeyError, ValueError, TypeError):
        mailed = email.utils.parsedate_tz(f"1 Jan 2001 00:00 {text}")
    if mailed and mailed[-1]:
        return _fixed(mailed[-1], text)
    warn("dates", f"The file names its time zone only as {text!r}, so its dates are given in UTC.")
    return datetime.timezone.utc


def decode_zone(record: dict[str, Any] | str) -> datetime.tzinfo | str:
    if isinstance(record, str):
        return _zone_from_text(record)
    if "key" in record:
        own = tz.gettz(record["key"]) if record["dateutil"] else None
        return own or pd.DatetimeTZDtype(tz=record["key"]).tz
    if record["dateutil"]:
        return tz.tzoffset(record["name"], record["seconds"])
    return _fixed(record["seconds"], record["name"])


def _plain_argument(value: Any) -> Any:
    if isinstance(value, tuple | list | np.ndarray):
        return [_plain_argument(item) for item in value]
    if isinstance(value, datetime.time):
        return value.strftime("%H:%M")
    if isinstance(value, np.datetime64):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def encode_offset(offset: pd.offsets.BaseOffset) -> dict[str, Any] | None:
    """None for a frequency that only a pickle can hold."""
    arguments = {key: _plain_argument(value) for key, value in offset.kwds.items()}
    if (calendar := arguments.pop("calendar", None)) is not None:
        arguments["weekmask"] = "".join("01"[int(day)] for day in calendar.weekmask)
        arguments["holidays"] = _plain_argument(calendar.holidays)
    if not arguments.get("offset", True):
        del arguments["offset"]
    kind = type(offset).__name__
    is_plain = all(
        isinstance(value, int | float | str | list | None) for value in arguments.values()
    )
    if getattr(pd.offsets, kind, None) is not type(offset) or not is_plain:
        return None
    arguments |= {"n": offset.n, "normalize": bool(offset.normalize)}
    return {"type": "frequency", "kind": kind, "arguments": arguments}


def decode_offset(record: dict[str, Any]) -> pd.offsets.BaseOffset:
    kind, arguments = record["kind"], record["arguments"]
    if "HalfYear" in kind and not hasattr(pd.offsets, kind):
        # pandas 3 added half years, whose dates are those of every second quarter.
        kind, arguments = kind.replace("HalfYear", "Quarter"), arguments | {"n": 2 * arguments["n"]}
    return getattr(pd.offsets, kind)(**arguments)
