"""Fast evaluation of fitted LightGBM models."""

from skpi._trees._dataset import SIZE_LOSS, dataset
from skpi._trees._predict import predict

__all__ = ["SIZE_LOSS", "dataset", "predict"]
