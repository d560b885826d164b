"""Forecasters from the textbooks: mean, trend, drift, ARIMA and Prophet."""
