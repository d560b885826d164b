"""What the forecasters with one model for all series share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from skpi._core._arguments import check_choice
from skpi._core._typing import Bools
from skpi._features._holidays import Holidays
from skpi._features._past import find_past_features
from skpi.forecasting._base import Forecaster
from skpi.forecasting._launches._fitting import will_follow_peers
from skpi.forecasting._model import Model, Traits
from skpi.forecasting._notes import name_series


@dataclass(eq=False, repr=False, kw_only=True)
class GlobalForecaster(Forecaster):
    """A forecaster with one model for all series.

    Parameters
    ----------
    holidays : str or frame, optional
        A code for the `holidays` package, such as "US" or "DE-BY", or a frame with
        `holiday` and `ds`, as Prophet's. The days before and after count too. A
        frame that also has id or static columns applies each row to the series with
        those values, and a row with blanks there to all.
    holidays_col : str, optional
        A static column with each series' own code, or a blank for none.
    past_features : list of str, default=()
        Columns known only up to the origin. X need not give them, and their later
        values are never read.
    handle_unknown : {"error", "pool"}, default="error"
        With "pool", an id in X that has no history is forecast from its static
        features and from how similar series began. It is 0 before its first row in X.
    censored_col : str, optional
        A column that is True where the target is only a lower bound, as sales are in a
        stock-out. The forecast is then of demand, and X need not give the column.
    """

    holidays: Any = None
    holidays_col: Any = None
    past_features: Sequence[Any] = ()
    handle_unknown: str = "error"
    censored_col: Any = None

    def _censored_col(self) -> Any:
        return self.censored_col


class GlobalModel(Model):
    holidays: Holidays | None = None
    past_features: tuple[Any, ...] = ()
    oldest_launch = 0
    outgrows_launches_at: ClassVar[int]  # values, after which no launch model is used

    @property
    def traits(self) -> Traits:
        return Traits(
            past_features=self.past_features,
            holidays=self.holidays,
            pools_unknown=self.forecaster.handle_unknown == "pool",
            oldest_launch=self.oldest_launch,
        )

    def learn(self) -> None:
        params, notes = self.forecaster, list[str]()
        check_choice(params.handle_unknown, "handle_unknown", ("error", "pool"))
        self.past_features = find_past_features(params.past_features, self.panel)
        self.oldest_launch, self.holidays = self.outgrows_launches_at, None
        if params.holidays is not None or params.holidays_col is not None:
            # A total has the holidays of all its members, and learns which matter.
            schema = None if self.context.holds_totals else self.context.schema
            self.holidays = Holidays.fit(
                params.holidays, self.panel, notes, schema, params.holidays_col
            )
        self.notes = notes

    def note_short(self, is_short: Bools, what: str) -> None:
        """Warn of short series, and separately of those treated as launches."""
        ids, is_young = self.panel.ids, will_follow_peers(self)
        self.notes = [
            *self.notes,
            *name_series(ids[is_short & ~is_young], what),
            *name_series(
                ids[is_short & is_young], "are short, so follow how others began"
            ),
        ]
