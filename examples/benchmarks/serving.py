"""A fitted regressor's saved size and time for one row, beside a quantile forest's."""

import pickle
from collections.abc import Callable

import numpy as np
import pandas as pd
from harness import show, start, timed

import skpi

N_ROWS = 300


def main() -> None:
    options = start(__doc__)
    X = options.read("protein")
    y = X.pop("y")
    ours = skpi.IntervalRegressor(random_state=0).fit(X, y)
    models: dict[object, Callable[[pd.DataFrame], object]] = {
        ours: ours.predict_interval
    }
    if options.peers:
        from quantile_forest import RandomForestQuantileRegressor

        peer = RandomForestQuantileRegressor(min_samples_leaf=3, random_state=0)
        models[peer.fit(X, y)] = lambda row: peer.predict(row, quantiles=[0.05, 0.95])
    # The models take turns, so that a busy moment slows them alike.
    seconds = [
        [timed(predict, X.iloc[[row]])[1] for predict in models.values()]
        for row in range(N_ROWS)
    ]
    show(
        [
            {
                "model": type(model).__name__,
                "MB": len(pickle.dumps(model)) / 1e6,
                "ms a row": 1000 * median,
            }
            for model, median in zip(models, np.median(seconds, axis=0), strict=True)
        ]
    )


if __name__ == "__main__":
    main()
