"""pandas objects, dates, decimals and trees as arrays and built-in types, for saving.

pandas' own pickles name its internals, which change, and skops cannot write them.
"""

import re
import zlib
from collections.abc import Callable
from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from typing import Any
from uuid import UUID

import lightgbm
import numpy as np
import pandas as pd
from pandas import arrays
from pandas.tseries.frequencies import to_offset

from skpi._core._extras import import_late

_PLAIN_OBJECTS = {"string", "integer", "floating", "boolean", "empty"}
_PLAIN_TYPES = {str, int, float, bool, type(None)}
_KIND = "__packed_by_skpi__"
_NULLABLE = (arrays.IntegerArray, arrays.FloatingArray, arrays.BooleanArray)


def pack(value: Any) -> Any:
    """Replace pandas objects, inside any lists, tuples and dicts, by their parts."""
    if type(value) in (list, tuple):
        return type(value)(map(pack, value))
    if type(value) is dict:
        return {key: pack(item) for key, item in value.items()}
    parts = _kind_and_parts(value)
    return value if parts is None else {_KIND: pack(parts)}


def unpack(value: Any) -> Any:
    """Undo `pack`."""
    if type(value) in (list, tuple):
        return type(value)(map(unpack, value))
    if type(value) is not dict:
        return value
    if _KIND not in value:
        return {key: unpack(item) for key, item in value.items()}
    kind, *parts = unpack(value[_KIND])
    return _BUILDERS[kind](*parts)


def _kind_and_parts(value: Any) -> tuple[Any, ...] | None:
    match value:
        case pd.DataFrame():
            columns = [column.array for _, column in value.items()]
            return "frame", columns, value.index, value.columns
        case pd.Series():
            return "series", value.array, value.index, value.name
        case pd.RangeIndex():
            return "range", value.start, value.stop, value.step, value.name
        case pd.MultiIndex():
            return (
                "levels",
                value.to_frame(False, allow_duplicates=True),
                list(value.names),
            )
        case pd.Index():
            return "index", value.array, value.name
        case pd.Categorical():
            return "categories", value.codes, value.categories, value.ordered
        case arrays.PeriodArray():
            return "periods", value.asi8, value.freqstr
        case arrays.DatetimeArray():
            return "dates", value.to_numpy(f"M8[{value.unit}]"), value.tz
        case arrays.IntervalArray():
            return "intervals", value.left, value.right, value.closed
        case arrays.SparseArray():
            return "sparse", value.to_dense(), value.fill_value
        case arrays.ArrowExtensionArray() if isinstance(value.dtype, pd.ArrowDtype):
            return "arrow", _arrow_bytes(value)
        case pd.api.extensions.ExtensionArray():
            if isinstance(value.dtype, pd.StringDtype) or isinstance(value, _NULLABLE):
                return "array", value.to_numpy(object, na_value=None), str(value.dtype)
            if isinstance(value, arrays.NumpyExtensionArray | arrays.TimedeltaArray):
                return "array", value.to_numpy(), str(value.dtype)
        case pd.api.extensions.ExtensionDtype():
            return "dtype", pd.array([], dtype=value)
        case pd.Timestamp() | pd.Timedelta() | pd.Period() | pd.Interval():
            return "item", pd.array([value])
        case np.ndarray() if value.dtype == object and not _is_plain(value):
            return "objects", value.ravel().tolist(), value.shape
        case _ if value is pd.NaT or value is pd.NA:
            return "missing", str(value)
        case datetime():
            return "datetime", value.replace(tzinfo=None).isoformat(), value.tzinfo
        case date() | time() if type(value) in (date, time):
            return type(value).__name__, value.isoformat()
        case timedelta():
            return "timedelta", value.days, value.seconds, value.microseconds
        case Decimal() | UUID():
            return type(value).__name__, str(value)
        case pd.offsets.BaseOffset() if _has_a_name(value):
            return "offset", value.freqstr
        case pd.offsets.BaseOffset() if hasattr(pd.offsets, type(value).__name__):
            return (
                "custom offset",
                type(value).__name__,
                value.n,
                value.normalize,
                _options(value),
            )
        case lightgbm.Booster():
            return "trees", pack_booster(value)
        case tzinfo() if name := _zone_name(value):
            return "zone", name
    return None


