"""Parsing a frame with the column types found at fit, for the inner models."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy import sparse

from skpi._columns._deciding import decide_kind
from skpi._columns._kinds import AsGiven, Category, Kind, Number, Time
from skpi._columns._numbers import holds_numbers
from skpi._core._arguments import name_some
from skpi._core._frames import holds_plain_numbers
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi._features._encoding import OneHot
from skpi._inner._input_tags import InputTag

_IS_READ = "read by skpi"
_ROWS_FOR_A_MEDIAN = 10_000
_ROWS_FOR_EACH_VALUE = 8  # of a field, or a linear model would mostly fit noise to it


def mark_as_read(frame: pd.DataFrame) -> pd.DataFrame:
    """Flag a frame as parsed, so that inner estimators do not repeat its warnings."""
    frame.attrs = frame.attrs | {_IS_READ: True}
    return frame


def is_read(frame: pd.DataFrame) -> bool:
    return _IS_READ in frame.attrs


@dataclass(frozen=True)
class ClockField(Versioned):
    """The local "hour" or "weekday" of the column of dates at `position`."""

    position: int
    name: str
    zone: Any

    def read(self, days: Floats) -> Floats:
        seconds = np.round(days * pd.Timedelta(days=1).total_seconds()).astype("M8[s]")
        times = pd.DatetimeIndex(seconds, tz="UTC").tz_convert(self.zone)
        return getattr(times, self.name).to_numpy(float)


class TableReader(Versioned):
    """Each column's kind, by position, and one-hot encoders if the models need them.

    `parse` gives numbers and categories, with the `fields` of dates as further columns.
    `encode` turns that into what the models take.
    """

    complete: Sequence[int] = ()  # the columns that had a value in every row
    fields: Sequence[ClockField] = ()

    def __init__(self, frame: pd.DataFrame, wanted: InputTag, notes: list[str]) -> None:
        self.kinds = [_decide(column, wanted, notes) for _, column in frame.items()]
        self.is_as_given = wanted == InputTag.AS_GIVEN
        if not self.is_as_given:
            self.complete = np.flatnonzero(frame.notna().all()).tolist()
        labels = {
            position: kind.read(frame.iloc[:, position], [])
            for position, kind in enumerate(self.kinds)
            if wanted == InputTag.NUMBERS and isinstance(kind, Category)
        }
        found = list(self._useful_fields(frame))
        self.fields = [field for field, _ in found]
        if wanted == InputTag.NUMBERS:  # to a linear model, an hour is a label
            labels |= dict(enumerate((each for _, each in found), len(self.kinds)))
        self.encoders = {place: OneHot.fit(each) for place, each in labels.items()}

    def parse(self, frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        result = frame.copy(deep=False)
        if not self._is_plain(frame):
            notes += _newly_missing(frame.iloc[:, list(self.complete)])
            self._convert(result, notes)
        for field in self.fields:
            dates = result.iloc[:, field.position]
            name, values = f"{dates.name} ({field.name})", field.read(dates.to_numpy())
            result.insert(result.shape[1], name, values, allow_duplicates=True)
        return result

    def encode(self, parsed: pd.DataFrame) -> pd.DataFrame:
        result = parsed.copy(deep=False)
        for position, kind in enumerate(self.kinds):
            if isinstance(kind, Category):  # an unseen category becomes missing
                values = result.iloc[:, position].array
                result.isetitem(position, values.set_categories(kind.known))
        if self.encoders:
            result = self._encoded(result)
        return result if self.is_as_given else mark_as_read(result)

    def sources(self) -> list[int]:
        """Return, for each column that `encode` gives, the position it comes from.

        That of a field is one past the last.
        """
        counts = np.ones(len(self.kinds) + len(self.fields), dtype=int)
        for position, encoder in self.encoders.items():
            counts[position] = len(encoder.levels)
        return np.arange(len(counts)).clip(max=len(self.kinds)).repeat(counts).tolist()

    def _useful_fields(
        self, frame: pd.DataFrame
    ) -> Iterator[tuple[ClockField, Floats]]:
        """Yield each field that varies and has rows enough, with its values."""
        for position, kind in enumerate(self.kinds):
            if not isinstance(kind, Time):
                continue
            column = frame.iloc[:, position]
            days, zone = kind.read(column, []), _zone_of(column)
            steps = np.diff(np.unique(days[~np.isnan(days)]))
            # The first of a month falls on any weekday, which then means nothing.
            for name in ("hour", "weekday") if steps.min(initial=7) < 7 else ():
                field = ClockField(position, name, zone)
                n_values = pd.Series(values := field.read(days)).nunique()
                if 1 < n_values <= len(frame) / _ROWS_FOR_EACH_VALUE:
                    yield field, values

    def _is_plain(self, frame: pd.DataFrame) -> bool:
        """Whether all are finite numbers, which need no reading column by column."""
        are_numbers = all(
            isinstance(k, Number) and k.spelling.unit != "%" for k in self.kinds
        )
        return (
            are_numbers
            and holds_plain_numbers(frame)
            and bool(np.isfinite(frame.to_numpy()).all())
        )

    def _convert(self, result: pd.DataFrame, notes: list[str]) -> None:
        pairs = zip(list(result.items()), self.kinds, strict=True)
        for position, ((_, column), kind) in enumerate(pairs):
            values = kind.read(column, notes)
            if not (isinstance(kind, Number) and self._is_taken_as_it_is(column)):
                result.isetitem(position, values)

    def _is_taken_as_it_is(self, column: pd.Series) -> bool:
        is_plain = self.is_as_given or isinstance(column.dtype, np.dtype)
        return is_plain and is_numeric_dtype(column)

    def _encoded(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns: dict[str, Any] = {}
        for position, (name, column) in enumerate(frame.items()):
            if position in self.encoders:
                columns |= self.encoders[position].columns(name, column)
            else:
                columns[str(name)] = column.to_numpy()
        return pd.DataFrame(columns, frame.index)


def typical_values(parsed: Any, are_read: bool, notes: list[str]) -> dict[int, float]:
    """Return, by position, the median of each numeric column whose blanks need filling.

    If the models take blanks, as `are_read` says, those are only the columns that had
    none to learn from: LightGBM would read a later blank there as 0.
    """
    if isinstance(parsed, np.ndarray) and parsed.dtype.kind in "fiu":
        parsed = pd.DataFrame(parsed, copy=False)
    if not isinstance(parsed, pd.DataFrame):
        return {}
    places = np.flatnonzero([dtype.kind in "fiub" for dtype in parsed.dtypes])
    numbers = parsed.iloc[:, places].to_numpy(float, na_value=np.nan)
    is_blank = np.isnan(numbers)
    has_blanks = is_blank.any(axis=0)
    if has_blanks.any() and not are_read:
        notes.append(
            f"The estimator takes no missing values, so those of column "
            f"{name_some(parsed.columns[places[has_blanks]])} count as its median."
        )
    sample = numbers[:: 1 + len(numbers) // _ROWS_FOR_A_MEDIAN]
    medians = np.ma.median(np.ma.masked_invalid(sample), axis=0).filled(0)
    is_filled = ~(has_blanks & are_read)
    return dict(
        zip(places[is_filled].tolist(), medians[is_filled].tolist(), strict=True)
    )


def filled(parsed: Any, fills: Mapping[int, float]) -> Any:
    """Return a frame or an array with these values, by position, for its blanks."""
    if not fills or sparse.issparse(parsed):
        return parsed
    is_blank = np.asarray(pd.isna(parsed))
    positions = [i for i in np.flatnonzero(is_blank.any(axis=0)).tolist() if i in fills]
    result = parsed.copy() if positions else parsed
    for position in positions:
        if isinstance(result, pd.DataFrame):
            result.isetitem(position, result.iloc[:, position].fillna(fills[position]))
        else:
            result[is_blank[:, position], position] = fills[position]
    return result


def _zone_of(column: pd.Series) -> Any:
    """Return the zone of a column of dates. Those with none are kept as UTC."""
    first = column.dropna().head(1).tolist()
    if first and isinstance(
        first[0], str
    ):  # parsed text keeps an offset that all share
        first = pd.to_datetime(pd.Series(first), format="ISO8601", errors="coerce")
    return next((getattr(each, "tzinfo", None) for each in first), None) or "UTC"


def _newly_missing(frame: pd.DataFrame) -> list[str]:
    return [
        f"Column {name!r} is missing in {count:,} of {len(frame):,} rows, and never "
        "was at fit, so their intervals are wider. Fill it in, or fit on rows that "
        "lack it too."
        for name, count in frame.isna().sum().items()
        if count
    ]


def numbers_as_text(column: pd.Series, *, is_parsed: bool) -> list[str]:
    """Return a warning for a numeric column that the user's model will get as text.

    With `is_parsed`, a pipeline may want the text, so only unparsable cells warn.
    """
    strays: list[str] = []
    try:
        kind, coded = decide_kind(column, [])
    except TypeError:  # lists, which only the model can judge
        return []
    if is_numeric_dtype(column) or not isinstance(kind, Number):
        return []
    try:
        kind.read(coded, strays)
    except ValueError:  # decimal commas
        if not is_parsed:
            raise
    note = (
        f"Column {column.name!r} is mostly numbers, but the estimator gets it as text. "
        'Unless it reads such text, convert it with pandas.to_numeric(..., "coerce").'
    )
    return [note] if strays or not is_parsed else []


def _decide(column: pd.Series, wanted: InputTag, notes: list[str]) -> Kind:
    if wanted == InputTag.AS_GIVEN:
        if is_numeric_dtype(column):
            return Number()
        notes += numbers_as_text(column, is_parsed=False)
        return AsGiven(str(column.dtype) if column.dtype.kind == "M" else "object")
    if wanted == InputTag.CATEGORIES:
        return decide_kind(column, notes)[0]
    # scikit-learn casts numeric categories to numbers, so the same is done here.
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if is_category and holds_numbers(column.cat.categories.to_series()):
        return Number()
    return decide_kind(column, notes, most_codes=0)[0]
