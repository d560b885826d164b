"""Location-scale families: normal, Laplace and Student's t."""

from abc import abstractmethod
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, log_ndtr, ndtr, stdtr, stdtrit

from skpi._core._typing import Floats, Ints
from skpi.distributions._base import Distribution


class _Scales(np.ndarray):
    """The `scale` parameter, which can also be called as `Distribution.scale`."""

    owner: Distribution

    def __call__(self, factors: Any) -> Distribution:
        return Distribution.scale(self.owner, factors)

    def __array_wrap__(
        self, array: Any, context: Any = None, scalar: Any = False
    ) -> Any:
        return array[()] if scalar else np.asarray(array)

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class _Family(Distribution):
    """A symmetric standard shape, shifted and scaled for each row."""

    def __init__(self, loc: ArrayLike, scale: ArrayLike) -> None:
        self.loc, self._scale = np.broadcast_arrays(
            np.array(loc, dtype=float, ndmin=1), np.array(scale, dtype=float)
        )
        if self.loc.ndim != 1 or (self._scale < 0).any():
            raise ValueError("loc and scale must be 1-D, and scale not negative.")

    @property
    def scale(self) -> Any:
        """Each row's scale. Called with factors, it multiplies the rows."""
        scales = self._scale.view(_Scales)
        scales.owner = self
        return scales

    @scale.setter
    def scale(self, values: Floats) -> None:
        self._scale = np.asarray(values)

    @abstractmethod
    def _standard_at(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _standard_cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _standard_pdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _standard_crps(self, x: Floats) -> Floats: ...

    def __len__(self) -> int:
        return len(self.loc)

    @property
    def mean(self) -> Floats:
        return self.loc.copy()

    def _at(self, z: Floats) -> Floats:
        return self.loc[:, None] + self._scale[:, None] * self._standard_at(z)

    def _take(self, rows: Ints) -> Self:
        taken = copy(self)
        taken.loc, taken._scale = self.loc[rows], self._scale[rows]
        return taken

    def _cdf(self, values: Floats) -> Floats:
        smooth = self._standard_cdf(self._standardise(values))
        return np.where(self._scale == 0, values >= self.loc, smooth)

    def _pdf(self, values: Floats) -> Floats:
        standard = self._standard_pdf(self._standardise(values))
        smooth = standard / np.where(self._scale == 0, 1, self._scale)
        return np.where(self._scale == 0, values == self.loc, smooth)

    def _crps(self, y: Floats) -> Floats:
        smooth = self._scale * self._standard_crps(self._standardise(y))
        return np.where(self._scale == 0, np.abs(y - self.loc), smooth)

    def _standardise(self, values: Floats) -> Floats:
        return (values - self.loc) / np.where(self._scale == 0, 1, self._scale)


class Normal(_Family):
    """Normal distributions.

    Parameters
    ----------
    loc, scale : float or array of shape (n_rows,)
        Means and standard deviations.
    """

    def _standard_at(self, z: Floats) -> Floats:
        return z

    def _standard_cdf(self, x: Floats) -> Floats:
        return ndtr(x)

    def _standard_pdf(self, x: Floats) -> Floats:
        return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)

    def _standard_crps(self, x: Floats) -> Floats:
        return x * (2 * ndtr(x) - 1) + 2 * self._standard_pdf(x) - 1 / np.sqrt(np.pi)


class Laplace(_Family):
    """Laplace distributions.

    Parameters
    ----------
    loc, scale : float or array of shape (n_rows,)
        Means and mean absolute deviations.
    """

    def _standard_at(self, z: Floats) -> Floats:
        return -np.sign(z) * (np.log(2) + log_ndtr(-np.abs(z)))

    def _standard_cdf(self, x: Floats) -> Floats:
        return 0.5 - 0.5 * np.sign(x) * np.expm1(-np.abs(x))

    def _standard_pdf(self, x: Floats) -> Floats:
        return np.exp(-np.abs(x)) / 2

    def _standard_crps(self, x: Floats) -> Floats:
        return np.abs(x) + np.exp(-np.abs(x)) - 0.75


class StudentT(_Family):
    """Student's t distributions.

    Parameters
    ----------
    loc, scale : float or array of shape (n_rows,)
        Means and scales. The variance is `scale**2 * df / (df - 2)`.
    df : float
        Degrees of freedom, above 1.
    """

    def __init__(self, loc: ArrayLike, scale: ArrayLike, df: float) -> None:
        if not 1 < df < np.inf:
            raise ValueError(f"df must be finite and above 1; got {df!r}.")
        super().__init__(loc, scale)
        self.df = float(df)

    @property
    def std(self) -> Floats:
        factor = np.sqrt(self.df / (self.df - 2)) if self.df > 2 else np.inf
        return self._scale * np.where(self._scale > 0, factor, 0)

    def _standard_at(self, z: Floats) -> Floats:
        return -np.sign(z) * stdtrit(self.df, ndtr(-np.abs(z)))

    def _standard_cdf(self, x: Floats) -> Floats:
        return stdtr(self.df, x)

    def _standard_pdf(self, x: Floats) -> Floats:
        df = self.df
        logs = -(df + 1) / 2 * np.log1p(x**2 / df) - betaln(0.5, df / 2)
        return np.exp(logs) / np.sqrt(df)

    def _standard_crps(self, x: Floats) -> Floats:
        df = self.df
        log_beta = betaln(0.5, df / 2)
        pair_term = np.sqrt(df) * np.exp(betaln(0.5, df - 0.5) - 2 * log_beta)
        tail_term = self._standard_pdf(x) * (df + x**2)
        return x * (2 * stdtr(df, x) - 1) + 2 * (tail_term - pair_term) / (df - 1)
