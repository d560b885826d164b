"""Several forecasters, whose quantiles are averaged."""
