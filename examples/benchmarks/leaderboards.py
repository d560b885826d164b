"""IntervalForecaster on tasks of fev-bench, GIFT-Eval and the Chronos benchmark.

The model is fitted before the first window, and updated before each later one.
"""

import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from harness import Options, show, start
from sklearn.base import clone

import skpi

DECILES = np.arange(1, 10) / 10


class Task(NamedTuple):
    """The windows are each series' last `n_windows * horizon` steps.

    With `scaled_by`, a series' loss is divided by its naive error at that lag. Without,
    the summed loss is divided by the summed values. `published` has the loss of a
    foundation model, and that of the best statistical one.
    """

    file: str
    horizon: int
    n_windows: int
    scaled_by: int | None = None
    published: tuple[float, float] = (np.nan, np.nan)
    season: int | None = None
    features: tuple[str, ...] = ()
    prefix: str = ""
    is_sparse: bool = False  # so ties at zero inflate its coverage


TASKS = {
    "m3_yearly": Task("m3_yearly", 6, 1, published=(0.1264, 0.1277), season=1),
    "m3_quarterly": Task("m3_quarterly", 8, 1, published=(0.06992, 0.07017), season=4),
    "m3_monthly": Task("m3_monthly", 18, 1, published=(0.0899, 0.09313), season=12),
    "hospital": Task("hospital", 12, 4, scaled_by=12, published=(0.686, 0.6975)),
    "car_parts": Task("car_parts", 12, 1, published=(0.966, 1.29), is_sparse=True),
    "fred_md": Task("fred_md", 12, 1, published=(0.03596, 0.03258)),
    "births_monthly": Task("us_births_monthly", 12, 2, published=(0.01252, 0.0104)),
    "m4_weekly": Task("m4_weekly", 13, 1, published=(0.03674, 0.0499), season=52),
    "nn5_weekly": Task("nn5_weekly", 8, 1, published=(0.08331, 0.08443)),
    "pasta_weekly": Task(
        "hierarchical_sales_weekly", 13, 10, scaled_by=1, published=(0.6161, 0.7461)
    ),
    "births_weekly": Task("us_births_weekly", 8, 14, published=(0.0114, 0.018)),
    "pasta_daily": Task(
        "hierarchical_sales",
        28,
        10,
        scaled_by=7,
        published=(0.5567, 0.6445),
        is_sparse=True,
    ),
    "births_daily": Task("us_births", 30, 20, published=(0.01652, 0.0738)),
    "air_daily": Task(
        "air_quality_daily",
        28,
        11,
        scaled_by=7,
        published=(1.046, 1.123),
        features=("T", "RH", "AH"),
    ),
    "m4_hourly": Task("m4_hourly", 48, 1, published=(0.02322, 0.0337), season=24),
    "bizitobs_hourly": Task(
        "bizitobs_l2c_hourly", 24, 20, scaled_by=24, published=(0.301, 0.6185)
    ),
    "epf_de": Task(
        "epf",
        24,
        20,
        scaled_by=24,
        published=(0.4911, 1.167),
        features=("load_forecast", "other_forecast"),
        prefix="DE",
    ),
    "epf_np": Task(
        "epf",
        24,
        20,
        scaled_by=24,
        published=(0.6581, 1.281),
        features=("load_forecast", "other_forecast"),
        prefix="NP",
    ),
    "pasta_promotions": Task(
        "hierarchical_sales",
        28,
        10,
        scaled_by=7,
        features=("promo", "brand"),
        is_sparse=True,
    ),
    "orange_juice": Task(
        "orange_juice",
        8,
        3,
        scaled_by=1,
        features=("price", "rival_price", "deal", "feat", "store", "brand"),
    ),
    "bike_hourly": Task(
        "bike_hourly",
        48,
        20,
        scaled_by=24,
        features=("holiday", "workingday", "weathersit", "temp", "hum", "windspeed"),
    ),
    "store_sales": Task(
        "store_sales",
        39,
        1,
        scaled_by=1,
        features=(
            *("Store", "Dept", "Temperature", "Fuel_Price", "CPI", "Unemployment"),
            *(f"MarkDown{k}" for k in range(1, 6)),
            "IsHoliday",
        ),
    ),
    "item_sales": Task(
        "item_sales",
        28,
        3,
        scaled_by=7,
        features=("sell_price", "snap", "event", "dept_id", "store_id"),
        is_sparse=True,
    ),
}


