"""`Forecast`: labels, paths, dependence, totals and bands. It knows no forecaster."""
