"""90% intervals from ReductionForecaster's defaults, on real data."""

from functools import partial

from harness import show, start, timed

import skpi

# Horizon, season length and origins.
DATA = {
    "m3_monthly": (18, 12, 1),
    "aus_tourism": (8, 4, 1),
    "vic_electricity": (48, 48, 28),
}


def main() -> None:
    options = start(__doc__, DATA)
    for name in options.cases:
        horizon, season, n_origins = DATA[name]
        frame = options.read(name)
        cv = skpi.RollingOriginSplit(n_origins, horizon, align="end")
        shared = {"horizon": horizon, "season_length": season, "random_state": 0}
        models = {
            "direct": skpi.ReductionForecaster(**shared),
            "recursive": skpi.ReductionForecaster(strategy="recursive", **shared),
            "seasonal naive": skpi.SeasonalNaiveForecaster(**shared),
        }
        rows = []
        for label, model in models.items():
            run = partial(
                skpi.backtest, cv=cv, coverage=0.9, refit=False, benchmark=None
            )
            result, seconds = timed(run, model, frame)
            scores = result.summary().loc[0, ["coverage", "winkler"]].to_dict()
            rows.append({"data": name, "model": label} | scores | {"seconds": seconds})
        show(rows)


if __name__ == "__main__":
    main()