def read_task(options: Options, task: Task) -> pd.DataFrame:
    frame = options.read(task.file).astype({"unique_id": str, "y": float})
    frame = frame[frame["unique_id"].str.startswith(task.prefix)]
    columns = ["unique_id", "ds", "y", *task.features]
    return frame[columns].sort_values(["unique_id", "ds"], ignore_index=True)


def forecast_windows(frame: pd.DataFrame, task: Task, forecaster: Any) -> pd.DataFrame:
    """Return each forecast row's loss, scale and coverage."""
    model = clone(forecaster).set_params(
        horizon=task.horizon, season_length=task.season
    )
    ids, parts, seen = frame["unique_id"], [], None
    window_of = frame.groupby(ids).cumcount(ascending=False) // task.horizon
    for window in reversed(range(task.n_windows)):
        has_begun = (
            (frame["y"].notna() & (window_of > window)).groupby(ids).transform("any")
        )
        past = frame[has_begun & (window_of > window)].copy()
        future = frame[has_begun & (window_of == window)]
        by_series = past.groupby("unique_id")["y"]
        naive_errors = by_series.diff(task.scaled_by or 1).abs().groupby(ids).mean()
        # A series must end on a value, or it would have an earlier origin.
        past.loc[by_series.tail(1).index, "y"] = by_series.last().to_numpy()
        if seen is None or not past["unique_id"].isin(model.series_).all():
            model.fit(past)
        else:
            model.update(past.drop(seen))
        seen = past.index
        rows = model.predict_distribution(future.drop(columns="y"))
        errors = future[["y"]].to_numpy() - rows.quantiles(DECILES)
        parts.append(
            future[["unique_id", "y"]].assign(
                window=window,
                loss=2
                * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1),
                scale=ids.map(naive_errors.replace(0, np.nan)),
                covered=future["y"].between(*rows.interval(0.95).T),
            )
        )
    return pd.concat(parts).dropna(subset="y")


def score(frame: pd.DataFrame, task: Task, forecaster: Any) -> dict[str, Any]:
    began = time.process_time()
    rows = forecast_windows(frame, task, forecaster)
    loss = rows["loss"].sum() / rows["y"].abs().sum()
    if task.scaled_by is not None:
        # A few series are the targets of one task, and each counts the same.
        targets = (
            rows["unique_id"]
            if rows["unique_id"].nunique() < 10
            else 0 * rows["window"]
        )
        by_target = (rows["loss"] / rows["scale"]).groupby([rows["window"], targets])
        loss = by_target.mean().mean()
    return {
        "loss": loss,
        "over foundation": loss / task.published[0],
        "over statistical": loss / task.published[1],
        "coverage": rows["covered"].mean(),
        "gap": np.nan if task.is_sparse else abs(rows["covered"].mean() - 0.95),
        "seconds": time.process_time() - began,
    }


def compare(options: Options, forecasters: dict[str, Any]) -> pd.DataFrame:
    """Show each forecaster's scores on each task, and then their means."""
    results = []
    for name in options.cases:
        frame = read_task(options, TASKS[name])
        rows = [
            {"task": name, "model": label} | score(frame, TASKS[name], forecaster)
            for label, forecaster in forecasters.items()
        ]
        show(rows)
        results += rows
    table = pd.DataFrame(results).set_index("model")
    logs = np.log(table[["over foundation", "over statistical"]])
    means = np.exp(logs.groupby("model").mean())
    print(means.join(table["gap"].groupby("model").mean()).round(3))
    return table


if __name__ == "__main__":
    efforts = {f"effort={e}": skpi.IntervalForecaster(effort=e) for e in (1, 0)}
    compare(start(__doc__, TASKS), efforts)
