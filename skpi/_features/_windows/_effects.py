"""The effects of exogenous features on each series, by empirical Bayes.

Each series' innovations are regressed on those of the features (see `_slopes`), under a
normal prior that is estimated from all series. The effects are removed before a window
is read, so that a promotion is not mistaken for level or noise.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from skpi._core._extras import import_late
from skpi._core._saving import Versioned
from skpi._core._typing import Bools, Floats, Ints
from skpi._features._windows._screening import autocorrelations, p_values
from skpi.panel._panel import Panel

_LEVEL_GAINS, _SEASON_GAINS = (0.03, 0.15, 0.5, 0.9), (0.05, 0.25)
_GAIN_BY_HORIZON = 4  # over the horizon, caps the gain: a high one suits only step 1
_MAX_AUTOCORRELATION = 0.9
_MAX_NEGATIVE_SHARE = 0.002  # so that a few returns do not rule out a log model
_MULTIPLICATIVE_MARGIN = 0.005  # in log error; a near tie goes to the log model
_POOLING_ITERATIONS = 12
_SCREENING_ROUNDS = 4  # a small effect shows only once the large ones are out
_TEST_SIZE_OF_A_SEARCH = 1e-5  # strict, since the errors are never quite independent
_LEAST_GAIN = 0.02  # in mean absolute error, for a searched column to be worth it
_LEAST_VARIANCE = 1e-4  # of the noise's, so that more data can still show an effect
_PRODUCTS_PER_BLOCK = 2_000_000


class Sums(NamedTuple):
    """Each regression's sufficient statistics: X'X, X'y, y'y and its row count."""

    gram: Floats
    cross: Floats
    total: Floats
    counts: Floats

    def noise(self, slopes: Floats) -> Floats:
        """Return the residual variance under these slopes."""
        fitted = np.einsum("ij,ijk,ik->i", slopes, self.gram, slopes)
        residual = self.total - 2 * (slopes * self.cross).sum(axis=1) + fitted
        return np.maximum(residual, 1e-6 * self.total + 1e-200) / self.counts.clip(1)

    def of_columns(self, used: Bools) -> "Sums":
        return self._replace(
            gram=self.gram[:, used][..., used], cross=self.cross[:, used]
        )

    @property
    def unit(self) -> Floats:
        """The root mean square of the target's innovations, as a column."""
        return np.sqrt(self.total / self.counts.clip(1) + 1e-200)[:, None]


