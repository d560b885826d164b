"""Forecasters from outside skpi, which it calibrates and gives paths."""
