"""Prophet's own 90% intervals beside changepoint paths and conformal calibration."""

from harness import show, start

import skpi

# Horizon, season length, and one series in how many.
PANELS = {"m3_monthly": (12, 12, 50), "aus_tourism": (4, 4, 10)}


def main() -> None:
    options = start(__doc__, PANELS)
    for name in options.cases:
        horizon, season, stride = PANELS[name]
        frame = options.read(name)[["unique_id", "ds", "y"]]
        frame = frame[frame["unique_id"].isin(frame["unique_id"].unique()[::stride])]
        prophet = skpi.ProphetForecaster(
            horizon=horizon, season_length=season, calibrate=False, random_state=0
        )
        models = {
            "own intervals": prophet,
            "changepoint paths": skpi.BootstrapForecaster(
                prophet, residuals="in_sample"
            ),
            "conformal": skpi.ConformalForecaster(prophet, n_origins=6, n_refits=4),
        }
        cv = skpi.RollingOriginSplit(2, horizon, align="end")
        table = skpi.backtest(
            models, frame, cv=cv, coverage=0.9, n_jobs=options.threads
        ).summary()
        show(
            table[["model", "coverage", "width", "winkler", "n"]]
            .assign(panel=name)
            .to_dict("records")
        )


if __name__ == "__main__":
    main()
