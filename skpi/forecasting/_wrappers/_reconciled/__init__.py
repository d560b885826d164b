"""Forecasts of totals, combined with those of the series in them."""
