"""From format 3, that of skpi 0.3, to format 4."""

from skpi._core._saving import Saved


def migrate(saved: Saved) -> Saved:
    return saved
