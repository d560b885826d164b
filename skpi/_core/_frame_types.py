"""The types of polars and Arrow columns, kept as plain data and given to results."""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

# The values' type, as Arrow spells it, and how they are encoded: None for not at all,
# the type of a dictionary's codes, or the categories of a polars Enum.
ColumnType = tuple[str, str | list[str] | None]

_POLARS = {
    **{f"int{bits}": f"Int{bits}" for bits in (8, 16, 32, 64)},
    **{f"uint{bits}": f"UInt{bits}" for bits in (8, 16, 32, 64)},
    "float32": "Float32",
    "float64": "Float64",
    "bool": "Boolean",
    "string": "String",
}
_TEXTS = ("string", "large_string", "string_view")
_ARROW_FLOATS = {"float": "float32", "double": "float64"}


def native_types(frame: nw.DataFrame[Any]) -> dict[str, ColumnType]:
    """Describe the columns of numbers, flags, text and categories."""
    if frame.implementation.is_pyarrow():
        types = {each.name: _of_arrow(each.type) for each in frame.to_native().schema}
    elif frame.implementation.is_polars():
        types = {name: _of_polars(dtype) for name, dtype in frame.schema.items()}
    else:
        return {}
    return {n: kind for n, kind in types.items() if kind[0] in (*_POLARS, *_TEXTS)}


def typed_column(column: pd.Series, kind: ColumnType, library: str) -> Any:
    """Return a polars or Arrow column of that type, or None if values would change."""
    codes, distinct = pd.factorize(column)
    if (values := _converted(distinct.tolist(), kind)) is None:
        return None
    name, encoding = kind
    module = nw.Implementation.from_string(library).to_native_namespace()
    if library == "polars":
        dtype = getattr(module, _POLARS[name] if encoding is None else "Categorical")
        dtype = module.Enum(encoding) if isinstance(encoding, list) else dtype
        with_blank = module.Series([*values, None], dtype=dtype)
        return with_blank.gather(codes % len(with_blank))
    dtype, places = module.type_for_alias(name), module.array(codes, mask=codes < 0)
    if encoding is not None:
        places = places.cast(module.type_for_alias(encoding))
        typed = module.DictionaryArray.from_arrays(places, module.array(values, dtype))
    else:  # cast last, since Arrow cannot take from views of text
        typed = module.array(values).take(places).cast(dtype)
    return module.chunked_array([typed])


def _of_arrow(dtype: Any) -> ColumnType:
    name = str(getattr(dtype, "value_type", dtype))
    if hasattr(dtype, "index_type"):
        return _ARROW_FLOATS.get(name, name), str(dtype.index_type)
    return _ARROW_FLOATS.get(str(dtype), str(dtype)), None


def _of_polars(dtype: Any) -> ColumnType:
    if dtype == nw.Enum:
        return "string", list(dtype.categories)
    if dtype == nw.Categorical:
        return "string", "uint32"
    names = [name for name, polars in _POLARS.items() if dtype == getattr(nw, polars)]
    return names[0] if names else "", None


def _converted(values: list[Any], kind: ColumnType) -> list[Any] | None:
    """Return distinct values as that type holds them, or None if it cannot."""
    name, encoding = kind
    if isinstance(encoding, str) and len(values) > np.iinfo(encoding).max + 1:
        return None
    if name in _TEXTS:
        is_known = not isinstance(encoding, list) or set(values) <= set(encoding)
        return values if is_known and all(isinstance(v, str) for v in values) else None
    numbers = np.array(values)
    if numbers.dtype.kind not in "biuf":
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        converted = numbers.astype(name).tolist()
    return converted if converted == values else None
