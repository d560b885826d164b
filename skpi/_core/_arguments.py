"""Checks of the arguments that many functions and estimators share."""

from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpi._core._typing import Bounds, Floats, Seed


def check_fractions(value: ArrayLike, name: str) -> Floats:
    """Return one fraction or a list of them, each strictly between 0 and 1."""
    rule = f"{name} must be a fraction strictly between 0 and 1, or a list of them"
    try:
        fractions = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{rule}; got {value!r}.") from None
    if fractions.ndim > 1 or fractions.size == 0:
        raise ValueError(f"{rule}; got {value!r}.")
    if len(wrong := fractions[~((fractions > 0) & (fractions < 1))]):
        fraction = wrong[0]
        hint = f" Did you mean {fraction / 100:g}?" if 1 < fraction < 100 else ""
        raise ValueError(f"{rule}; got {fraction:g}.{hint}")
    return fractions


def check_fraction(value: float, name: str) -> float:
    """Return a single fraction strictly between 0 and 1."""
    fractions = check_fractions(value, name)
    if fractions.ndim:
        raise ValueError(f"{name} must be one number, such as 0.9; got {value!r}.")
    return float(fractions)


def check_count(value: Any, name: str, minimum: int = 1) -> int:
    """Return a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise ValueError(
            f"{name} must be a whole number of at least {minimum}; got {value!r}."
        )
    return int(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        options = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {options}; got {value!r}.")
    return value


def check_bounds(bounds: Bounds) -> tuple[float, float]:
    """Return `bounds` as two floats, with infinities for open ends."""
    if bounds is None:
        return -np.inf, np.inf
    if isinstance(bounds, tuple | list | np.ndarray) and len(bounds) == 2:
        low: Any = -np.inf if bounds[0] is None else bounds[0]
        high: Any = np.inf if bounds[1] is None else bounds[1]
        if isinstance(low, Real) and isinstance(high, Real) and low < high:
            return float(low), float(high)
    raise ValueError(
        "bounds must be (low, high) with low < high and None for an open end, "
        f"such as (0, None); got {bounds!r}."
    )


def check_sample_weight(
    sample_weight: ArrayLike | None, n_rows: int, *, may_all_be_zero: bool = False
) -> Floats | None:
    """Return one finite, non-negative weight a row, or None."""
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight, dtype=float)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must have one value a row, shape ({n_rows},); "
            f"got shape {weights.shape}."
        )
    if not np.isfinite(weights).all() or (weights < 0).any():
        raise ValueError("sample_weight must be finite and not negative.")
    if not (weights.any() or may_all_be_zero):
        raise ValueError("sample_weight is all zero; give some row a positive weight.")
    return weights


def draw_seed(random_state: Seed) -> int:
    """Turn `random_state` into an integer without touching numpy's global state."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31 - 1))
    return check_count(random_state, "random_state", minimum=0) % (2**31 - 1)


def as_name(label: Any) -> str:
    """Write a label for people. An id of several columns reads "north/apples"."""
    return "/".join(map(str, label)) if isinstance(label, tuple) else str(label)


def name_some(names: Iterable[Any], most: int = 10) -> str:
    """List names for a message, cut short after `most`."""
    return join_some([repr(as_name(name)) for name in names], ", ", most)


def join_some(phrases: list[str], separator: str, most: int = 10) -> str:
    rest = f" and {len(phrases) - most:,} more" if len(phrases) > most else ""
    return separator.join(phrases[:most]) + rest


def percent(fraction: float) -> str:
    """Write a level as it appears in column names: 0.8 as "80", 0.975 as "97.5"."""
    return f"{100 * fraction:.10g}"


def check_switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_auto_switch(value: Any, name: str, auto: bool) -> bool:
    """Read a parameter that is True, False or "auto"."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not (isinstance(value, str) and value == "auto"):
        raise ValueError(f'{name} must be "auto", True or False; got {value!r}.')
    return auto


def check_whole(values: Floats, describe: Callable[[int], str]) -> None:
    """Refuse values that are not counts. `describe` names the value at a position."""
    if (is_wrong := (values < 0) | (values % 1 > 0)).any():
        place = int(is_wrong.argmax())
        raise ValueError(
            f"{describe(place)} is {values[place]}, but discrete=True needs whole "
            "numbers that are not negative. Correct it, such as by setting returns to "
            "0, or leave discrete False."
        )
