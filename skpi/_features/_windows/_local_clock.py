"""Reading series of equal elapsed steps by the local clock, across its changes."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from skpi._core._typing import Ints
from skpi.panel._calendars import DAY, WEEK, Calendar, Clock, wall_clock
from skpi.panel._panel import Panel, ranges

_SERIES_TO_TEST = 100
_MARGIN = 0.9  # most series follow the clock, so elapsed time must do clearly better


class LocalPanel(NamedTuple):
    """A panel's values with a hole in each skipped hour, and no repeated hour.

    Attributes
    ----------
    places, sources : arrays
        Each given slot's position here, and for each slot here, the given one.
    """

    panel: Panel
    places: Ints
    sources: Ints

    @classmethod
    def of(cls, panel: Panel) -> Self:
        calendar = _local_calendar(panel.calendar)
        span = np.arange(panel.starts.min(), panel.ends.max() + 1)
        local = np.maximum.accumulate(local_ticks(panel.calendar, span))
        starts, ends = local[panel.starts - span[0]], local[panel.ends - span[0]]
        offsets = np.append(0, np.cumsum(ends - starts + 1))
        places = local[ranges(panel.starts - span[0], panel.lengths)]
        places += panel.repeat_by_series(offsets[:-1] - starts)
        slots = np.arange(offsets[-1])
        sources = np.searchsorted(places, slots)
        found = replace(
            panel,
            values=np.where(places[sources] == slots, panel.values[sources], np.nan),
            offsets=offsets,
            starts=starts,
            calendar=calendar,
            dynamic=pd.DataFrame(index=slots),
            weights=None,
        )
        return cls(found, places, sources)

    def steps(self, given: Panel, origins: Ints, steps: Ints) -> Ints:
        """Count local steps. In a repeated hour, the next one stands in."""
        ticks, places = np.unique(
            given.ticks(origins)[:, None] + steps, return_inverse=True
        )
        targets = local_ticks(given.calendar, ticks)[places].reshape(steps.shape)
        return (targets - self.panel.ticks(self.places[origins])[:, None]).clip(1)


def follows_local_clock(panel: Panel) -> bool:
    """Whether steps can shift against the clock, and the series stay with the clock.

    Those that follow the sun do not, which shows in the week after a past change.
    """
    calendar = panel.calendar
    if not isinstance(calendar, Clock) or calendar.local or calendar.zone is None:
        return False
    week, day = WEEK // calendar.step, DAY // calendar.step
    days = panel.ends.max() + day * np.arange(-366, 366)
    shifts = np.diff(wall_clock(calendar.to_times(days))) - day * calendar.step
    if not day or not shifts.any() or (shifts % calendar.step).any():
        return False
    panel = panel.sample(_SERIES_TO_TEST)
    local = LocalPanel.of(panel)
    weeks_before = (
        panel.shifted(panel.values, week),
        local.panel.shifted(local.panel.values, week)[local.places],
    )
    errors = np.abs(panel.values - np.array(weeks_before))
    is_telling = local.places - panel.shifted(local.places * 1.0, week) != week
    errors[:, ~is_telling | np.isnan(errors).any(axis=0)] = np.nan
    sizes = np.array([panel.mean_by_series(each) for each in errors])
    by_elapsed, by_clock = np.nansum(sizes / (sizes.sum(axis=0) + 1e-300), axis=1)
    return bool(by_elapsed >= _MARGIN * by_clock)


def local_ticks(calendar: Calendar, ticks: Ints) -> Ints:
    return _local_calendar(calendar).to_ticks(calendar.to_times(ticks))


def _local_calendar(calendar: Calendar) -> Clock:
    assert isinstance(calendar, Clock)
    recent = np.array(
        [50 * 365 * DAY // calendar.step]
    )  # since zones' offsets have moved
    phase = int(wall_clock(calendar.to_times(recent))[0] % calendar.step)
    return replace(calendar, zone=None, local=True, phase=phase)
