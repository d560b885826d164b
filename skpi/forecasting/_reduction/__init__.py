"""The parts of `ReductionForecaster`: a panel as a table for any regressor."""
