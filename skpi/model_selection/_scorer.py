"""Scorers that let scikit-learn's searches judge intervals."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from skpi import metrics
from skpi._containers import innermost
from skpi._core._arguments import check_choice, check_fraction, check_sample_weight
from skpi._core._notes import warn_once
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.compose import predict_distribution, predict_interval, predict_quantiles
from skpi.distributions._reading import subset
from skpi.forecasting._base import Forecaster, read_history, shared_settings

_METRICS = ("winkler", "width", "pinball", "crps", "coverage_error", "coverage")
_ONE_SIDED = ("pinball", "coverage_error", "coverage")
_ZEROS_ARE_NOT_SCORED = (
    'A scorer sees only the rows that exist, so the zeros of absent="zero" are not '
    "scored, which favours high forecasts. Add those rows, or compare the candidates "
    "with skpi.backtest, which scores them."
)


def interval_scorer(
    metric: str = "winkler", coverage: float = 0.9, *, quantile: float | None = None
) -> Any:
    """Make a scorer for `GridSearchCV` and `cross_validate`. Greater is better.

    It sees through containers as `skpi.predict_interval` does, takes `sample_weight`,
    and skips rows whose target is missing. Several targets' scores are averaged.

    Parameters
    ----------
    metric : {"winkler", "width", "pinball", "crps", "coverage_error", "coverage"}
        All but "coverage" are negated. "pinball" is the mean pinball loss of the two
        bounds, and "coverage_error" the distance from the claimed coverage. "coverage"
        is for reports: maximising it rewards endless width.
    coverage : float, default=0.9
    quantile : float, optional
        Scores this one-sided bound, in place of an interval: "pinball" by its pinball
        loss, and "coverage" and "coverage_error" by the share of targets up to it.

    Examples
    --------
    >>> import skpi
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.model_selection import cross_val_score
    >>> X, y = load_diabetes(return_X_y=True)
    >>> scorer = skpi.interval_scorer("winkler", coverage=0.8)
    >>> cross_val_score(skpi.ConformalRegressor(), X, y, scoring=scorer, cv=2).shape
    (2,)
    """
    metric = check_choice(metric, "metric", _METRICS)
    if quantile is not None:
        check_choice(metric, "With a quantile, metric", _ONE_SIDED)
        quantile = check_fraction(quantile, "quantile")
    return _IntervalScorer(metric, check_fraction(coverage, "coverage"), quantile)


@dataclass(repr=False)
class _IntervalScorer(Versioned):
    metric: str
    coverage: float
    quantile: float | None = None
    weight_request: bool | str | None = True

    def __repr__(self) -> str:
        if self.quantile is not None:
            return f"interval_scorer({self.metric!r}, quantile={self.quantile})"
        return f"interval_scorer({self.metric!r}, coverage={self.coverage})"

    def __call__(
        self,
        estimator: Any,
        X: Any,
        y_true: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        if y_true is None:  # a forecaster's search was given one frame
            y_true = read_history(innermost(estimator), X, None).y
        inner = innermost(estimator)
        if isinstance(inner, Forecaster) and shared_settings(inner)["absent"] == "zero":
            warn_once([_ZEROS_ARE_NOT_SCORED])
        y = np.asarray(y_true, dtype=float)
        targets = y.reshape(len(y), -1).T
        weights = check_sample_weight(sample_weight, len(y))
        scores = []
        for y, predicted in zip(targets, self._predictions(estimator, X), strict=True):
            known = np.flatnonzero(~np.isnan(y))
            given = None if weights is None else weights[known]
            rows = (
                subset(predicted, known) if self.metric == "crps" else predicted[known]
            )
            scores.append(self._score(y[known], rows, given))
        return float(np.mean(scores))

    def _predictions(self, estimator: Any, X: Any) -> list[Any]:
        """Return each target's distribution, or its bounds with a row for each of X."""
        if self.metric == "crps":
            found = predict_distribution(estimator, X)
            return found if isinstance(found, list) else [found]
        if self.quantile is None:
            bounds = predict_interval(estimator, X, self.coverage)
        else:
            bounds = predict_quantiles(estimator, X, [self.quantile])
        return [bounds] if bounds.ndim == 2 else list(bounds.swapaxes(0, 1))

    def _score(self, y: Floats, predicted: Any, weights: Floats | None) -> float:
        weighted = {"sample_weight": weights}
        if self.metric == "crps":
            return -metrics.crps(y, predicted, **weighted)
        if self.metric == "winkler":
            return -metrics.winkler_score(y, predicted, self.coverage, **weighted)
        if self.metric == "width":
            return -metrics.mean_width(predicted, **weighted)
        if self.metric == "pinball":
            pair = (1 - self.coverage) / 2, (1 + self.coverage) / 2
            levels = pair if self.quantile is None else [self.quantile]
            return -metrics.quantile_score(y, predicted, levels, **weighted) / 2
        if self.quantile is None:
            observed = metrics.coverage_score(y, predicted, **weighted)
        else:
            observed = float(np.average(y <= predicted[:, 0], weights=weights))
        claimed = self.quantile or self.coverage
        return observed if self.metric == "coverage" else -abs(observed - claimed)

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """Say whether, or under which name, metadata routing should pass weights."""
        self.weight_request = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=repr(self))
        request.score.add_request(param="sample_weight", alias=self.weight_request)
        return request

    def _accept_sample_weight(self) -> bool:
        # Searches with several scorers call this on each, and have no fallback.
        return True
