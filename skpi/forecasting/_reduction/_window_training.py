"""Fitting regressors to window features, without the latest values and with them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skpi._core._arguments import check_count
from skpi._core._parallel import run_tasks
from skpi._core._typing import Floats, Ints
from skpi._features._windows._reader import warm_up
from skpi._hindcasts._origins import too_short
from skpi._inner._fitting import fit_model
from skpi.forecasting._reduction._design import explaining_holes
from skpi.forecasting._reduction._learner import WindowBooster
from skpi.forecasting._reduction._regressors import (
    is_all_default,
    is_conformal,
    is_for_few_rows,
    regressor_for_panel,
)
from skpi.forecasting._reduction._window_table import RegressorExamples, WindowRows
from skpi.forecasting._windowed._sampling import training_origins
from skpi.panel._origins import draw_steps, recent_origins
from skpi.panel._panel import Panel

# These keep a fit within some tens of seconds on one core.
_ROWS_OF_DEFAULT_LEARNER, _ROWS_OF_ONE_REGRESSOR = 40_000, 20_000
_ROWS_OF_ALL_STEPS = 400_000  # also the most that are built at once: 200 MB
_FEWEST_ORIGINS_A_STEP = 2_000
# Few held-out rows would favour a large model by chance.
_ROWS_A_TREE, _HELD_OUT_ROWS_A_TREE = 60, 8


class Fit(NamedTuple):
    """`early` has not seen the latest rows."""

    final: Any
    early: Any = None


@dataclass(frozen=True)
class Trainer:
    """Fits `n_steps` steps. With `n_latest` of 0, nothing is held out."""

    params: Any
    rows: WindowRows
    panel: Panel
    n_steps: int
    n_latest: int
    seed: int

    @property
    def shares_one_model(self) -> bool:
        """skpi's learners tell steps apart by a column. Conformal ones must not mix."""
        estimator = self.params.estimator
        return is_all_default(estimator) and not is_conformal(estimator)

    def fits(self) -> list[Fit]:
        """Return one for each step."""
        if self.shares_one_model:
            return [self._fit(self._of_all_steps(), 1)] * self.n_steps
        origins, fits = self._origins(), []
        at_once = max(_ROWS_OF_ALL_STEPS // len(origins), 1)
        for first in range(1, self.n_steps + 1, at_once):
            steps = range(first, min(first + at_once, self.n_steps + 1))
            tasks = list(zip(self._of_each(origins, steps), steps, strict=True))
            options = {"n_jobs": self.params.n_jobs, "progress": self.params.progress}
            fits += run_tasks(self._fit, tasks, label="Fitting", **options)
        return fits

    def examples_of(self, step: int) -> RegressorExamples:
        if self.shares_one_model:
            examples = self._of_all_steps()
            return examples.take(examples.steps == step)
        return self._of_each(self._origins(), [step])[0]

    @property
    def _most_rows(self) -> int:
        """Of one model."""
        if self.params.max_rows is not None:
            return check_count(self.params.max_rows, "max_rows")
        if self.params.estimator is None:
            return _ROWS_OF_DEFAULT_LEARNER
        if self.shares_one_model:
            return _ROWS_OF_ONE_REGRESSOR
        each = _ROWS_OF_ALL_STEPS // self.n_steps
        return int(np.clip(each, _FEWEST_ORIGINS_A_STEP, _ROWS_OF_DEFAULT_LEARNER))

    def _origins(self) -> Ints:
        panel, rng = self.panel.without_zero_weights(), np.random.default_rng(self.seed)
        if self.params.max_rows is None:
            most = self._most_rows // (2 if self.shares_one_model else 1)
            origins = training_origins(panel, self.n_steps, most, rng)
        else:
            window = max(self._most_rows // len(panel), 1) + self.n_steps - 1
            origins = recent_origins(panel, window, warm_up(panel.lengths))
        if not len(origins):
            raise too_short(self.n_steps, 0)
        return origins

    def _of_all_steps(self) -> RegressorExamples:
        origins, rng = self._origins(), np.random.default_rng(self.seed)
        steps = draw_steps(len(origins), self.n_steps, self._most_rows, rng)
        return self.rows.examples(self.panel, origins, steps)

    def _of_each(self, origins: Ints, steps: Any) -> list[RegressorExamples]:
        grid = np.broadcast_to(steps, (len(origins), len(steps)))
        examples = self.rows.examples(self.panel, origins, grid)
        return [examples.take(examples.steps == step) for step in steps]

    def _fit(self, examples: RegressorExamples, step: int) -> Fit:
        if len(examples.y) < 2:
            raise too_short(self.n_steps, step - 1)
        is_latest = examples.steps_to_end < self.n_latest
        older, latest = examples.take(~is_latest), examples.take(is_latest)
        can_check = len(older.y) >= 2 and len(latest.y) > 0
        if self.params.estimator is None:
            return self._fit_default(examples, (older, latest) if can_check else None)
        final = self._fit_given(examples)
        if not can_check:
            return Fit(final)
        try:
            early = self._fit_given(older)
        except Exception as error:
            if not is_for_few_rows(error, len(older.y)):
                raise
            return Fit(final)
        return Fit(final, early)

    def _fit_given(self, examples: RegressorExamples) -> Any:
        model = regressor_for_panel(self.params.estimator, self.seed)
        weights = None if self.panel.weights is None else examples.weights
        # One value is the target of several steps, and must not validate itself.
        dates = examples.steps_to_end if self.shares_one_model else None
        with explaining_holes(self.rows.table.design, self.panel, model, examples.X):
            return fit_model(model, examples.X, examples.y, weights, dates)

    def _fit_default(
        self,
        examples: RegressorExamples,
        parts: tuple[RegressorExamples, RegressorExamples] | None,
    ) -> Fit:
        def columns(part: RegressorExamples) -> tuple[Any, Floats, Floats]:
            return part.X, part.y, part.weights

        learner = WindowBooster(spread_only_columns=self.rows.columns_without_effect)
        n_latest = 0 if parts is None else len(parts[1].y)
        most = min(len(examples.y) // _ROWS_A_TREE, n_latest // _HELD_OUT_ROWS_A_TREE)
        learner.n_trees = min(learner.n_trees, most + 1)
        learner.n_spread_trees = min(learner.n_spread_trees, learner.n_trees // 3 + 1)
        if parts is None:  # with nothing to choose a size on, the least is safest
            learner.set_params(n_trees=1, n_spread_trees=1)
            return Fit(learner.fit(*columns(examples)))
        older, latest = parts
        early = learner.fit(*columns(older), held_out=(latest.X, latest.y))
        return Fit(early.resized().fit(*columns(examples)), early)
