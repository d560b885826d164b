"""The stages of `IntervalRegressor`.

Each stage learns from what the stage before predicted for rows it had not seen, so
every `fit_predict` returns held-out predictions. Rows arrive shuffled, which makes any
prefix or stride of them a random sample, and the target arrives standardised.
"""
