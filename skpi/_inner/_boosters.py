"""The many names that LightGBM, XGBoost and CatBoost have for one setting.

Classes are matched by name, so that XGBoost and CatBoost need not be installed.
"""

from typing import Any

from skpi._core._threads import thread_budget

LIGHTGBM, XGBOOST, CATBOOST = "LGBMRegressor", "XGBRegressor", "CatBoostRegressor"

# Each library takes any of these over the name that skpi sets.
_LOSS_ALIASES = {
    LIGHTGBM: ("objective_type", "app", "application", "loss"),
    CATBOOST: ("objective",),
}
# The last is each one's documented name, which the others override.
_THREAD_NAMES = {
    LIGHTGBM: ("num_threads", "num_thread", "nthread", "nthreads", "n_jobs"),
    XGBOOST: ("nthread", "n_jobs"),
    CATBOOST: ("thread_count",),
}
_HISTOGRAM_NAMES = {"force_row_wise", "force_col_wise", "deterministic"}
_DEFAULT_SETTINGS: dict[str, list[tuple[set[str], dict[str, Any]]]] = {
    LIGHTGBM: [
        ({"verbose", "verbosity"}, {"verbose": -1}),
        # Row-wise histograms round differently for each number of threads.
        (_HISTOGRAM_NAMES, {"force_col_wise": True, "deterministic": True}),
    ],
    CATBOOST: [
        ({"verbose", "silent", "logging_level", "verbose_eval"}, {"verbose": False}),
        ({"allow_writing_files", "train_dir"}, {"allow_writing_files": False}),
    ],
}


def booster_name(model: Any) -> str | None:
    """Name the booster that `model` is, or is a subclass of."""
    names = (cls.__name__ for cls in type(model).__mro__)
    return next((name for name in names if name in _THREAD_NAMES), None)


def with_pinball_loss(model: Any, level: float) -> Any:
    """Return a regressor like `model` that predicts the quantile at `level`."""
    known: dict[str, dict[str, Any]] = {
        "BoostingRegressor": {"objective": "quantile", "alpha": level},
        LIGHTGBM: {"objective": "quantile", "alpha": level},
        XGBOOST: {"objective": "reg:quantileerror", "quantile_alpha": level},
        CATBOOST: {"loss_function": f"Quantile:alpha={level}"},
        "GradientBoostingRegressor": {"loss": "quantile", "alpha": level},
        "HistGradientBoostingRegressor": {"loss": "quantile", "quantile": level},
        "DummyRegressor": {"strategy": "quantile", "quantile": level},
    }
    for name in (cls.__name__ for cls in type(model).__mro__):
        if name in known:
            given = model.get_params(deep=False)
            if aliases := given.keys() & _LOSS_ALIASES.get(name, ()):
                # set_params cannot take a parameter away again.
                model = type(model)(**{k: given[k] for k in given.keys() - aliases})
            return model.set_params(**known[name])
    if "quantile" in model.get_params(deep=False):
        return model.set_params(quantile=level)
    raise ValueError(
        f"estimator={type(model).__name__} has no pinball loss. Use one of "
        f"{', '.join(known)} or QuantileRegressor; ConformalRegressor and "
        "MeanVarianceRegressor take any regressor."
    )


def catboost_loss(model: Any) -> str:
    """Name the loss of a fitted CatBoost model. For any other, return ""."""
    is_catboost = hasattr(model, "get_all_params") and model.is_fitted()
    return model.get_all_params().get("loss_function", "") if is_catboost else ""


def threads_asked(model: Any) -> int | None:
    """Return the threads that the user set on a booster, under any name."""
    names = _THREAD_NAMES.get(booster_name(model) or "", ())
    # LightGBM keeps every parameter as an attribute, and its get_params is slow.
    is_plain = booster_name(model) == LIGHTGBM
    given = vars(model) if is_plain else model.get_params() if names else {}
    return next((given[name] for name in names if given.get(name) is not None), None)


def prepare_to_fit(model: Any) -> dict[str, Any]:
    """Make a booster silent and deterministic, and keep it to the thread budget.

    The user's settings win. Return the parameters to set once it is fitted.
    """
    library = booster_name(model)
    if library is None:
        return {}
    given = set(model.get_params())
    for aliases, setting in _DEFAULT_SETTINGS.get(library, ()):
        if not given & aliases:
            model.set_params(**setting)
    if (asked := threads_asked(model)) is not None:
        if library == LIGHTGBM:  # where even an unset n_jobs overrides most aliases
            model.set_params(n_jobs=asked)
        return {}
    model.set_params(**{_THREAD_NAMES[library][-1]: thread_budget()})
    # 0 follows OpenMP's limit at prediction. CatBoost gets its threads at each call.
    return {} if library == CATBOOST else {"n_jobs": 0}


def set_after_fit(model: Any, params: dict[str, Any]) -> None:
    if booster_name(model) != XGBOOST:
        model.set_params(**params)
        return
    # Its set_params sends every setting again, and garbles constraints given by name.
    vars(model).update(params)
    model.get_booster().set_param(params)
