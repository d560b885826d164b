"""Fast evaluation of fitted LightGBM models."""

from skpi._trees._predict import predict

__all__ = ["predict"]