def pack_booster(booster: lightgbm.Booster) -> Any:
    """Return LightGBM's own text, in a third of the bytes."""
    return np.frombuffer(zlib.compress(booster.model_to_string().encode(), 3), np.uint8)


def unpack_booster(packed: Any) -> lightgbm.Booster:
    return lightgbm.Booster(model_str=zlib.decompress(packed.tobytes()).decode())


def _zone_name(zone: Any) -> str | None:
    """Name a zone of pytz, which pandas 2 uses, or one from dateutil's files."""
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", repr(zone)):
        return f"dateutil/{found[1]}"
    return getattr(zone, "zone", None)


def _is_plain(objects: Any) -> bool:
    kind = pd.api.types.infer_dtype(objects.ravel(), skipna=False)
    return kind in _PLAIN_OBJECTS or set(map(type, objects.flat)) <= _PLAIN_TYPES


def _options(offset: Any) -> dict[str, Any]:
    """Return an offset's arguments, with a NumPy calendar as its days."""
    options = dict(offset.kwds)
    if (calendar := options.pop("calendar", None)) is not None:
        options["holidays"] = calendar.holidays.astype(str).tolist()
        if (np.busdaycalendar(options["weekmask"]).weekmask != calendar.weekmask).any():
            options["weekmask"] = "".join(calendar.weekmask.astype(int).astype(str))
    return options


def _arrow_bytes(values: Any) -> Any:
    """Write an array in Arrow's own stable format, which keeps any type."""
    arrow = import_late("pyarrow")
    table, sink = (
        arrow.table({"values": arrow.array(values)}),
        arrow.BufferOutputStream(),
    )
    with arrow.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    return np.frombuffer(sink.getvalue().to_pybytes(), np.uint8)


def _arrow_array(data: Any) -> Any:
    table = import_late("pyarrow").ipc.open_stream(data.tobytes()).read_all()
    return arrays.ArrowExtensionArray(table["values"])


def _objects(items: list[Any], shape: tuple[int, ...]) -> Any:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _has_a_name(offset: Any) -> bool:
    """Whether a frequency is all in its name, unlike business days with holidays."""
    try:
        return to_offset(offset.freqstr) == offset
    except ValueError:
        return False


def _series(values: Any, index: Any = None, name: Any = None) -> pd.Series:
    # The type is given, or pandas would infer a new one for objects.
    return pd.Series(values, index, dtype=values.dtype, name=name)


def _frame(columns: list[Any], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_series, columns))), range(len(index)))
    return frame.set_axis(index).set_axis(names, axis=1)


def _dates(utc: Any, zone: Any) -> Any:
    return pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone).array


_BUILDERS: dict[str, Callable[..., Any]] = {
    "frame": _frame,
    "series": _series,
    "range": lambda *parts: pd.RangeIndex(*parts[:3], name=parts[3]),
    "levels": lambda frame, names: pd.MultiIndex.from_frame(frame, names=names),
    "index": lambda values, name: pd.Index(_series(values), values.dtype, name=name),
    "categories": pd.Categorical.from_codes,
    "periods": lambda n, freq: pd.PeriodIndex.from_ordinals(n, freq=freq).array,
    "dates": _dates,
    "array": pd.array,
    "dtype": lambda empty: empty.dtype,
    "item": lambda values: values[0],
    "intervals": arrays.IntervalArray.from_arrays,
    "sparse": lambda values, fill: arrays.SparseArray(values, fill_value=fill),
    "arrow": _arrow_array,
    "objects": _objects,
    "missing": lambda text: pd.NaT if text == "NaT" else pd.NA,
    "datetime": lambda text, zone: datetime.fromisoformat(text).replace(tzinfo=zone),
    "date": date.fromisoformat,
    "time": time.fromisoformat,
    "timedelta": timedelta,
    "Decimal": Decimal,
    "UUID": UUID,
    "offset": to_offset,
    "custom offset": lambda name, n, normalize, options: getattr(pd.offsets, name)(
        n, normalize, **options
    ),
    "trees": unpack_booster,
    "zone": lambda name: pd.Timestamp(0, tz=name).tz,
}
