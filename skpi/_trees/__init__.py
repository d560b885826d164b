"""Fast evaluation of fitted LightGBM models."""

from skpi._trees._dataset import dataset
from skpi._trees._predict import predict

__all__ = ["dataset", "predict"]
