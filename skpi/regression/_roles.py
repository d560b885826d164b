"""The columns that `exposure_col` and `monotonic_cst` name."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from skpi._core._arguments import name_some
from skpi._core._frames import column_types, to_pandas
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._features._encoding import as_frame
from skpi.regression._reader import ClockField
from skpi.regression._stack._columns import Directions


class ColumnRoles(Versioned):
    """Splits a parsed table into features and exposures.

    Attributes
    ----------
    exposure : int, optional
        Its position.
    directions : dict
        1 or -1, by position.
    orders : dict
        By position, the ordered categories under a constraint. They count as ranks.
    blanked : list of int
        The hours and weekdays of constrained dates, which would break the constraint.
    """

    blanked: Sequence[int] = ()

    def __init__(
        self,
        given: Any,
        parsed: Any,
        exposure_col: Any,
        constraints: Any,
        fields: Sequence[ClockField],
    ) -> None:
        frame, user_frame = as_frame(parsed), to_pandas(given)
        names = frame.columns if user_frame is None else user_frame.columns
        self.exposure: int | None = None
        if exposure_col is not None:
            self.exposure = _position(exposure_col, "exposure_col", names, frame)
            if not is_numeric_dtype(frame.iloc[:, self.exposure]):
                raise ValueError(
                    f"exposure_col={exposure_col!r} must hold numbers, such as years."
                )
        self.directions: Directions = {}
        self.orders: dict[int, pd.Index] = {}
        for key, sign in _read_constraints(constraints, names).items():
            position = _position(key, "monotonic_cst", names, frame)
            self._constrain(frame.iloc[:, position], position, sign, given)
        added = enumerate(fields, frame.shape[1] - len(fields))
        self.blanked = [i for i, field in added if field.position in self.directions]

    def features(self, parsed: Any) -> pd.DataFrame:
        frame = as_frame(parsed).copy(deep=False)
        for position, order in self.orders.items():
            codes = order.get_indexer(frame.iloc[:, position].astype(object))
            frame.isetitem(position, np.where(codes < 0, np.nan, codes))
        exposure = [] if self.exposure is None else [self.exposure]
        for position in (*exposure, *self.blanked):
            frame.isetitem(position, np.zeros(len(frame)))  # so that the positions stay
        return frame

    def exposures(self, parsed: Any, y: Floats | None = None) -> Floats:
        """Return them, checked against any targets."""
        column = as_frame(parsed).iloc[:, self.exposure]
        exposures = column.to_numpy(float, na_value=np.nan)
        checks = {"is missing or negative": ~(exposures >= 0)}
        if y is not None:
            checks["is 0, but the target is not,"] = (exposures == 0) & (y != 0)
            checks["needs a target of 0 or more, but it is negative"] = y < 0
        for problem, is_bad in checks.items():
            if is_bad.any():
                raise ValueError(
                    f"The exposure {column.name!r} {problem} in {is_bad.sum():,} rows, "
                    f"first at position {is_bad.argmax()}. Correct them, or drop them."
                )
        return exposures

    def _constrain(self, column: pd.Series, position: int, sign: int, X: Any) -> None:
        if position == self.exposure and sign < 0:
            raise ValueError(
                f"monotonic_cst cannot make the target fall with its exposure, "
                f"{column.name!r}. Leave that column out."
            )
        _, encoding = column_types(X).get(str(column.name), (None, None))
        if isinstance(encoding, list):  # a polars Enum
            self.orders[position] = pd.Index(encoding, dtype=object)
        elif getattr(column.dtype, "ordered", False):
            self.orders[position] = column.cat.categories.astype(object)
        elif not is_numeric_dtype(column):
            raise ValueError(
                f"monotonic_cst names {column.name!r}, whose categories have no order. "
                "Give them one with pandas.Categorical(values, [lowest, ..., highest], "
                "ordered=True), or use numbers."
            )
        if position != self.exposure:
            self.directions[position] = sign


def _read_constraints(given: Any, names: pd.Index) -> dict[Any, int]:
    """Return the signs that are not 0, by the user's keys."""
    if given is None:
        return {}
    is_keyed = isinstance(given, Mapping | pd.Series)
    if is_keyed or np.shape(given) == names.shape:
        signs = (
            dict(given.items()) if is_keyed else dict(zip(names, given, strict=True))
        )
        if all(np.isscalar(sign) and sign in (-1, 0, 1) for sign in signs.values()):
            return {key: int(sign) for key, sign in signs.items() if sign}
    raise ValueError(
        "monotonic_cst must map columns to 1 (never falls), -1 (never rises) or 0, or "
        f"list one of those for each of the {len(names)} columns; got {given!r}."
    )


def _position(key: Any, argument: str, names: pd.Index, parsed: pd.DataFrame) -> int:
    """Find a name, or a position among the user's columns, in the parsed table."""
    is_position = isinstance(key, Integral) and -len(names) <= int(key) < len(names)
    is_name = np.isscalar(key) and key in parsed.columns
    name = names[key] if is_position and not is_name else key
    if not (np.isscalar(name) and name in parsed.columns):
        raise ValueError(
            f"{argument} names {key!r}, but X has the columns {name_some(names)}."
        )
    return int(parsed.columns.get_loc(name))
