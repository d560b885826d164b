"""ReductionForecaster on the leaderboard tasks, with window features and without."""

from harness import start
from leaderboards import TASKS, compare
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from xgboost import XGBRegressor

import skpi

OWN = {"Ridge": make_pipeline(SimpleImputer(), Ridge()), "XGBoost": XGBRegressor()}
FORECASTERS = {
    "default": skpi.ReductionForecaster(),
    "quantile": skpi.ReductionForecaster(skpi.QuantileIntervalRegressor()),
} | {
    f"{name} on {columns}": skpi.ReductionForecaster(
        regressor, window_features=columns == "windows", random_state=0
    )
    for name, regressor in OWN.items()
    for columns in ("lags", "windows")
}

if __name__ == "__main__":
    losses = compare(start(__doc__, TASKS), FORECASTERS)["loss"]
    for name in OWN:
        lags, windows = (losses[[f"{name} on {c}"]] for c in ("lags", "windows"))
        n_wins = (windows.to_numpy() < lags.to_numpy()).sum()
        print(f"{name}: window features win on {n_wins} of {len(lags)} tasks")
