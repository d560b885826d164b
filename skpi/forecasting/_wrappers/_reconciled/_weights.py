"""How far to trust each level's own forecasts, from hindcasts of both kinds."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from skpi._core._typing import Floats, Ints
from skpi._hindcasts._origins import Hindcasts
from skpi.calibration._shares import shrinkage_weight
from skpi.distributions._reading import quantiles_at_z
from skpi.forecasting._model import Model
from skpi.forecasting._refits import fit_hindcasts
from skpi.forecasting._wrappers._reconciled._aggregation import aggregate
from skpi.forecasting._wrappers._reconciled._hierarchy import Hierarchy
from skpi.panel._origins import some_of
from skpi.panel._panel import Panel

_PRIOR_WEIGHT, _PRIOR_DEVIATION = 0.5, 0.25  # so that 0 and 1 are two deviations away
_WEIGHT_RANGE = 0.05, 0.9  # at 1, nested levels would contradict each other
_PRIOR_ERRORS = 200  # for a width factor of 1, as both forecasts are calibrated
MOST_ORIGINS = 20
_LARGEST_ERROR = 5  # in mean absolute deviations, so that no single event decides
_SCORES = ndtri((np.arange(20) + 0.5) / 20)[None]


class LevelErrors(NamedTuple):
    """A level's errors, over the mean absolute error of its own distributions."""

    bottom_up: Floats
    direct: Floats
    effective_size: float

    @classmethod
    def unknown(cls) -> Self:
        return cls(np.ones(1), np.ones(1), 0)

    @property
    def weight(self) -> float:
        """The direct forecast's share in the best mix, as a posterior mean.

        Errors count for more where the two forecasts differ more.
        """
        gaps = self.bottom_up - self.direct
        variance, covariance = np.mean(gaps**2), np.mean(gaps * self.bottom_up)
        if not variance:
            return _PRIOR_WEIGHT
        noise = np.mean((self.bottom_up - covariance / variance * gaps) ** 2)
        trust = shrinkage_weight(
            self.effective_size * variance, noise / _PRIOR_DEVIATION**2
        )
        weight = trust * covariance / variance + (1 - trust) * _PRIOR_WEIGHT
        return float(np.clip(weight, *_WEIGHT_RANGE))

    @property
    def width(self) -> float:
        """The reconciled errors' size, over what the mix of both intervals expects."""
        weight = self.weight
        reconciled = weight * self.direct + (1 - weight) * self.bottom_up
        expected = weight + (1 - weight) * np.abs(self.bottom_up).mean()
        trust = shrinkage_weight(self.effective_size, _PRIOR_ERRORS)
        return float(1 + trust * (np.abs(reconciled).mean() / expected - 1))


def level_errors(
    of_series: Model, of_totals: Model, hierarchy: Hierarchy, panel: Panel, horizon: int
) -> list[LevelErrors]:
    """Refit both models without the latest values of `panel`, and forecast those."""
    found = [LevelErrors.unknown()] * hierarchy.total_of.shape[1]
    if not len(hierarchy):
        return found
    panel = panel.take(np.flatnonzero(hierarchy.holds(panel)))
    totals = aggregate(hierarchy, panel)
    window = min(3 * horizon + MOST_ORIGINS, int(np.median(totals.lengths)) // 3)
    options: dict[str, Any] = {"n_origins": window - horizon + 1, "n_refits": 1}
    ticks = hierarchy.end - 1 - some_of(np.arange(window), MOST_ORIGINS)[::-1]
    try:
        series = fit_hindcasts(of_series, panel, horizon, **options)
        direct = fit_hindcasts(of_totals, totals, horizon, means_only=False, **options)
    except ValueError:
        return found  # the history is enough to fit on, but not to hold any out
    errors = np.nan_to_num(_by_origin(series, panel, ticks, horizon))
    summed = hierarchy.summing_matrix(panel.ids) @ errors / hierarchy.n_members[:, None]
    expected = _by_origin(direct, totals, ticks, horizon, _mean_absolute_deviation)
    both = np.array([summed, _by_origin(direct, totals, ticks, horizon)])
    both /= np.where(expected > 0, expected, np.nan)
    both /= np.maximum(np.abs(both).max(axis=0) / _LARGEST_ERROR, 1)
    for level in np.unique(hierarchy.level_of):
        of_level = both[:, hierarchy.level_of == level]
        is_known = ~np.isnan(of_level[1])
        if n_totals := is_known.any(axis=1).sum():
            # Errors overlap in time, and a level's totals share much of theirs.
            size = window * np.sqrt(n_totals / horizon)
            found[level] = LevelErrors(
                of_level[0, is_known], of_level[1, is_known], size
            )
    return found


def _by_origin(
    past: Hindcasts, panel: Panel, ticks: Ints, horizon: int, reader: Any = None
) -> Floats:
    """Return each series' errors, or what `reader` gives, for all origins and steps."""
    origins = past.origins(panel)
    origins = origins[np.isin(panel.ticks(origins), ticks)]
    table = np.full((len(panel), len(ticks), horizon), np.nan)
    table[panel.series_of(origins), np.searchsorted(ticks, panel.ticks(origins))] = (
        past.errors(panel, origins, horizon)
        if reader is None
        else past.read(panel, origins, horizon, reader)
    )
    return table.reshape(len(panel), -1)


def _mean_absolute_deviation(
    model: Model, panel: Panel, origins: Ints, horizon: int
) -> Floats:
    rows = model.predict(panel, origins, horizon)
    deviations = quantiles_at_z(rows, _SCORES) - rows.mean[:, None]
    return np.abs(deviations).mean(axis=1).reshape(-1, horizon)
