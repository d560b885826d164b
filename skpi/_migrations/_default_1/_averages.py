"""Statistics of many windows at once. A window is a row, with NaN where unobserved."""

import numpy as np

from skpi._core._typing import Floats

_DECAY_PER_CYCLE = 0.85  # a season's shape drifts, so a cycle four back counts half


def average(x: Floats, decay: float = 1.0, empty: float = np.nan) -> Floats:
    """Return the exponentially weighted mean of the last axis, which is kept."""
    weights = (decay ** np.arange(x.shape[-1])[::-1] + 1e-20).astype(x.dtype)
    known = x == x
    # einsum, because BLAS would round a row differently in another batch.
    total = np.einsum("...j,j->...", known.astype(x.dtype), weights)
    sums = np.einsum("...j,j->...", np.where(known, x, 0), weights)
    return np.where(total > 0, sums / np.maximum(total, 1e-30), empty)[..., None]


def mean_change(x: Floats, lag: int, decay: float) -> Floats:
    return average(np.abs(x[:, lag:] - x[:, :-lag]), decay)


def slope(x: Floats, decay: float = 1.0) -> Floats:
    """Return the slope of the weighted least-squares line, as a column."""
    time = np.arange(x.shape[1], dtype=x.dtype) + 0 * x
    time -= average(time, decay)
    return average(time * x, decay, 0) / (average(time * time, decay, 0) + 1e-6)


def median_of(arrays: list[Floats]) -> Floats:
    """Return the elementwise median, skipping NaN."""
    ordered = np.sort(np.stack(arrays, axis=-1))
    count = (ordered == ordered).sum(axis=-1, keepdims=True)
    low = np.take_along_axis(ordered, (count - 1) // 2, -1)
    high = np.take_along_axis(ordered, count // 2, -1)
    return (low + high)[..., 0] / 2


def trend_cycle(x: Floats, period: int) -> Floats:
    """Return a centred moving average, continued to the ends along the slope."""
    known, time = x == x, np.arange(x.shape[1])
    line = slope(x) * time.astype(x.dtype)
    sums, counts = (
        np.pad(part.cumsum(axis=1, dtype=x.dtype), ((0, 0), (1, 0)))
        for part in (np.where(known, x - line, 0), known)
    )
    sums, counts = (part[:, period:] - part[:, :-period] for part in (sums, counts))
    first_known = known.argmax(axis=1)[:, None]
    start = np.clip(time - period // 2, first_known, len(time) - period)
    return line + np.take_along_axis(sums / np.maximum(counts, 1), start, axis=1)


def seasonal_indices(detrended: Floats, period: int) -> tuple[Floats, Floats, Floats]:
    """Return indices shrunk by their noise, their spreads, and the share kept."""
    decay = _DECAY_PER_CYCLE
    whole_cycles = detrended[:, detrended.shape[1] % period :]
    by_cycle = whole_cycles.reshape(len(detrended), -1, period)
    by_season = by_cycle.transpose(0, 2, 1).copy()
    counts = (by_season == by_season).sum(axis=2, dtype=detrended.dtype)
    indices = average(by_season, decay, 0)[..., 0]
    indices -= average(indices)
    variance = average((by_season - indices[..., None]) ** 2, decay, 0)[..., 0]
    n_cycles = average(counts)
    freedom = np.maximum(average((counts - 1).clip(0)), 1 / period)
    noise = average(variance * counts) / freedom
    noise /= n_cycles.clip(1, (1 + decay) / (1 - decay))
    kept = np.clip(1 - noise / (average(indices**2) + 1e-12), 0, 1)
    kept *= np.clip(2 * n_cycles - 2.2, 0, 1)  # one cycle cannot show a season
    return indices * kept, np.sqrt(variance), kept
