"""pandas objects as NumPy arrays and built-in types, for saving.

pandas' own pickles name its internals, which change, and skops cannot write them.
"""

from collections.abc import Callable
from datetime import tzinfo
from typing import Any

import pandas as pd
from pandas import arrays
from pandas.tseries.frequencies import to_offset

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
        case pd.api.extensions.ExtensionArray():
            if isinstance(value.dtype, pd.StringDtype) or isinstance(value, _NULLABLE):
                return "array", value.to_numpy(object, na_value=None), str(value.dtype)
            if isinstance(value, arrays.NumpyExtensionArray | arrays.TimedeltaArray):
                return "array", value.to_numpy(), str(value.dtype)
        case pd.api.extensions.ExtensionDtype():
            return "dtype", pd.array([], dtype=value)
        case pd.Timestamp():
            return "item", pd.array([value])
        case pd.offsets.BaseOffset() if _has_a_name(value):
            return "offset", value.freqstr
        case tzinfo() if name := getattr(
            value, "zone", None
        ):  # pytz, which pandas 2 uses
            return "zone", name
    return None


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
    "offset": to_offset,
    "zone": lambda name: pd.Timestamp(0, tz=name).tz,
}
