"""Chronos-2 and two ensembles, on the leaderboard tasks with a published score."""

import math

from harness import start
from leaderboards import TASKS, compare

import skpi

DEFAULT, CHRONOS = skpi.IntervalForecaster(), skpi.ChronosForecaster()
FORECASTERS = {
    "Chronos-2": CHRONOS,
    "default and Chronos-2": skpi.EnsembleForecaster(
        [("default", DEFAULT), ("chronos", CHRONOS)]
    ),
    "default and reduction": skpi.EnsembleForecaster(
        [("default", DEFAULT), ("reduction", skpi.ReductionForecaster())]
    ),
}

if __name__ == "__main__":
    published = [n for n, task in TASKS.items() if not math.isnan(task.published[0])]
    compare(start(__doc__, published), FORECASTERS)
