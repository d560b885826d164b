"""Forecasters around another one, which calibrate it or change its scale."""
