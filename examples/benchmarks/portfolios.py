"""Coverage of 90% intervals for totals of many rows, from a model fitted on 200."""

import numpy as np
from harness import show, start
from sklearn.base import clone

import skpi

N_TRAINING, N_FITS = 200, 100
SIZES = 10, 100, 1_000, 10_000
TARGETS = {
    "normal": lambda signal, rng: rng.normal(signal),
    "log-normal": lambda signal, rng: rng.lognormal(signal / 2, 0.7),
    "mostly zero": lambda signal, rng: rng.gamma(rng.poisson(0.3 * np.exp(signal / 2))),
}
MODELS = (
    skpi.IntervalRegressor(random_state=0),
    skpi.ConformalRegressor(random_state=0),
)


def totals_held(model: skpi.IntervalRegressor, target: str, seed: int) -> list[bool]:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(N_TRAINING + max(SIZES), 4))
    y = TARGETS[target](X[:, 0] + np.sin(2 * X[:, 1]), rng)
    fitted, held = clone(model).fit(X[:N_TRAINING], y[:N_TRAINING]), []
    for size in SIZES:
        low, high = fitted.predict_distribution(X[-size:]).sum().interval(0.9)[0]
        held.append(low <= y[-size:].sum() <= high)
    return held


if __name__ == "__main__":
    for target in start(__doc__, TARGETS).cases:
        rows = []
        for model in MODELS:
            held = [totals_held(model, target, seed) for seed in range(N_FITS)]
            row = {"target": target, "model": type(model).__name__}
            rows.append(row | dict(zip(SIZES, np.mean(held, axis=0), strict=True)))
        show(rows)
