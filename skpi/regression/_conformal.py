"""Split and cross-fitted conformal calibration of any regressor."""

from collections.abc import Callable
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator

from skpi._base import DistributionEstimator
from skpi._containers import innermost
from skpi._core._arguments import check_choice, name_some
from skpi._core._docstrings import shares_parameters
from skpi._core._frames import to_pandas
from skpi._core._notes import warn_once
from skpi._core._silence import keeps_filters
from skpi._core._typing import Bounds, Floats, Ints, Seed
from skpi.calibration._bias import CRITICAL_T_SQUARED
from skpi.calibration._fallback import Fallback
from skpi.distributions import Distribution
from skpi.distributions._derived import clip
from skpi.regression._base import (
    INNER_FIT_PARAMETERS,
    RECALIBRATE_PARAMETERS,
    VARIANCE_INFLATION,
    TableEstimator,
)
from skpi.regression._boosting import or_default
from skpi.regression._cross_fit import fallback_by_trial, fit_with_held_out
from skpi.regression._frozen import (
    check_predictions,
    gives_distribution,
    own_columns,
    quantile_levels,
)
from skpi.regression._interval import limits_of
from skpi.regression._mean_variance import MeanVarianceRegressor
from skpi.regression._quantile import (
    DEFAULT_QUANTILES,
    QuantileIntervalRegressor,
    for_outer_calibration,
)
from skpi.regression._scores import (
    CalibrationRows,
    QuantileScore,
    RelativeScore,
    ResidualScore,
)
from skpi.regression._table import Table
from skpi.regression._weighting import density_ratios

CONFORMITY_SCORES = ("absolute", "signed", "relative", "normalized", "quantile")
Score = ResidualScore | QuantileScore


