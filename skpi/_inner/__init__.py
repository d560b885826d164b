"""The regressors that skpi wraps: what they can take, and how they are called."""
