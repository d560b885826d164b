"""`IntervalRegressor(exposure_col=)`: targets that build up over an exposure.

In both models every parameter rises with the predicted rates, so monotone rates give a
monotone distribution.
"""
