"""90% intervals on tables: skpi beside MAPIE, crepes and quantile forests."""

from collections.abc import Callable

import numpy as np
from harness import show, start, timed
from lightgbm import LGBMRegressor
from sklearn.model_selection import train_test_split

import skpi
from skpi.metrics import coverage_score, winkler_score

TABLES = ("concrete", "power_plant", "kin8nm", "protein", "bike")
Array = np.ndarray


def booster(**params: object) -> LGBMRegressor:
    # n_jobs=0 follows the thread limit.
    return LGBMRegressor(
        n_estimators=300, learning_rate=0.05, n_jobs=0, verbose=-1
    ).set_params(**params)


def ours(X: Array, y: Array, X_new: Array) -> Array:
    return skpi.IntervalRegressor(random_state=0).fit(X, y).predict_interval(X_new, 0.9)


def lightgbm_quantile(X: Array, y: Array, X_new: Array) -> Array:
    models = [booster(objective="quantile", alpha=q).fit(X, y) for q in (0.05, 0.95)]
    return np.column_stack([model.predict(X_new) for model in models])


def mapie_cqr(X: Array, y: Array, X_new: Array) -> Array:
    from mapie.regression import ConformalizedQuantileRegressor

    X_fit, X_held, y_fit, y_held = train_test_split(X, y, random_state=0)
    model = ConformalizedQuantileRegressor(
        booster(objective="quantile", alpha=0.5), 0.9
    )
    model.fit(X_fit, y_fit).conformalize(X_held, y_held)
    return model.predict_interval(X_new)[1][..., 0]


def mapie_cv_plus(X: Array, y: Array, X_new: Array) -> Array:
    from mapie.regression import CrossConformalRegressor

    model = CrossConformalRegressor(
        booster(), 0.9, cv=5, random_state=0
    ).fit_conformalize(X, y)
    chunks = np.array_split(X_new, 1 + len(X_new) * len(X) // 50_000_000)
    return np.vstack([model.predict_interval(chunk)[1][..., 0] for chunk in chunks])


def crepes_normalised(X: Array, y: Array, X_new: Array) -> Array:
    from crepes import WrapRegressor
    from crepes.extras import DifficultyEstimator

    X_fit, X_held, y_fit, y_held = train_test_split(X, y, random_state=0)
    model = WrapRegressor(booster())
    model.fit(X_fit, y_fit)
    model.calibrate(
        X_held, y_held, de=DifficultyEstimator().fit(X_fit, y=y_fit, scaler=True)
    )
    return model.predict_int(X_new, confidence=0.9)


def quantile_forest(X: Array, y: Array, X_new: Array) -> Array:
    from quantile_forest import RandomForestQuantileRegressor

    model = RandomForestQuantileRegressor(min_samples_leaf=3, random_state=0).fit(X, y)
    return model.predict(X_new, quantiles=[0.05, 0.95])


def main() -> None:
    options = start(__doc__, TABLES)
    methods: list[Callable[[Array, Array, Array], Array]] = [ours]
    if options.peers:
        methods += [
            mapie_cv_plus,
            mapie_cqr,
            lightgbm_quantile,
            crepes_normalised,
            quantile_forest,
        ]
    for name in options.cases:
        frame = options.read(name)
        X, y = frame.drop(columns="y").to_numpy(float), frame["y"].to_numpy(float)
        splits = [
            train_test_split(X, y, test_size=0.2, random_state=s) for s in range(3)
        ]
        rows = []
        for method in methods:
            scores = []
            for X_train, X_test, y_train, y_test in splits:
                bounds, seconds = timed(method, X_train, y_train, X_test)
                bounds = np.sort(bounds)  # some peers cross
                scores.append(
                    [
                        winkler_score(y_test, bounds, 0.9),
                        coverage_score(y_test, bounds),
                        seconds,
                    ]
                )
            means = dict(
                zip(
                    ("winkler", "coverage", "seconds"),
                    np.mean(scores, axis=0),
                    strict=True,
                )
            )
            rows.append({"table": name, "method": method.__name__} | means)
        show(rows)


if __name__ == "__main__":
    main()
