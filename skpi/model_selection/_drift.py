"""Whether a cycle's errors differ from those of the cycles before it, beyond chance.

This is a Shewhart chart with estimated limits. Errors that come together make a cycle's
mean vary more than their number suggests, so the limits come from how it has varied.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from skpi._core._typing import Floats, Ints
from skpi.distributions._frame import bound_names
from skpi.model_selection._scores import ScoredRows

_FALSE_ALARMS = 0.0005  # a test: two tests in each of 52 cycles give 5% a year
_LARGEST_ERROR = 3  # standard deviations, so that a few spikes are no drift
_MOST_CYCLES = 52  # that set the limits
_PRIOR_CYCLES = 4  # what the variation within a cycle is worth beside them
_N_LATEST = 2  # cycles that the printed result speaks of
_STEADY = "steady"
_FINDINGS = {
    "higher": "actual values were higher than forecast",
    "lower": "actual values were lower than forecast",
    "noisier": "errors were larger",
}


def drift_table(scored: ScoredRows) -> pd.DataFrame:
    """Return a row for each model and fold, from each value's latest forecast."""
    rows, level = scored.rows, float(scored.levels.min())
    keys = scored.series.assign(
        _model=rows["model"], _time=rows[scored.schema.time_col]
    )
    order = np.argsort(rows["fold"].to_numpy(), kind="stable")
    latest = np.sort(order[~keys.iloc[order].duplicated(keep="last")])
    low, high = rows[bound_names([level])].to_numpy().T
    deviations = (high - low) / (2 * ndtri((1 + level) / 2))
    misses = (rows[scored.schema.target_col] - rows["mean"]).to_numpy()
    limits = np.maximum(deviations, np.abs(misses) / _LARGEST_ERROR)
    errors = pd.DataFrame(
        {
            "model": rows["model"],
            "fold": rows["fold"],
            "series": keys.groupby(list(scored.series), dropna=False).ngroup(),
            "time": pd.factorize(keys["_time"])[0],
            "error": misses / np.where(limits > 0, limits, 1),
        }
    ).iloc[latest]
    by_model = errors.groupby("model", sort=False)
    return pd.concat([_of_model(each) for _, each in by_model], ignore_index=True)


def drift_notes(scored: ScoredRows) -> list[str]:
    """Return a sentence for each tested model whose latest cycles drifted."""
    table = drift_table(scored).groupby("model", sort=False).tail(_N_LATEST)
    table = table[(table["verdict"] != _STEADY) & (table["model"] != scored.benchmark)]
    return [
        f"Drift in fold {row.fold} of {row.model}: {_FINDINGS[row.verdict]}, by more "
        "than chance and the earlier folds explain."
        for row in table.itertuples()
    ]


def _of_model(rows: pd.DataFrame) -> pd.DataFrame:
    cycle, folds = pd.factorize(rows["fold"], sort=True)
    clusters = rows["series"].to_numpy(), rows["time"].to_numpy()
    errors, counts = rows["error"].to_numpy(), np.bincount(cycle)
    means, mean_variances = _means_and_variances(errors, cycle, clusters)
    sizes, size_variances = _means_and_variances(np.abs(errors), cycle, clusters)
    verdicts, usual = [], list[int]()
    for now in range(len(folds)):
        earlier = np.array(usual[-_MOST_CYCLES:], dtype=np.intp)
        side = _side(means, mean_variances, counts, now, earlier)
        is_noisier = (
            len(earlier) and _side(sizes, size_variances, counts, now, earlier) > 0
        )
        verdict = {1: "higher", -1: "lower"}.get(
            side, "noisier" if is_noisier else _STEADY
        )
        verdicts.append(verdict)
        usual += [now] * (verdict == _STEADY)
    columns = {"n": counts, "error": means, "size": sizes, "verdict": verdicts}
    return pd.DataFrame({"model": rows["model"].iloc[0], "fold": folds} | columns)


def _means_and_variances(
    values: Floats, cycle: Ints, clusters: tuple[Ints, Ints]
) -> tuple[Floats, Floats]:
    """Return each cycle's mean, and its variance, clustered by series or by time.

    With a single value, nothing shows it, so it is 1, as a standardised error's is.
    """
    counts = np.bincount(cycle)
    means = np.bincount(cycle, values) / counts
    deviations, variances = pd.Series(values - means[cycle]), [1.0 * (counts == 1)]
    for cluster in clusters:
        squares = (deviations.groupby([cycle, cluster]).sum() ** 2).groupby(level=0)
        n = squares.size().to_numpy()
        variances.append(squares.sum().to_numpy() * n / (n - 1).clip(1) / counts**2)
    return means, np.max(variances, axis=0)


def _side(
    means: Floats, variances: Floats, counts: Ints, now: int, earlier: Ints
) -> int:
    """Return 1 or -1 if a cycle is outside Student's prediction interval, or else 0."""
    k = len(earlier)
    centre = means[earlier].mean() if k else 0.0
    within = variances[earlier].mean() if k else variances[now]
    degrees = max(k - 1, 0) + _PRIOR_CYCLES
    between = (
        ((means[earlier] - centre) ** 2).sum() + _PRIOR_CYCLES * within
    ) / degrees
    variance = max(between, within)
    if k:  # a cycle with few values so far is noisier, and the centre is an estimate
        variance *= max(np.median(counts[earlier]) / counts[now], 1) + 1 / k
    limit = stdtrit(degrees, 1 - _FALSE_ALARMS / 2) * np.sqrt(variance)
    return int(np.sign(means[now] - centre)) * bool(abs(means[now] - centre) > limit)
