"""Running an adapter from many origins, and naming the one at which it fails."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skpi._core._parallel import run_tasks
from skpi._core._typing import Floats, Ints
from skpi.forecasting._external._adapters import Adapter, WrongResultError
from skpi.panel._origins import cut_at
from skpi.panel._panel import Panel


def call_at(adapter: Adapter, panel: Panel, origins: Ints, **options: Any) -> Floats:
    """Return the adapter's values for each origin. `options` are for `run_tasks`."""
    groups = list(np.arange(len(origins))[:, None])
    if adapter.takes_many_series:
        groups = _one_origin_a_series(panel, origins)
    tasks = _Tasks(adapter, panel, [origins[group] for group in groups])
    found = run_tasks(_checked, tasks, label="Forecasting", **options)
    check_one_kind([each.shape[2] for each in found])
    return np.concatenate(found)[np.argsort(np.concatenate(groups))]


def check_one_kind(n_columns: list[int]) -> None:
    if len(set(n_columns)) > 1:
        raise ValueError(
            "forecaster returned means at some origins and a distribution at others. "
            "Return the same kind every time."
        )


@dataclass(frozen=True)
class _Tasks(Sequence[Any]):
    """The arguments of `_checked`. Each cut of the panel is made when it is needed."""

    adapter: Adapter
    panel: Panel
    origins: list[Ints]

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, index: Any) -> Any:
        panel, origins = self.panel.around(self.origins[index])
        return self.adapter, *cut_at(panel, origins, self.adapter.horizon)


def _checked(adapter: Adapter, panel: Panel, origins: Ints) -> Floats:
    try:
        found = adapter(panel, origins)
    except WrongResultError as error:
        raise ValueError(f"{adapter.name} {error}") from None
    except Exception as error:
        first, *others = _fewest_that_fail(adapter, panel, origins)
        where = panel.describe(first) + f" and {len(others):,} more" * bool(others)
        raise ValueError(
            f"{adapter.name} failed to forecast from {where}. Mend it, or leave that "
            f"series out. It raised {type(error).__name__}: {error}"
        ) from error
    if (is_wrong := ~np.isfinite(found).all(axis=(1, 2))).any():
        raise ValueError(
            f"{adapter.name} gave a missing or infinite value in its forecast from "
            f"{panel.describe(origins[is_wrong][0])}. Return a number for every row."
        )
    return found


def _fewest_that_fail(adapter: Adapter, panel: Panel, origins: Ints) -> Ints:
    """Halve the series of a failed call for as long as a half fails too."""
    for half in np.array_split(origins, 2) if len(origins) > 1 else []:
        try:
            adapter(*panel.around(half))
        except WrongResultError:
            continue
        except Exception:
            return _fewest_that_fail(adapter, panel, half)
    return origins


def _one_origin_a_series(panel: Panel, origins: Ints) -> list[Ints]:
    """Group each series' latest origin, then each one's second latest, and so on."""
    by_series = pd.Series(origins).groupby(panel.series_of(origins))
    ranks = by_series.rank(method="first", ascending=False).to_numpy()
    return [np.flatnonzero(ranks == rank) for rank in np.unique(ranks)[::-1]]
