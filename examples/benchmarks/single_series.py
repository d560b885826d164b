"""IntervalForecaster beside the simple benchmarks, on single real series."""

from harness import show, start

import skpi

# Horizon, origins, steps between origins, and origins between fits.
SERIES = {
    "vic_electricity": (48, 60, 6 * 48, 20),
    "aus_production": (8, 20, 4, 1),
    "google_close": (10, 16, 10, 1),
}


def main() -> None:
    options = start(__doc__, SERIES)
    for name in options.cases:
        horizon, n_origins, step, refit = SERIES[name]
        frame = (
            options.read(name)
            .rename(columns={"Beer": "y"})
            .drop(columns="Bricks", errors="ignore")
        )
        shared = {
            "horizon": horizon,
            "freq": "rows" if name == "google_close" else None,
        }
        models = [
            skpi.IntervalForecaster(random_state=0, **shared),
            skpi.NaiveForecaster(**shared),
            skpi.SeasonalNaiveForecaster(**shared),
            skpi.DriftForecaster(**shared),
            skpi.MeanForecaster(**shared),
        ]
        cv = skpi.RollingOriginSplit(n_origins, horizon, step=step)
        result = skpi.backtest(
            models, frame, cv=cv, coverage=0.9, refit=refit, benchmark=None
        )
        table = result.summary()[["model", "coverage", "winkler"]].assign(series=name)
        show(
            table.assign(ratio=table["winkler"] / table["winkler"][1:].min()).to_dict(
                "records"
            )
        )


if __name__ == "__main__":
    main()
