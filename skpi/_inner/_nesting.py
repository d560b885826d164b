"""Nested estimators: cloning them, and routing weights and groups to their `fit`."""

import warnings
from collections.abc import Iterator
from typing import Any

from sklearn import get_config
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter


def final_step(model: Any) -> Any:
    """Return the last step of nested pipelines, or `model` itself."""
    return final_step(model[-1]) if isinstance(model, Pipeline) else model


def with_final_step(model: Any, last: Any) -> Any:
    """Put `last` in the place of `final_step(model)`."""
    if not isinstance(model, Pipeline):
        return last
    name, old = model.steps[-1]
    model.steps[-1] = name, with_final_step(old, last)
    return model


def first_reader(model: Any) -> Any:
    """Return the first part of a model that reads X."""
    if isinstance(model, Pipeline):
        steps = [step for _, step in model.steps if hasattr(step, "fit")]
        return first_reader(steps[0]) if steps else model
    if isinstance(model, TransformedTargetRegressor) and model.regressor is not None:
        return first_reader(model.regressor)
    return first_reader(model.estimator) if is_search(model) else model


def last_learner(model: Any) -> Any:
    """Return the part of a model that learns to predict the target."""
    if isinstance(model, Pipeline):
        return last_learner(model[-1])
    if isinstance(model, TransformedTargetRegressor) and model.regressor is not None:
        return last_learner(model.regressor)
    return last_learner(model.estimator) if is_search(model) else model


def is_search(model: Any) -> bool:
    # The searches' common base class is private, so they are duck-typed.
    return all(hasattr(model, name) for name in ("estimator", "refit", "scoring"))


def parts_of(model: Any) -> Iterator[Any]:
    """Yield `model` and every estimator in it that will be fitted."""
    yield model
    if hasattr(model, "get_params") and not isinstance(model, FrozenEstimator):
        values = model.get_params(deep=True).values()
        yield from (v for v in values if hasattr(v, "fit") and not isinstance(v, type))


def clone_model(model: Any) -> Any:
    """Like scikit-learn's `clone`, which refuses CatBoost for copying its lists."""
    if type(model) in (list, tuple):
        return type(model)(map(clone_model, model))
    try:
        return clone(model, safe=False)
    except RuntimeError:
        return rebuilt(model)


def rebuilt(model: Any) -> Any:
    """Clone without scikit-learn's check that the parameters are the same objects."""
    params = model.get_params(deep=False)
    return type(model)(**{name: clone_model(value) for name, value in params.items()})


def fit_requests(model: Any) -> dict[str, Any]:
    """Return what `set_fit_request` has said of each argument of an estimator's `fit`.

    That is True, False, None or an alias. A container has no requests of its own.
    """
    routing = get_routing_for_object(model)
    return dict(routing.fit.requests) if isinstance(routing, MetadataRequest) else {}


def requested_names(model: Any) -> set[str]:
    """Name the metadata that any part of a model asks for, by any alias."""
    requests = (item for part in parts_of(model) for item in fit_requests(part).items())
    return {name if alias is True else alias for name, alias in requests if alias}


def as_requested(model: Any, metadata: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """Return the metadata that a model has not declined, and whether to route it.

    Where scikit-learn would raise an error for want of a request, nothing is routed,
    and the last learner gets its arguments as it does with routing off.
    """
    if not get_config()["enable_metadata_routing"]:
        return metadata, False
    learner = last_learner(model)
    requests = fit_requests(learner)
    consumed = get_routing_for_object(model).consumes("fit", metadata)
    kept = {
        name: values
        for name, values in metadata.items()
        if name in consumed or requests.get(name) is None
    }
    is_routed = kept.keys() <= consumed
    if is_routed and learner is not model:
        return kept, True
    names = {alias: name for name, alias in requests.items() if isinstance(alias, str)}
    return {names.get(name, name): values for name, values in kept.items()}, is_routed


def weight_argument(model: Any) -> str:
    """Name the argument of `fit` that takes weights to a pipeline's last step."""
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return f"{name}__{weight_argument(last)}"
    if isinstance(model, TransformedTargetRegressor) and model.regressor is not None:
        return weight_argument(model.regressor)
    if is_search(model) and isinstance(model.estimator, Pipeline):
        return weight_argument(model.estimator)
    if not (_forwards_anything(model) or has_fit_parameter(model, "sample_weight")):
        raise ValueError(
            f"sample_weight was given, but {type(model).__name__} takes no weights. "
            "Leave sample_weight out, or use an estimator that takes it."
        )
    return "sample_weight"


def wants_groups(model: Any) -> bool:
    """Whether `model` itself splits rows by group."""
    cv = getattr(model, "cv", None)
    if hasattr(cv, "split") and get_routing_for_object(cv).consumes(
        "split", ["groups"]
    ):
        return True
    return has_fit_parameter(model, "groups")


def group_arguments(model: Any) -> list[str]:
    """Name the arguments of `fit` that take groups to every part that wants them."""
    if isinstance(model, Pipeline):
        steps = [(name, step) for name, step in model.steps if hasattr(step, "fit")]
        return [f"{name}__{a}" for name, step in steps for a in group_arguments(step)]
    if isinstance(model, TransformedTargetRegressor) and model.regressor is not None:
        return group_arguments(model.regressor)
    if has_fit_parameter(model, "groups"):
        return ["groups"]
    arguments = ["groups"] if wants_groups(model) and _forwards_anything(model) else []
    # A search keeps groups for its own splitter.
    if unreached := [p for p in parts_of(model) if wants_groups(p)][len(arguments) :]:
        warnings.warn(
            f"groups cannot reach {type(unreached[0]).__name__} inside "
            f"{type(model).__name__}, so related rows may fall on both sides of its "
            "splits. Enable scikit-learn's metadata routing and request them there.",
            stacklevel=2,
        )
    return arguments


def _forwards_anything(model: Any) -> bool:
    return any(has_fit_parameter(model, n) for n in ("params", "fit_params", "kwargs"))
