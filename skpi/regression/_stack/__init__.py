"""The stages of `IntervalRegressor`.

Each stage learns from what the stage before predicted for rows it had not seen, so
every `fit_predict` returns held-out predictions. Rows arrive shuffled, which makes any
prefix or stride of them a random sample, and the target arrives standardised.

What a stage learns from must leave out whole folds. Among like rows, a prediction that
leaves out one row falls as that row's target rises, and trees would read the target.
"""
