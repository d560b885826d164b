"""Lags, windows, classical baselines, calendars and encodings, for every model."""
