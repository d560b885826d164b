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
_HIDDEN_SIZES = (64, 48)
_BATCH_SIZE = 512
_LEARNING_RATE = 0.004
_WEIGHT_DECAY = 0.35
_INPUT_NOISE = 0.2
_LONGEST_ROW_GRADIENT = 50


def spread_of(quantiles: Floats) -> Floats:
    """Return a column: the standard deviation of a normal with that 80% interval."""
    return (quantiles[:, 6:7] - quantiles[:, 2:3]) / (KNOTS[6] - KNOTS[2]).astype(
        quantiles.dtype
    )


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
        sizes = [
            cases.features.shape[1],
            *_HIDDEN_SIZES,
            2 + _N_GAPS + cases.candidates.shape[1],
        ]
        self.shapes = [shape for m, n in pairwise(sizes) for shape in ((m, n), (1, n))]
        start = [rng.normal(0, (m > 1) * m**-0.5, m * n) for m, n in self.shapes]
        start[-2] /= 10  # begin near the plain mean of the candidates
        self.parameters = np.concatenate(start, dtype=np.float32)

    def predict(self, features: Floats, candidates: Floats) -> Floats:
        result = _forward(
            self._layers(self.parameters.astype(features.dtype)), features, candidates
        )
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
        noise = _INPUT_NOISE * rng.standard_normal(
            (8 * _BATCH_SIZE, cases.features.shape[1]), dtype=np.float32
        )
        for update, rows in enumerate(
            rng.choice(len(targets), (n_updates, _BATCH_SIZE), p=chances), 1
        ):
            noisy = (
                cases.features[rows]
                + noise[rng.integers(7 * _BATCH_SIZE) :][:_BATCH_SIZE]
            )
            gradient = _gradient(layers, noisy, cases.candidates[rows], targets[rows])
            momentum += 0.1 * (gradient - momentum)
            square += 0.01 * (gradient**2 - square)
            direction = momentum / (np.sqrt(square / (1 - 0.99**update)) + 1e-6)
            rate = _LEARNING_RATE * min(update / 50, 1) * (1 - update / (n_updates + 1))
            self.parameters -= rate * (direction + _WEIGHT_DECAY * self.parameters)

    def _layers(self, parameters: Floats) -> list[Floats]:
        """Return views of each layer's weights and bias, in turn."""
        pieces = np.split(parameters, np.cumsum([m * n for m, n in self.shapes[:-1]]))
        return [
            piece.reshape(shape)
            for piece, shape in zip(pieces, self.shapes, strict=True)
        ]


def _forward(layers: list[Floats], features: Floats, candidates: Floats) -> _Pass:
    activations = [features]
    for weights, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        activations.append(np.maximum(activations[-1] @ weights + bias, 0))
    outputs = activations[-1] @ layers[-2] + layers[-1]
    scale, _, gaps, shares = np.split(
        np.exp(outputs.clip(-10, 8)), [1, 2, 2 + _N_GAPS], axis=1
    )
    shares = shares / shares.sum(axis=1, keepdims=True)
    mix = np.einsum("ij,ij->i", shares, candidates)[:, None]
    return _Pass(
        activations,
        scale,
        gaps,
        shares,
        mix,
        scale * (outputs[:, 1:2] + gaps @ _OUTWARDS),
    )


def _gradient(
    layers: list[Floats], features: Floats, candidates: Floats, targets: Floats
) -> Floats:
    """Backpropagate the pinball loss, in which wide rows count for less."""
    activations, scale, gaps, shares, mix, deviations = _forward(
        layers, features, candidates
    )
    quantiles = mix + deviations
    slopes = -pinball_slope(targets[:, None] - quantiles, LEVELS)
    by_quantile = (slopes * EMPHASIS).astype(np.float32)
    by_quantile *= (spread_of(quantiles) + 0.05) ** -0.75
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
