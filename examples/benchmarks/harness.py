"""The command line, data and timing that the benchmarks share."""

import argparse
import os
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    data: Path | None
    cases: list[str]
    threads: int
    peers: bool

    def read(self, name: str) -> pd.DataFrame:
        files = [] if self.data is None else sorted(self.data.glob(f"{name}.csv*"))
        if not files:
            raise SystemExit(f"{name}.csv not found: pass its folder as --data.")
        frame = pd.read_csv(files[0])
        if name == "vic_electricity":
            utc = pd.to_datetime(frame["ds"], utc=True)
            frame["ds"] = utc.dt.tz_convert("Australia/Melbourne")
        elif "ds" in frame and frame["ds"].dtype.kind != "i":
            frame["ds"] = pd.to_datetime(frame["ds"])
        return frame


def start(description: str | None, cases: Iterable[str] = ()) -> Options:
    """Read the command line, and give every library the same number of threads."""
    known = list(cases)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="the folder of CSV files")
    parser.add_argument("--only", nargs="+", choices=known, default=known)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--no-peers", action="store_true", help="run skpi alone")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = str(arguments.threads)
    threadpool_limits(arguments.threads)
    warnings.simplefilter("ignore")
    return Options(
        arguments.data, arguments.only, arguments.threads, not arguments.no_peers
    )


def timed(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def best_time(function: Callable[[], Any], repeats: int = 3) -> float:
    return min(timed(function)[1] for _ in range(repeats))


def show(rows: list[dict[str, Any]]) -> None:
    table = pd.DataFrame(rows).to_string(
        index=False, float_format="{:.5g}".format, na_rep=""
    )
    print(table, end="\n\n", flush=True)


def split_last(frame: pd.DataFrame, n_steps: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Hold out each series' last steps, sorted as forecasts are."""
    frame = frame.sort_values(["unique_id", "ds"], ignore_index=True)
    is_test = frame.groupby("unique_id").cumcount(ascending=False) < n_steps
    return frame[~is_test], frame[is_test]


def simulated_panel(n_series: int, n_steps: int) -> pd.DataFrame:
    """Daily series with a weekly season, a shared wander, noise and varied sizes."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n_series, n_steps))
    values += 20 + 2 * np.sin(np.arange(n_steps) * 2 * np.pi / 7)
    values += 0.2 * rng.normal(size=n_steps).cumsum()
    values *= rng.lognormal(size=(n_series, 1))
    columns = {
        "unique_id": np.repeat(np.arange(n_series), n_steps),
        "ds": np.tile(pd.date_range("2020-01-01", periods=n_steps), n_series),
        "y": values.ravel(),
    }
    return pd.DataFrame(columns, copy=False)
