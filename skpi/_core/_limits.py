"""Sizes past which a request is refused at once, before memory is taken."""

from typing import Any

from skpi._core._arguments import check_count

MAX_STEPS = 10_000
MAX_PATHS = 1_000_000
MAX_VALUES = 500_000_000
MAX_HOLIDAY_WINDOW = 366  # days, beyond which a yearly holiday meets itself
VALUES_PER_BLOCK = 2_000_000  # 16 MB: small, and still worth a NumPy call


def check_steps(n_steps: Any, name: str) -> int:
    """Return a horizon, season or lag within the limit."""
    return _check_at_most(n_steps, name, MAX_STEPS)


def check_n_paths(n_paths: Any, name: str = "n_paths") -> int:
    """Return a number of draws within the limit."""
    return _check_at_most(n_paths, name, MAX_PATHS)


def check_size(n_values: int, what: str, remedy: str) -> None:
    """Refuse to build one array of more than `MAX_VALUES` numbers."""
    if n_values > MAX_VALUES:
        raise ValueError(
            f"{what} would take {n_values:,} values, over the limit of "
            f"{MAX_VALUES:,} (4 GB). {remedy}"
        )


def _check_at_most(value: Any, name: str, limit: int) -> int:
    count = check_count(value, name)
    if count > limit:
        raise ValueError(
            f"{name}={count:,} is over the limit of {limit:,}. Ask for fewer."
        )
    return count
