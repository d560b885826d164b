"""Fast evaluation of fitted LightGBM models."""

from skpi._trees._predict import predict
from skpi._trees._threads import thread_budget

__all__ = ["predict", "thread_budget"]
