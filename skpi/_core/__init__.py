"""Foundations that any layer may use: arguments, limits, frames, threads, saving."""
