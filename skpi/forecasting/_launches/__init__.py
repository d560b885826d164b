"""Forecasts for series with little or no history, from how the others began.

On a log scale, a series' next values are the effects of the calendar and of changing
features, plus a ridge regression on what the series is and on any values that it has,
plus an error. The errors are those of each past launch at the same age, when it is left
out of the regression. Where the forecaster itself did better at that age, once its
intervals are stretched to hold, a series with some values keeps the forecaster's.
"""