@dataclass(frozen=True, eq=False)
class Effects(Versioned):
    """The form of the regression, and the prior for each series' slopes.

    Attributes
    ----------
    multiplies : bool
        Whether slopes act on the log. If not, the prior is scaled by `Sums.unit`.
    period, level_gain, season_gain
        The exponential smoother whose one-step errors are the innovations.
    mean, variance : arrays of shape (n_used,)
        The normal prior.
    redundancy : array of shape (n_columns,)
        `(1 + r) / (1 - r)`, where r is the product of the lag-1 autocorrelations of the
        errors and the column. It is the rows that are worth one independent row.
    used : array of shape (n_columns,), optional
        The columns that passed the screening test. By default all.
    has_drift : bool
        Whether the regression has a constant, so that two trends are not taken for
        cause and effect. Format 2 had none.
    memory : float
        Effects drift, so a row's weight decays by `1 - 1 / memory` for each later row.
    zero_fraction : float
        Under a log, 0 is replaced by this fraction of the smallest positive value.
    recent_steps, recent_periods : int
        `recent_shares` has a memory of the longer of these, as a window's scale does.
    """

    multiplies: bool
    period: int
    level_gain: float
    season_gain: float
    mean: Floats
    variance: Floats
    variance_inflation: Floats | float = 1.0
    used: Bools | None = None
    has_drift: bool = True
    memory: float = 6_000.0
    zero_fraction: float = 0.4
    recent_steps: int = 24
    recent_periods: int = 4

    @classmethod
    def fit(
        cls, panel: Panel, columns: Floats, periods: set[int], horizon: int
    ) -> Self:
        """Choose the form with the least `_loss`. `columns` is (n_columns, n_slots)."""
        known = panel.values[~np.isnan(panel.values)]
        may_multiply = (known > 0).any() and np.mean(known < 0) <= _MAX_NEGATIVE_SHARE
        usual_length = np.median(panel.repeat_by_series(panel.lengths))
        usable_periods = sorted({1, *(n for n in periods if 2 * n <= usual_length)})
        prior = np.zeros(len(columns)), np.ones(len(columns))  # until it is `pooled`
        fastest = max(_GAIN_BY_HORIZON / horizon, _LEVEL_GAINS[1])
        gains = [gain for gain in _LEVEL_GAINS if gain <= fastest]
        smoother = partial(cls, bool(may_multiply))
        forms = [
            smoother(period, level_gain, season_gain, *prior)
            for period, level_gain in product(usable_periods, gains)
            for season_gain in _SEASON_GAINS[: 1 + (period > 1)]
        ]
        slots = np.arange(len(panel.values))
        compared = panel.steps_since_start(slots) >= usable_periods[-1]
        best = min(forms, key=lambda form: form._loss(panel, columns, compared))
        if may_multiply:
            pair = best, replace(best, multiplies=False)
            losses = [form._loss(panel, columns, compared) for form in pair]
            best = pair[int(losses[0] > losses[1] + _MULTIPLICATIVE_MARGIN)]
        of_errors = _median_autocorrelation(panel, best._errors(panel, columns))
        innovations = best._innovations(panel, columns)[:, :-1]
        of_columns = np.array(
            [_median_autocorrelation(panel, each) for each in innovations.T]
        )
        both = (of_errors * of_columns).clip(0, _MAX_AUTOCORRELATION)
        return replace(best, variance_inflation=(1 + both) / (1 - both))

    def pooled(self, panel: Panel, columns: Floats, sizes: Floats | float) -> Self:
        """Return a copy with a prior for the columns that are significant at `sizes`.

        Selection is forward: each round tests the other columns against the residuals.
        """
        innovations = self._innovations(panel, columns)
        all_sums = self._sums(innovations, panel, panel.last)
        used = np.broadcast_to(sizes, len(columns)) >= 1
        for rounds_left in range(_SCREENING_ROUNDS, -1, -1):
            sums = all_sums.of_columns(used)
            effects = self._with_unit_prior(used)._with_prior(sums)
            if used.all() or not rounds_left:
                break
            slopes = effects._posterior(sums)[0]
            errors = _residuals(panel, innovations[:, np.append(used, True)], slopes)
            p = np.ones(len(columns))
            p[~used] = p_values(panel, innovations[:, :-1][:, ~used], errors)
            if not (p < sizes)[~used].any():
                break
            used = used | (p < sizes)
        return effects

    def forward_selection(
        self, panel: Panel, columns: Floats, tried: Floats
    ) -> list[int]:
        """Return the few of `tried` that clearly explain what `columns` leave.

        Both are (n_columns, n_slots). Each round refits with those found so far.
        """

        def errors_with(chosen: list[int]) -> Floats:
            both = np.vstack([columns[self._used], tried[chosen]])
            flat = replace(self, variance_inflation=1.0)
            return flat._with_unit_prior(np.ones(len(both), bool))._errors(panel, both)

        found, errors = list[int](), errors_with([])
        candidates = self._innovations(panel, tried)[:, :-1]
        for _ in range(_SCREENING_ROUNDS):
            known = np.where(np.isnan(candidates[:, 0]), np.nan, errors)
            p = p_values(panel, candidates, known)
            best = int(p.argmin())
            if p[best] * len(tried) > _TEST_SIZE_OF_A_SEARCH:
                break
            fewer = errors_with([*found, best])
            before, after = (panel.mean_by_series(np.abs(e)) for e in (errors, fewer))
            gains = 1 - after[before > 0] / before[before > 0]
            if gains.sum() <= _LEAST_GAIN * len(gains):
                break
            found, errors = [*found, best], fewer
        return found

    def slopes(self, panel: Panel, columns: Floats, origins: Ints) -> Floats:
        """Return (n_origins, n_columns) slopes, from the values up to each origin."""
        found, order = np.zeros((len(origins), len(columns))), np.argsort(origins)
        if not len(used := np.arange(len(columns))[self._used]):
            return found
        innovations = self._innovations(panel, columns[self._used])
        size = max(_PRODUCTS_PER_BLOCK // (len(used) + 1) ** 2, 1)
        for start in range(0, len(order), size):
            block = order[start : start + size]
            sums = self._sums(innovations, panel, origins[block])
            found[block[:, None], used] = self._posterior(sums)[0]
        return found

    def recent_shares(
        self, panel: Panel, columns: Floats, origins: Ints, slopes: Floats
    ) -> Floats:
        """Return a weight from 0 to 1 for each origin's slopes, by their recent fit."""
        return _kernels().recent_shares(
            np.array(panel.values, float),
            columns[self._used],
            np.ascontiguousarray(slopes[:, self._used]),
            origins - panel.steps_since_start(origins),
            np.array(origins),
            self.multiplies,
            self.period,
            max(self.recent_steps, self.recent_periods * self.period),
        )

    @property
    def _used(self) -> Bools | slice:
        return slice(None) if self.used is None else self.used

    def _with_unit_prior(self, used: Bools) -> Self:
        n_used = int(used.sum())
        return replace(self, used=used, mean=np.zeros(n_used), variance=np.ones(n_used))

    def _with_prior(self, sums: Sums) -> Self:
        """Return a copy with the prior that about maximises the marginal likelihood."""
        sums = Sums(*(part[(sums.total > 0) & (sums.counts > 2)] for part in sums))
        n_series, effects = len(sums.total), self
        for _ in range(_POOLING_ITERATIONS if sums.cross.size else 0):
            slopes, penalised, noise = effects._posterior(sums)
            variances = noise * np.einsum("ijj->ij", np.linalg.inv(penalised))
            units = 1 if self.multiplies else sums.unit
            slopes, variances = slopes / units, variances / units**2
            # MacKay's update: gamma is how far a series' data determine each slope.
            gamma = (1 - variances / effects.variance).clip(1e-9, 1)
            n_effective, deviations = gamma.sum(axis=0), slopes - effects.mean
            mean = effects.mean + deviations.sum(axis=0) / n_effective
            spread = (deviations**2).sum(axis=0) / n_effective
            # Shrink the mean by its squared standard error, and to 0 for one series.
            error = effects.variance / n_effective
            mean *= mean**2 / (mean**2 + error) * (1 - 1 / n_series**2)
            least = _LEAST_VARIANCE * np.median(
                sums.noise(slopes * units)[:, None] / units**2
            )
            effects = replace(effects, mean=mean, variance=np.maximum(spread, least))
        return effects

    def _posterior(self, sums: Sums) -> tuple[Floats, Floats, Floats]:
        """Return each regression's mean slopes, penalised Gram matrix and noise.

        The slopes' variances are that noise times the diagonal of the matrix's inverse.
        """
        units = np.ones((len(sums.total), 1)) if self.multiplies else sums.unit
        mean, precision = self.mean * units, 1 / (self.variance * units**2)
        diagonal = np.eye(len(self.mean))
        noise, inflation = sums.unit**2, np.asarray(self.variance_inflation)
        inflation = inflation[self._used] if inflation.ndim else inflation
        for _ in range(2):  # the slopes and the noise each need the other
            inflated = noise * inflation
            penalty = inflated * precision + 1e-9
            penalised = sums.gram + penalty[:, None] * diagonal
            cross = sums.cross + penalty * mean
            slopes = np.linalg.solve(penalised, cross[..., None])[..., 0]
            # Few rows overfit, so shrink the residual variance towards the total one.
            weight = (len(self.mean) / (len(self.mean) + sums.counts).clip(1)) ** 2
            noise = (1 - weight) * sums.noise(slopes) + weight * sums.unit[:, 0] ** 2
            noise = noise[:, None]
        return slopes, penalised, inflated

    def _innovations(self, panel: Panel, columns: Floats) -> Floats:
        form = self.multiplies, self.period, self.level_gain, self.season_gain
        values, offsets = np.array(panel.values, float), np.array(panel.offsets)
        return _kernels().innovations(
            values, columns, offsets, *form, self.zero_fraction
        )

    def _sums(self, innovations: Floats, panel: Panel, origins: Ints) -> Sums:
        starts, counts = (
            origins - panel.steps_since_start(origins),
            np.empty(len(origins)),
        )
        constant = np.full(len(innovations), float(self.has_drift))
        rows = np.column_stack([constant, innovations])
        sums = _kernels().running_products(
            rows, starts, np.array(origins), self.memory, counts
        )
        # Partial out the constant, under a prior of 0 that is worth one row.
        totals, sums = sums[:, 0, 1:], sums[:, 1:, 1:]
        sums -= totals[:, :, None] * totals[:, None] / (counts + 1)[:, None, None]
        return Sums(sums[:, :-1, :-1], sums[:, :-1, -1], sums[:, -1, -1], counts)

    def _errors(self, panel: Panel, columns: Floats) -> Floats:
        innovations = self._innovations(panel, columns)
        slopes = self._posterior(self._sums(innovations, panel, panel.last))[0]
        return _residuals(panel, innovations, slopes)

    def _loss(self, panel: Panel, columns: Floats, compared: Any) -> float:
        """Return the mean over series of log(mean absolute one-step error)."""
        errors = self._errors(panel, columns)
        if self.multiplies:
            least = np.fmin.reduceat(
                np.where(panel.values > 0, panel.values, np.nan), panel.offsets[:-1]
            )
            seen = np.maximum(
                panel.values, panel.repeat_by_series(least) * self.zero_fraction
            )
            errors = panel.values - seen * np.exp(-errors.clip(-20, 20))
        sizes = panel.mean_by_series(np.where(compared, np.abs(errors), np.nan))
        return float(np.log(sizes[sizes > 0]).sum() / max((sizes > 0).sum(), 1))


def _median_autocorrelation(panel: Panel, values: Floats) -> float:
    return float(np.median(autocorrelations(panel, values)))


def _residuals(panel: Panel, innovations: Floats, slopes: Floats) -> Floats:
    """Return the last column's residuals, after each series' slopes and mean."""
    by_slot = np.repeat(slopes, panel.lengths, axis=0)
    errors = innovations[:, -1] - np.einsum("ij,ij->i", innovations[:, :-1], by_slot)
    return errors - panel.repeat_by_series(panel.mean_by_series(errors))


def _kernels() -> Any:
    return import_late("skpi._features._windows._slopes")
