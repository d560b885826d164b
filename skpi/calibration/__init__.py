"""From held-out errors to the shape of a distribution. Nothing here is public."""

__all__: list[str] = []
