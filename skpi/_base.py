"""Base classes: every prediction method derives from `predict_distribution`."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from skpi._core._saving import Versioned
from skpi._core._silence import keeps_filters
from skpi._core._typing import Bounds, Floats, Ints
from skpi._inner._nesting import rebuilt
from skpi.distributions import Distribution
from skpi.distributions._derived import clip
from skpi.distributions._reading import from_model, label_rows
from skpi.distributions._sums import INDEPENDENT


class Estimator(Versioned, RegressorMixin, BaseEstimator):
    """A scikit-learn regressor that is saved with a format version."""

    # With metadata routing on, weights arrive without a set_fit_request call.
    __metadata_request__fit: ClassVar = {"sample_weight": True}
    __metadata_request__score: ClassVar = {"sample_weight": True}
    _target_range: tuple[float, float] | None = None

    def _calibrates(self) -> bool:
        """Whether `fit` calibrates on held-out rows of the table that it is given."""
        return False

    def _split_for_steps(
        self, X: Any, y: ArrayLike, sample_weight: Any, groups: Any
    ) -> tuple[Ints, Ints]:
        """Return rows for a pipeline's steps, and rows to hold out from them."""
        raise NotImplementedError

    def _as_rows(self, X: Any) -> Any:
        """Return X as a table, where it is only a form of one."""
        return X

    def __sklearn_clone__(self) -> Any:
        try:
            return super().__sklearn_clone__()
        except RuntimeError:  # an inner model, such as CatBoost, copies its parameters
            return rebuilt(self)


class DistributionEstimator(Estimator, ABC):
    """Mixin for the four `predict*` methods, given `_distribution`.

    A subclass has a `bounds` parameter, and its `fit` sets `_seed`.
    """

    bounds: Bounds
    _seed: int
    _shared_variance: float | None = None  # this and the next two are for `sum`
    _shared_df = 10.0
    _clusters = INDEPENDENT

    @abstractmethod
    def _distribution(self, X: Any) -> Distribution:
        """Check X and return the distribution of its rows, before `bounds`."""

    @keeps_filters
    def predict_distribution(self, X: Any) -> Distribution:
        """Predict the distribution of each row's target.

        Parameters
        ----------
        X : frame or array of shape (n_rows, n_features)
            Rows to predict.

        Returns
        -------
        Distribution
            One distribution a row, in the order of X.
        """
        check_is_fitted(self)
        X = self._as_rows(X)
        distribution = self._finish(clip(self._distribution(X), self.bounds))
        error = self._shared_variance, self._shared_df, self._clusters
        return label_rows(from_model(distribution, self._seed, *error), X)

    def _finish(self, distribution: Distribution) -> Distribution:
        """Post-process a distribution once `bounds` are applied, as by rounding."""
        return distribution

    def predict(self, X: Any) -> Floats:
        """Predict each row's target: the `mean` of its distribution.

        Parameters
        ----------
        X : frame or array of shape (n_rows, n_features)
            Rows to predict.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        return self.predict_distribution(X).mean

    def predict_interval(self, X: Any, coverage: ArrayLike = 0.9) -> Floats:
        """Predict central intervals.

        Parameters
        ----------
        X : frame or array of shape (n_rows, n_features)
            Rows to predict.
        coverage : float or list of k floats, default=0.9
            The share of targets that the intervals should hold.

        Returns
        -------
        ndarray of shape (n_rows, 2) or (n_rows, 2, k)
            Lower and upper bounds.
        """
        return self.predict_distribution(X).interval(coverage)

    def predict_quantiles(self, X: Any, quantiles: ArrayLike) -> Floats:
        """Predict quantiles, which are also one-sided bounds.

        Parameters
        ----------
        X : frame or array of shape (n_rows, n_features)
            Rows to predict.
        quantiles : list of k floats
            Levels between 0 and 1.

        Returns
        -------
        ndarray of shape (n_rows, k)
            A higher level never has a lower value.
        """
        return self.predict_distribution(X).quantiles(quantiles)


def calibrates_on_rows(model: Any) -> bool:
    return isinstance(model, Estimator) and model._calibrates()


def split_for_steps(model: Estimator, *data: Any) -> tuple[Ints, Ints]:
    return model._split_for_steps(*data)


def target_range(model: Any) -> tuple[float, float] | None:
    """Return the least and greatest target of a fitted model, if it has kept them."""
    return getattr(model, "_target_range", None)
