"""A small network that mixes candidate forecasts and places quantiles around them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skpi._core._pinball import pinball_slope
from skpi._core._saving import Versioned
from skpi._core._typing import Floats
from skpi.forecasting._default._cases import Cases

LEVELS = np.array([0.005, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.995])
KNOTS = ndtri(LEVELS)
MEDIAN = 4
# A tail's pinball loss is small by nature, so it is weighed up.
EMPHASIS = np.exp(KNOTS**2 / 4)

_N_GAPS = len(LEVELS) - 1
# Row j adds gap j to every quantile beyond it, counting outwards from the median.
_IS_BEYOND = 1 - np.tri(_N_GAPS, len(LEVELS)) - (np.arange(_N_GAPS) < MEDIAN)[:, None]
_OUTWARDS = (np.diff(KNOTS)[:, None] * _IS_BEYOND).astype(np.float32)
_HIDDEN_SIZES = (64, 48)  # larger networks did worse on validation windows
_BATCH_SIZE = 512
_LEARNING_RATE, _WARM_UP_UPDATES = 0.004, 50
_MOMENTUM_RATE, _SQUARE_RATE = 0.1, 0.01  # Adam's 1 - β₁ and 1 - β₂
_WEIGHT_DECAY, _INPUT_NOISE = 0.35, 0.2  # strong, since cases overlap heavily
_NOISE_BATCHES = 8  # drawn once and sliced, since fresh noise costs more than an update
_LONGEST_ROW_GRADIENT = 50  # so that one outlier cannot throw the weights
_SPREAD_POWER = -0.75  # wide rows count for less, but not quite in proportion
_LEAST_SPREAD = 0.05  # of a scale, so that a row with no width can divide


def spread_of(quantiles: Floats) -> Floats:
    """Return a column: the standard deviation of a normal with that 80% interval."""
    low, high = MEDIAN - 2, MEDIAN + 2
    width = quantiles[:, [high]] - quantiles[:, [low]]
    return width / (KNOTS[high] - KNOTS[low]).astype(quantiles.dtype)


def error_unit(quantiles: Floats) -> Floats:
    """Return a positive column to measure each row's errors in."""
    return spread_of(quantiles) + _LEAST_SPREAD


class _Pass(NamedTuple):
    activations: list[Floats]
    scale: Floats
    gaps: Floats
    shares: Floats
    mix: Floats
    deviations: Floats


class QuantileNetwork(Versioned):
    """Outputs a log scale, a shift, log gaps between quantiles, and mix weights."""

    def __init__(self, cases: Cases, rng: np.random.Generator) -> None:
        n_outputs = 2 + _N_GAPS + cases.candidates.shape[1]
        sizes = [cases.features.shape[1], *_HIDDEN_SIZES, n_outputs]
        self.shapes = [shape for m, n in pairwise(sizes) for shape in ((m, n), (1, n))]
        start = [rng.normal(0, (m > 1) * m**-0.5, m * n) for m, n in self.shapes]
        start[-2] /= 10  # begin near the plain mean of the candidates
        self.parameters = np.concatenate(start, dtype=np.float32)

    def predict(self, features: Floats, candidates: Floats) -> Floats:
        layers = self._layers(self.parameters.astype(features.dtype))
        result = _forward(layers, features, candidates)
        return result.mix + result.deviations

    def train(
        self,
        cases: Cases,
        targets: Floats,
        chances: Floats,
        n_updates: int,
        rng: np.random.Generator,
    ) -> None:
        """Run AdamW on noisy inputs, with a learning rate that falls to zero."""
        layers = self._layers(self.parameters)
        momentum, square = np.zeros((2, len(self.parameters)), dtype=np.float32)
        shape = _NOISE_BATCHES * _BATCH_SIZE, cases.features.shape[1]
        noise = _INPUT_NOISE * rng.standard_normal(shape, dtype=np.float32)
        batches = rng.choice(len(targets), (n_updates, _BATCH_SIZE), p=chances)
        for update, rows in enumerate(batches, start=1):
            first = rng.integers(len(noise) - _BATCH_SIZE)
            noisy = cases.features[rows] + noise[first : first + _BATCH_SIZE]
            gradient = _gradient(layers, noisy, cases.candidates[rows], targets[rows])
            momentum += _MOMENTUM_RATE * (gradient - momentum)
            square += _SQUARE_RATE * (gradient**2 - square)
            unbiased = square / (1 - (1 - _SQUARE_RATE) ** update)
            direction = momentum / (np.sqrt(unbiased) + 1e-6)
            rate = _LEARNING_RATE * min(update / _WARM_UP_UPDATES, 1)
            rate *= 1 - update / (n_updates + 1)
            self.parameters -= rate * (direction + _WEIGHT_DECAY * self.parameters)

    def _layers(self, parameters: Floats) -> list[Floats]:
        """Return views of each layer's weights and bias, in turn."""
        pieces = np.split(parameters, np.cumsum([m * n for m, n in self.shapes[:-1]]))
        return list(map(np.reshape, pieces, self.shapes))


def _forward(layers: list[Floats], features: Floats, candidates: Floats) -> _Pass:
    activations = [features]
    for weights, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        activations.append(np.maximum(activations[-1] @ weights + bias, 0))
    outputs = activations[-1] @ layers[-2] + layers[-1]
    positive = np.exp(outputs.clip(-10, 8))  # clipped, or float32 would overflow
    scale, _, gaps, shares = np.split(positive, [1, 2, 2 + _N_GAPS], axis=1)
    shares = shares / shares.sum(axis=1, keepdims=True)
    mix = np.einsum("ij,ij->i", shares, candidates)[:, None]
    deviations = scale * (outputs[:, 1:2] + gaps @ _OUTWARDS)
    return _Pass(activations, scale, gaps, shares, mix, deviations)


def _gradient(
    layers: list[Floats], features: Floats, candidates: Floats, targets: Floats
) -> Floats:
    """Backpropagate the pinball loss, in which wide rows count for less."""
    result = _forward(layers, features, candidates)
    activations, scale, gaps, shares, mix, deviations = result
    quantiles = mix + deviations
    slopes = -pinball_slope(targets[:, None] - quantiles, LEVELS)
    by_quantile = (slopes * EMPHASIS).astype(np.float32)
    by_quantile *= error_unit(quantiles) ** _SPREAD_POWER
    by_center = by_quantile.sum(axis=1, keepdims=True)
    signal = np.hstack(
        [
            (by_quantile * deviations).sum(axis=1, keepdims=True),
            by_center * scale,
            by_quantile @ _OUTWARDS.T * gaps * scale,
            by_center * shares * (candidates - mix),
        ]
    )
    lengths = np.sqrt(np.einsum("ij,ij->i", signal, signal))
    signal /= np.maximum(lengths / _LONGEST_ROW_GRADIENT, 1)[:, None]
    pieces = []
    for layer in reversed(range(len(activations))):
        pieces += [signal.sum(axis=0), (activations[layer].T @ signal).ravel()]
        if layer:
            signal = signal @ layers[2 * layer].T * (activations[layer] > 0)
    return np.concatenate(pieces[::-1]) + np.float32(1e-12)  # denormals are slow
