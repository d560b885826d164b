"""CRPS on tables: skpi beside NGBoost and LightGBMLSS."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from harness import show, start
from scipy import stats
from sklearn.model_selection import train_test_split

import skpi

SMOOTH = ("concrete", "power_plant", "kin8nm", "protein", "bike")
AWKWARD = ("injury_claims", "doctor_visits", "permeability", "cpus")
LEVELS = (np.arange(100) + 0.5) / 100
MOST_ROWS, MOST_TREES, PATIENCE = 10_000, 500, 20
Array = np.ndarray


def ours(X: Array, y: Array, X_new: Array) -> Array:
    model = skpi.IntervalRegressor(random_state=0).fit(X, y)
    return model.predict_quantiles(X_new, LEVELS)


def ngboost(X: Array, y: Array, X_held: Array, y_held: Array, X_new: Array) -> Array:
    from ngboost import NGBRegressor

    model = NGBRegressor(
        n_estimators=MOST_TREES, learning_rate=0.05, verbose=False, random_state=0
    ).fit(X, y, X_held, y_held, early_stopping_rounds=PATIENCE)
    normal = model.pred_dist(X_new, max_iter=model.best_val_loss_itr + 1).params
    return np.column_stack([normal["loc"], normal["scale"]])


def lightgbmlss(
    X: Array, y: Array, X_held: Array, y_held: Array, X_new: Array
) -> Array:
    import lightgbm
    from lightgbmlss.distributions.Gaussian import Gaussian
    from lightgbmlss.model import LightGBMLSS

    model = LightGBMLSS(Gaussian(stabilization="MAD", response_fn="exp"))
    model.train(
        {"learning_rate": 0.05, "num_leaves": 15, "verbose": -1},
        lightgbm.Dataset(X, y),
        MOST_TREES,
        valid_sets=[lightgbm.Dataset(X_held, y_held)],
        callbacks=[lightgbm.early_stopping(PATIENCE, verbose=False)],
    )
    return model.predict(pd.DataFrame(X_new), pred_type="parameters").to_numpy(float)


def normal_or_lognormal(
    peer: Callable[..., Array], X: Array, y: Array, X_new: Array
) -> Array:
    """Give a peer the family that does better on the fifth of rows that stops it."""
    X_fit, X_held, y_fit, y_held = train_test_split(X, y, test_size=0.2, random_state=0)
    scales = [(np.asarray, np.asarray)] + [(np.log1p, np.expm1)] * bool(y.min() >= 0)
    found = []
    for forward, back in scales:
        center, spread = forward(y_fit).mean(), forward(y_fit).std()
        fit, held = ((forward(part) - center) / spread for part in (y_fit, y_held))
        normal = peer(X_fit, fit, X_held, held, np.vstack([X_held, X_new]))
        standard = stats.norm.ppf(LEVELS, normal[:, :1], normal[:, 1:])
        found.append(back(center + spread * standard))
    best = min(found, key=lambda quantiles: crps(y_held, quantiles[: len(y_held)]))
    return best[len(y_held) :]


def crps(y: Array, quantiles: Array) -> float:
    errors = y[:, None] - quantiles
    return 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()


def as_numbers(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.fillna(column.median())
    return column.astype("category").cat.codes


def main() -> None:
    options = start(__doc__, SMOOTH + AWKWARD)
    for name in options.cases:
        frame = options.read(name)
        frame = frame.sample(min(len(frame), MOST_ROWS), random_state=0)
        y, X = frame.pop("y").to_numpy(float), frame.apply(as_numbers).to_numpy(float)
        rows = []
        for seed in range(1 if len(y) > 2_000 else 3):
            X_fit, X_new, y_fit, y_new = train_test_split(X, y, random_state=seed)
            runs = {"skpi": ours(X_fit, y_fit, X_new)}
            for peer in (ngboost, lightgbmlss) if options.peers else ():
                runs[peer.__name__] = normal_or_lognormal(peer, X_fit, y_fit, X_new)
            rows.append({label: crps(y_new, run) for label, run in runs.items()})
        show([{"table": name} | pd.DataFrame(rows).mean().to_dict()])


if __name__ == "__main__":
    main()
