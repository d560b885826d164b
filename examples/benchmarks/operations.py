"""Stock-outs in simulation and on capped real sales, and alarms for drift."""

import numpy as np
import pandas as pd
from harness import Options, show, split_last, start

import skpi
from skpi.metrics import quantile_score

WEEK = np.array([0.8, 0.9, 1, 1, 1.1, 1.3, 0.9])
DECILES = np.arange(1, 10) / 10
N_YEARS, N_SHIFTS = 100, 20


def long_frame(values: np.ndarray) -> pd.DataFrame:
    ids, days = range(len(values)), pd.date_range("2024", periods=values.shape[1])
    keys = pd.MultiIndex.from_product([ids, days], names=["unique_id", "ds"])
    return keys.to_frame(index=False).assign(y=1.0 * values.ravel())


def capped(frame: pd.DataFrame, cap: object) -> pd.DataFrame:
    return frame.assign(y=np.minimum(frame["y"], cap), sold_out=frame["y"] >= cap)


def simulated(_: Options) -> None:
    """The cap binds on about a third of the days. Coverage is of 100 later weeks."""
    rng, shape, rows = np.random.default_rng(1), (30, 7 * 130), []
    for name, demand, cap in [
        ("Poisson", rng.poisson(20, shape), 22),
        ("by weekday", rng.poisson(20 * np.tile(WEEK, 130), shape), 23),
        ("gamma", rng.gamma(4, 5, shape), 23),
    ]:
        history = capped(long_frame(demand[:, : 7 * 30]), cap)
        model = skpi.IntervalForecaster(horizon=7, censored_col="sold_out")
        forecast, later = model.fit(history).forecast(), demand[:, 7 * 30 :]
        low, high = forecast.interval(0.9).T.reshape(2, len(demand), 1, 7)
        later = later.reshape(len(demand), -1, 7)
        rows.append(
            {
                "demand": name,
                "censored": history["sold_out"].mean(),
                "mean over demand": forecast.mean.mean() / later.mean(),
                "coverage": ((low <= later) & (later <= high)).mean(),
            }
        )
    show(rows)


def item_sales(options: Options) -> None:
    """Each item's last two years are capped just above its own 70% quantile."""
    frame = options.read("item_sales")[["unique_id", "ds", "y"]]
    history, future = split_last(frame.groupby("unique_id").tail(730), 28)
    caps = history.groupby("unique_id")["y"].transform("quantile", 0.7) // 1 + 1
    sales = capped(history, caps)
    plain, rows = sales.drop(columns="sold_out"), []
    for name, data, column in [
        ("uncapped", history, None),
        ("censored_col", sales, "sold_out"),
        ("ignore the cap", plain, None),
        ("drop those rows", plain[~sales["sold_out"]], None),
    ]:
        model = skpi.IntervalForecaster(
            horizon=28, origin="common", censored_col=column
        )
        found = model.fit(data).predict_distribution(future.drop(columns="y"))
        y = future["y"]
        rows.append(
            {
                "method": name,
                "loss": quantile_score(y, found.quantiles(DECILES), DECILES) / y.mean(),
                "mean over sales": found.mean.sum() / y.sum(),
            }
        )
    show(rows)


def a_year(seed: int, shift: float) -> pd.DataFrame:
    """Weekly forecasts of 100 series that share daily and weekly shocks.

    The shift begins on a random day of the second last week.
    """
    rng, n_days = np.random.default_rng(seed), 7 * (26 + 52)
    shared = rng.normal(0, 0.05, n_days) + rng.normal(0, 0.02, n_days // 7).repeat(7)
    rates = rng.lognormal(3, 0.5, (100, 1)) * np.resize(WEEK, n_days) * np.exp(shared)
    rates[:, rng.integers(7) - 14 :] *= 1 + shift
    sales = rng.poisson(rates)
    # The mean of each weekday's last eight values, with a Poisson's spread.
    weeks = sales.reshape(100, -1, 7)
    past = np.lib.stride_tricks.sliding_window_view(weeks[:, 18:-1], 8, axis=1)
    actuals, mean = long_frame(sales[:, 7 * 26 :]), past.mean(axis=3).ravel()
    margin = 1.28 * np.sqrt(mean)
    issued = actuals.drop(columns="y").assign(
        cutoff=actuals.index % 364 // 7,
        mean=mean,
        lower_80=mean - margin,
        upper_80=mean + margin,
    )
    return skpi.evaluate(issued, actuals).drift()["verdict"] != "steady"


def drift(_: Options) -> None:
    alarms = [a_year(seed, 0).any() for seed in range(N_YEARS)]
    rows = [{"shift": 0.0, "years with an alarm": np.mean(alarms)}]
    for shift in (0.2, -0.2):
        found = [a_year(seed, shift)[-2:].any() for seed in range(N_SHIFTS)]
        rows.append({"shift": shift, "found within two cycles": np.mean(found)})
    show(rows)


CASES = {"simulated": simulated, "item_sales": item_sales, "drift": drift}

if __name__ == "__main__":
    options = start(__doc__, CASES)
    for name in options.cases:
        CASES[name](options)
