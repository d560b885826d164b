"""From a user's frame to one checked panel of series. Nothing here is public."""

__all__: list[str] = []
