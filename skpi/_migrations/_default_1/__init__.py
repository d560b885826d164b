"""The default forecaster of format 1, kept so that saved ones give their old numbers.

They predict and take updates. A new `fit` gives today's model, so nothing here trains.
"""
