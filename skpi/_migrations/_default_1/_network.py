"""A small network that mixes candidate forecasts and places quantiles around them."""

import numpy as np
from scipy.special import ndtri

from skpi._core._saving import Versioned
from skpi._core._typing import Floats

LEVELS = np.array([0.005, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.995])
KNOTS = ndtri(LEVELS)
MEDIAN = 4

_N_GAPS = len(LEVELS) - 1
# Row j adds gap j to every quantile beyond it, counting outwards from the median.
_IS_BEYOND = 1 - np.tri(_N_GAPS, len(LEVELS)) - (np.arange(_N_GAPS) < MEDIAN)[:, None]
_OUTWARDS = (np.diff(KNOTS)[:, None] * _IS_BEYOND).astype(np.float32)
_LEAST_SPREAD = 0.05  # of a scale, so that a row with no width can divide


def spread_of(quantiles: Floats) -> Floats:
    """Return a column: the standard deviation of a normal with that 80% interval."""
    low, high = MEDIAN - 2, MEDIAN + 2
    width = quantiles[:, [high]] - quantiles[:, [low]]
    return width / (KNOTS[high] - KNOTS[low]).astype(quantiles.dtype)


def error_unit(quantiles: Floats) -> Floats:
    """Return a positive column to measure each row's errors in."""
    return spread_of(quantiles) + _LEAST_SPREAD


class QuantileNetwork(Versioned):
    """Outputs a log scale, a shift, log gaps between quantiles, and mix weights."""

    shapes: list[tuple[int, int]]
    parameters: Floats

    def predict(self, features: Floats, candidates: Floats) -> Floats:
        layers = self._layers(self.parameters.astype(features.dtype))
        return _forward(layers, features, candidates)

    def _layers(self, parameters: Floats) -> list[Floats]:
        """Return views of each layer's weights and bias, in turn."""
        pieces = np.split(parameters, np.cumsum([m * n for m, n in self.shapes[:-1]]))
        return list(map(np.reshape, pieces, self.shapes))


def _forward(layers: list[Floats], features: Floats, candidates: Floats) -> Floats:
    activations = [features]
    for weights, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        activations.append(np.maximum(activations[-1] @ weights + bias, 0))
    outputs = activations[-1] @ layers[-2] + layers[-1]
    positive = np.exp(outputs.clip(-10, 8))  # clipped, or float32 would overflow
    scale, _, gaps, shares = np.split(positive, [1, 2, 2 + _N_GAPS], axis=1)
    shares = shares / shares.sum(axis=1, keepdims=True)
    mix = np.einsum("ij,ij->i", shares, candidates)[:, None]
    deviations = scale * (outputs[:, 1:2] + gaps @ _OUTWARDS)
    return mix + deviations
