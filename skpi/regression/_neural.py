"""One neural network for all quantiles."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skpi._base import DistributionEstimator
from skpi._core._arguments import check_count, check_fraction
from skpi._core._docstrings import shares_parameters
from skpi._core._extras import import_extra
from skpi._core._parallel import with_progress
from skpi._core._pinball import pinball_loss
from skpi._core._silence import keeps_filters, no_new_filters
from skpi._core._typing import Bounds, Floats, Seed
from skpi._features._encoding import NumericEncoder
from skpi.distributions import Distribution
from skpi.regression._base import (
    RECALIBRATE_PARAMETERS,
    TableEstimator,
    check_enough_to_recalibrate,
)
from skpi.regression._correction import GridCorrection
from skpi.regression._learner import FIT_PARAMETERS
from skpi.regression._quantile import DEFAULT_QUANTILES, check_levels
from skpi.regression._table import Split

_MIN_ROWS_TO_CALIBRATE = 30  # fewer would add more noise to the levels than they remove


@dataclass(eq=False, repr=False)
class NeuralQuantileRegressor(TableEstimator, DistributionEstimator):
    """Fit all quantiles with one PyTorch network, on the summed pinball loss.

    The network predicts a middle quantile and positive gaps to the others, so they
    cannot cross. Features and target are standardised, categories are one-hot
    encoded, and missing values are flagged. The levels are corrected on the validation
    rows, as `QuantileIntervalRegressor` does on folds, so coverage is empirical.

    Fitting needs the `deep` extra. A fitted model predicts without it.

    Parameters
    ----------
    quantiles : list of float, default=(0.025, 0.05, 0.1, 0.25, 0.5, ..., 0.975)
        At least two levels to fit.
    hidden_layer_sizes : list of int, default=(64, 64)
    learning_rate : float, default=0.003
        Adam's step size.
    batch_size : int, default=128
    max_epochs : int, default=300
    validation_fraction : float, default=0.15
        The share of rows held out to stop early. The best epoch's weights are kept.
    patience : int, default=20
        Epochs without a better validation loss before stopping.
    shuffle : bool or "auto", default="auto"
        Whether validation rows are picked at random, or are the last. "auto" takes the
        latest if the rows are in the order of a date.
    random_state : int, optional
        Seeds the split, the first weights and the order of batches.

    Attributes
    ----------
    quantiles_ : ndarray
        The fitted levels, increasing.
    validation_losses_ : list of float
        The loss after each epoch, on the standardised target.
    """

    quantiles: Sequence[float] = DEFAULT_QUANTILES
    _: KW_ONLY
    hidden_layer_sizes: Sequence[int] = (64, 64)
    learning_rate: float = 0.003
    batch_size: int = 128
    max_epochs: int = 300
    validation_fraction: float = 0.15
    patience: int = 20
    shuffle: bool | str = "auto"
    discrete: bool = False
    bounds: Bounds = None
    random_state: Seed = None

    @keeps_filters
    @shares_parameters(FIT_PARAMETERS)
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Train the network, stopping when the validation loss no longer falls."""
        levels = check_levels(self.quantiles)
        share = check_fraction(self.validation_fraction, "validation_fraction")
        for name in ("batch_size", "max_epochs", "patience"):
            check_count(getattr(self, name), name)
        table = self._begin_fit(X, y, sample_weight, groups)
        (split,) = table.splits(share, seed=self._seed)
        self._encoder = NumericEncoder(table.X)
        weights = table.row_weights
        self._center = np.average(table.y, weights=weights)
        self._scale = np.average((table.y - self._center) ** 2, weights=weights) ** 0.5
        target = (table.y - self._center) / (self._scale or 1)
        data = self._encoder(table.X), target, weights / weights.mean()
        self._layers, self.validation_losses_ = self._train(data, split, levels)
        self.quantiles_, self._correction = levels, GridCorrection(levels)
        held_out = table.take(split[1])
        values = self._quantiles(held_out.X)
        if len(held_out) >= _MIN_ROWS_TO_CALIBRATE:
            self._correction.fit_levels(values, held_out)
        self._correction.fit_mean(self._quantiles(table.X), table)
        return self._end_fit(
            table, held_out, held_out.y - self._correction(values).mean
        )

    @keeps_filters
    @shares_parameters(RECALIBRATE_PARAMETERS)
    def recalibrate(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Keep the trained network, and correct its levels on these rows alone."""
        with self._recalibrating(X, y, sample_weight) as table:
            check_enough_to_recalibrate(len(table))
            values = self._quantiles(table.X)
            self._correction = GridCorrection.on_later_rows(
                self.quantiles_, values, table
            )
        return self

    def _predict(self, rows: Any, given: Any) -> Distribution:
        return self._correction(self._quantiles(rows))

    def _quantiles(self, X: Any) -> Floats:
        return self._center + self._scale * _forward(self._layers, self._encoder(X))

    def _train(
        self, data: tuple[Floats, Floats, Floats], split: Split, levels: Floats
    ) -> tuple[list[Floats], list[float]]:
        torch = import_extra("torch", "deep")
        X, y, weights, q = (
            torch.tensor(a, dtype=torch.float32) for a in (*data, levels)
        )
        rng = np.random.default_rng(self._seed)
        hidden = [check_count(n, "hidden_layer_sizes") for n in self.hidden_layer_sizes]
        best = _initial_layers([X.shape[1], *hidden, len(levels)], rng)
        layers = [torch.tensor(layer, requires_grad=True) for layer in best]
        with no_new_filters():  # the first optimiser loads SymPy
            optimizer = torch.optim.Adam(layers, lr=self.learning_rate)

        def loss(rows: Any) -> Any:
            errors = y[rows, None] - _forward(layers, X[rows])
            return (pinball_loss(errors, q).sum(dim=1) * weights[rows]).mean()

        seen, held_out = split
        losses: list[float] = []
        for epoch in with_progress(range(self.max_epochs), self.max_epochs, "Training"):
            for batch in torch.tensor(rng.permutation(seen)).split(self.batch_size):
                optimizer.zero_grad()
                loss(batch).backward()
                optimizer.step()
            with torch.no_grad():
                losses.append(float(loss(torch.tensor(held_out))))
            epochs_since_best = epoch - int(np.argmin(losses))
            if epochs_since_best == 0:
                best = [layer.detach().numpy().copy() for layer in layers]
            elif epochs_since_best >= self.patience:
                break
        return best, losses


def _initial_layers(sizes: list[int], rng: np.random.Generator) -> list[Floats]:
    """Draw each layer as one matrix, whose last row is the bias."""
    return [
        (rng.uniform(-1, 1, (n_in + 1, n_out)) / np.sqrt(n_in + 1)).astype(np.float32)
        for n_in, n_out in pairwise(sizes)
    ]


def _forward(layers: list[Any], X: Any) -> Any:
    """Run the network, in operations that tensors and numpy arrays both have."""
    for layer in layers[:-1]:
        X = (X @ layer[:-1] + layer[-1]).clip(min=0)
    outputs = X @ layers[-1][:-1] + layers[-1][-1]
    gaps = (outputs + (outputs**2 + 0.25) ** 0.5) / 2  # squareplus, a smooth ReLU
    heights = gaps.cumsum(1)
    middle = outputs.shape[1] // 2
    return outputs[:, :1] + (heights - heights[:, middle : middle + 1])
