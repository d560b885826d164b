"""The parts of `IntervalForecaster`.

The history before an origin gives classical forecasts, a scale and scale-free features.
A network, pretrained on the simulator, mixes those forecasts and places quantiles
around the mix. A fit may add an adaptation to the user's data. The latest origins
decide how far to follow that, and how far to stretch the quantiles.
"""
