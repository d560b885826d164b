"""The parts of `IntervalForecaster`.

The window before an origin gives classical forecasts, a scale and scale-free features.
Small networks mix those forecasts and place quantiles around the mix. The latest
origins then decide how far to move the centre and to stretch the quantiles.
"""