@dataclass(eq=False, repr=False)
class ConformalRegressor(TableEstimator, DistributionEstimator):
    """Calibrate any regressor on rows that it did not see.

    If held-out and new rows are exchangeable, an interval from one split or a frozen
    model covers with at least the stated probability, on average over rows (within
    each group, with `group_by`), and each quantile holds on its own side. For the
    quantile score that is proved at the fitted levels. Cross-fitting uses the data
    better and gives up the proof.

    If `cv` is a number, a copy of the model is also tried on a part of its training
    rows. If the target's own distribution does better there, intervals fall back to it.

    Around a skpi regressor with a floor or a ceiling, intervals stop there if all
    n calibration rows do. Should new targets pass it, that can cost 1 / (n + 1) of
    coverage at each end.

    Parameters
    ----------
    estimator : regressor, optional
        `BoostingRegressor` by default. Wrap anything fitted that has `predict` in
        `FrozenEstimator`, and all rows given to `fit` calibrate it. Only the
        normalized score, around a point model, first learns spreads on a `cv` split.
    conformity_score : {"signed", "absolute", "relative", "normalized", "quantile"}, \
default="signed"
        "signed" gives every row one width, and bounds each side apart. "absolute" makes
        intervals symmetric about the prediction; its quantiles are the signed ones.
        "relative" takes errors as a share of the prediction, as suits prices.
        "normalized" scales them by a predicted spread: the estimator's own if it is an
        interval regressor, or else that of a `MeanVarianceRegressor` around it.
        "quantile" (CQR) corrects the estimator's own quantiles, or else those of a
        `QuantileIntervalRegressor` around it.
    cv : float, int, splitter or list of splits, default=0.25
        A float holds out that share of rows once. An int cross-fits with that many
        folds, then fits the estimator on all rows.
    group_by : column name, position, list of them, or callable, optional
        Calibrate each group of rows apart (Mondrian). A callable maps X to labels.
    handle_unknown : {"error", "pool"}, default="error"
        With "pool", a group with too few calibration rows for the coverage asked, or
        with none, uses the scores of all groups. A warning names it.
    density_ratio : callable, optional
        Maps X to how many times likelier each row is in use than in calibration, up
        to a constant. If it is right, and y depends on X as before, coverage holds
        under that shift (Tibshirani, Barber, Candès and Ramdas, 2019).
    shuffle : bool or "auto", default="auto"
        Whether a float or int `cv` picks rows at random, or else holds out the last
        rows or consecutive blocks. "auto" holds out the latest rows if they are in the
        order of a date, and otherwise shuffles.
    n_jobs : int, optional
        Folds fitted at once.
    random_state : int, optional
        Seeds the split and every inner model that has no seed of its own.

    Attributes
    ----------
    estimator_ : regressor
        The fitted model.
    n_calibration_rows_ : int
        The number of held-out scores.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> from skpi import ConformalRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = ConformalRegressor(Ridge(), random_state=0).fit(X, y)
    >>> model.n_calibration_rows_, model.predict_interval(X[:5]).shape
    (111, (5, 2))
    """

    estimator: Any = None
    _: KW_ONLY
    conformity_score: str = "signed"
    cv: Any = 0.25
    group_by: str | int | list[Any] | Callable[[Any], ArrayLike] | None = None
    handle_unknown: str = "error"
    density_ratio: Callable[[Any], ArrayLike] | None = None
    shuffle: bool | str = "auto"
    discrete: bool = False
    bounds: Bounds = None
    n_jobs: int | None = None
    random_state: Seed = None
    _biases = cast(Floats | None, None)
    _limits = cast(Bounds, None)
    _fallback = cast(Fallback | None, None)

    @keeps_filters
    @shares_parameters(INNER_FIT_PARAMETERS)
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **fit_params: Any,
    ) -> Self:
        """Fit and calibrate.

        `sample_weight` weighs training rows; in calibration every row of positive
        weight counts once. Rows with the same `groups` label are held out together.
        """
        check_choice(self.conformity_score, "conformity_score", CONFORMITY_SCORES)
        check_choice(self.handle_unknown, "handle_unknown", ("error", "pool"))
        table = self._begin_fit(X, y, sample_weight, groups, fit_params)
        table = replace(table, X=self._for_model(table.X))
        model = for_outer_calibration(self._model())
        score = self._score_for(model)
        self.estimator_, held_out, outputs = fit_with_held_out(
            model, table, score.read, cv=self.cv, seed=self._seed, n_jobs=self.n_jobs
        )
        self._fallback = None
        if isinstance(self.cv, Real):  # a trial's split could break a splitter's rules
            # Cross-fitting holds every row out, and has no guarantee to keep.
            is_seen = ~np.isin(table.rows, held_out.rows) & (table.row_weights > 0)
            training = table.take(np.flatnonzero(is_seen)) if is_seen.any() else table
            self._fallback = fallback_by_trial(model, training, self._seed)
        is_frozen = isinstance(self.estimator, FrozenEstimator)
        is_random = not is_frozen and table.is_shuffled and isinstance(self.cv, Real)
        errors = self._calibrate(score, outputs, held_out, table, not is_random)
        return self._end_fit(table, held_out, errors)

    @keeps_filters
    @shares_parameters(RECALIBRATE_PARAMETERS)
    def recalibrate(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Keep the trained model, and calibrate it on these rows alone.

        The guarantee then holds for new rows that are exchangeable with these.
        """
        with self._recalibrating(X, y, sample_weight) as table:
            score = copy(self._score)
            outputs = score.read(self.estimator_, self._for_model(table.X))
            self._calibrate(score, outputs, table, table, may_differ=True)
        return self

    def _calibrate(
        self,
        score: Score,
        outputs: Floats,
        held_out: Table,
        table: Table,
        may_differ: bool,
    ) -> Floats:
        """Return the errors. `may_differ` says that held-out rows may be atypical."""
        check_predictions(outputs, held_out.rows)
        labels, given = [""], held_out.as_given()
        if self.group_by is not None:
            self._groups = self._labels_of(given).unique()
            labels = [f" in group {label!r}" for label in self._groups.tolist()]
        has_pool = self.group_by is not None and self.handle_unknown == "pool"
        ratios = self._ratios_of(given)
        if ratios is not None and not ratios.any():
            raise ValueError(
                "density_ratio is 0 for every calibration row, so none counts."
            )
        group = self._group_of(given)
        rows = CalibrationRows(group, labels + [""] * has_pool, ratios, has_pool)
        outputs, means = self._with_fallback(score, outputs)
        score.calibrate(outputs, held_out.y, rows)
        errors, units = held_out.y - means, score.units(outputs)
        self._biases = self._group_biases(score, errors, units, rows, table, may_differ)
        self._limits = _kept_limits(self.estimator_, held_out.y)
        errors -= units * self._biases[group]
        self._shared_variance = _shared_variance(errors, table)
        self._score = score
        self.n_calibration_rows_ = len(held_out)
        return errors

    def _with_fallback(self, score: Score, outputs: Floats) -> tuple[Floats, Floats]:
        """Return what a score has read, drawn to the fallback's, and the means."""
        if (fallback := self._fallback) is None:
            return outputs, outputs[:, 0]
        # These two scores tie the interval to the prediction.
        is_tied = self.conformity_score in ("absolute", "relative")
        weight = fallback.mean_weight if is_tied else fallback.weight
        shrunk = outputs + weight * (score.read(fallback, outputs) - outputs)
        return shrunk, fallback.shrink_mean(outputs[:, 0])

    def _outputs(self, rows: Any) -> tuple[Floats, Floats]:
        outputs = self._score.read(self.estimator_, self._for_model(rows))
        return self._with_fallback(self._score, outputs)

    def _centres(self, rows: Any) -> Floats:
        return self._outputs(rows)[0][:, 0]

    def _within_support(self, widened: Distribution) -> Distribution:
        return clip(widened, self._limits)

    def _predict(self, rows: Any, given: Any) -> Distribution:
        outputs, mean = self._outputs(rows)
        group, ratios = self._group_of(given), self._ratios_of(given)
        if self._biases is not None:
            mean = mean + self._biases[group] * self._score.units(outputs)
        result = self._score.distribution(outputs, mean, group, ratios)
        return clip(result, self._limits)

    def _for_model(self, X: Any) -> Any:
        """Leave out the columns that only `group_by` needs."""
        keys = self.group_by if isinstance(self.group_by, list) else [self.group_by]
        return own_columns(self.estimator, X, keys)

    def _group_biases(
        self,
        score: Score,
        errors: Floats,
        units: Floats,
        rows: CalibrationRows,
        table: Table,
        may_differ: bool,
    ) -> Floats:
        """Return each group's shift of the mean, if the score can move the centre."""
        none = np.zeros(len(rows.labels))
        if self.conformity_score == "absolute":  # centred on the prediction
            return none
        if may_differ:
            return rows.biases(errors, units)
        if self.conformity_score != "quantile":  # rows held out at random show no shift
            return none
        # The grid's mean misses rare large targets, so match the mean of all rows.
        means = self._with_fallback(score, score.read(self.estimator_, table.X))[1]
        return none + np.average(table.y - means, weights=table.weights)

    def _ratios_of(self, X: Any) -> Floats | None:
        given = self.density_ratio
        return None if given is None else density_ratios(given, X)

    def _model(self) -> Any:
        """Return the estimator, wrapped if the score needs more than a mean."""
        if gives_distribution(self.estimator):
            return self.estimator
        if self.conformity_score == "normalized":
            return MeanVarianceRegressor(self.estimator, shuffle=self.shuffle)
        is_frozen = isinstance(self.estimator, FrozenEstimator)
        if is_frozen or self.conformity_score != "quantile":
            return or_default(self.estimator)
        return QuantileIntervalRegressor(self.estimator)

    def _score_for(self, model: Any) -> Score:
        if self.conformity_score == "relative":
            return RelativeScore()
        if self.conformity_score == "quantile":
            return QuantileScore(_paired_coverages(innermost(model)))
        return ResidualScore(
            signed=self.conformity_score != "absolute",
            normalized=self.conformity_score == "normalized",
        )

    def _group_of(self, X: Any) -> Ints:
        if self.group_by is None:
            return np.zeros(X.shape[0], dtype=np.intp)
        labels = self._labels_of(X)
        group = self._groups.get_indexer(labels)
        if not (group < 0).any():
            return group
        found = (
            f"No calibration row was in group {name_some(labels[group < 0].unique())}."
        )
        if not self._score.ranks.has_pool:
            raise ValueError(
                f"{found} Add rows of that group, merge rare groups in group_by, or "
                'fit with handle_unknown="pool".'
            )
        warn_once([f"{found} It uses the scores of all groups, with no guarantee."])
        return np.where(group < 0, len(self._groups), group)

    def _labels_of(self, X: Any) -> pd.Index:
        if callable(self.group_by):
            return pd.Index(np.asarray(self.group_by(X), dtype=object))
        frame = to_pandas(X)
        frame = pd.DataFrame(X) if frame is None else frame
        keys = self.group_by if isinstance(self.group_by, list) else [self.group_by]
        columns = [_column(frame, key).astype(object) for key in keys]
        return pd.MultiIndex.from_arrays(columns) if keys[1:] else pd.Index(columns[0])


def _kept_limits(model: Any, y: Floats) -> Bounds:
    """Return the model's floor and ceiling, each if no held-out target passes it."""
    low, high = limits_of(model)
    limits = (low if y.min() >= low else -np.inf, high if y.max() <= high else np.inf)
    return limits if np.isfinite(limits).any() else None


def _shared_variance(errors: Floats, table: Table) -> float:
    """Return the larger of about 1 / n_train and any significant squared bias."""
    seen = 1 - len(errors) / len(table) if len(errors) < len(table) else 1
    bias = np.mean(errors) ** 2 / (np.var(errors) or np.inf) - CRITICAL_T_SQUARED / len(
        errors
    )
    return float(max(VARIANCE_INFLATION / (seen * table.n_independent), bias))


def _column(frame: pd.DataFrame, key: Any) -> pd.Series:
    if key in frame.columns:
        return frame[key]
    if isinstance(key, int) and abs(key + 0.5) < frame.shape[1]:
        return frame.iloc[:, key]
    raise ValueError(
        f"group_by names {key!r}, but X has the columns {name_some(frame.columns)}."
    )


def _paired_coverages(model: Any) -> Floats:
    """Return the coverages for which the model fits both bounds."""
    fitted = quantile_levels(model)
    levels = np.round(DEFAULT_QUANTILES if fitted is None else fitted, 12)
    lower = levels[levels < 0.5]
    paired = lower[np.isin(np.round(1 - lower, 12), levels)]
    return np.unique(1 - 2 * paired) if len(paired) else _paired_coverages(None)
