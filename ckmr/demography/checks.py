"""Turn arguments into checked arrays, or say which value is wrong."""

from collections.abc import Collection, Sequence
from itertools import combinations
from numbers import Integral
from typing import TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ckmr.errors import InputError

Floats = NDArray[np.float64]


def is_by_age(values: object) -> TypeGuard[pd.Series]:
    return isinstance(values, pd.Series) and str(values.index.name).casefold() == "age"


def _check_ages(ages: pd.Index, name: str) -> None:
    for expected, age in enumerate(ages):
        if str(age).removesuffix("+") not in (str(expected), f"{expected}.0"):
            raise InputError(
                f"in the index of {name}, age {expected} is missing or out of order; "
                "values are needed at every age from 0"
            )


def same_order(**given: object) -> None:
    """Values are paired by position, which would mismatch Series that are sorted differently."""
    indexes = {name: each.index for name, each in given.items() if isinstance(each, pd.Series)}
    for (first, labels), (second, others) in combinations(indexes.items(), 2):
        if len(labels) == len(others) and not labels.equals(others) and set(labels) == set(others):
            raise InputError(
                f"{first} and {second} have the same index in different orders; sort them alike"
            )


def numbers(
    values: ArrayLike,
    name: str,
    *,
    axes: Sequence[str] = ("position",),
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
    whole: bool = False,
    infinite: bool = False,
) -> Floats:
    """A read-only copy with at most one dimension for each of `axes`, which messages use."""
    if "age" in axes and is_by_age(values):
        _check_ages(values.index, name)
    try:
        array: Floats = np.array(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold only numbers, in rows of equal length") from None
    if array.ndim > len(axes):
        wanted = f"numbers by {' and '.join(axes)}" if axes else "one number"
        raise InputError(f"{name} must be {wanted}, but has shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty")

    def refuse(wrong: NDArray[np.bool_], rule: str) -> None:
        if wrong.any():
            place = tuple(np.argwhere(wrong)[0])
            named = zip(axes[len(axes) - array.ndim :], place, strict=True)
            where = ", ".join(f"{axis} {index}" for axis, index in named)
            value = "missing" if np.isnan(array[place]) else f"{array[place]:.10g}"
            raise InputError(f"{name}{where and f' at {where}'} is {value}; it must be {rule}")

    refuse(np.isnan(array) if infinite else ~np.isfinite(array), "a number")
    if least is not None:
        refuse(array < least, f"at least {least:g}")
    if above is not None:
        refuse(array <= above, f"above {above:g}")
    if most is not None:
        refuse(array > most, f"at most {most:g}")
    if whole:
        refuse(array != np.round(array), "a whole number")
    return frozen(array)


def number(
    value: ArrayLike,
    name: str,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
) -> float:
    return float(numbers(value, name, axes=(), least=least, above=above, most=most))


def count(value: int, name: str, *, least: int = 0, most: int = 10_000_000) -> int:
    return int(numbers(value, name, axes=(), least=least, most=most, whole=True))


def choice(value: object, name: str, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(map(repr, options))}")


def same_length(**arrays: Floats) -> list[Floats]:
    """Repeat single numbers to the length that all the lists must share."""
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"these must have equally many values, but {listed}")
    size = max(lengths.values(), default=1)
    return [np.broadcast_to(array, size) for array in arrays.values()]


def check_shapes(**arrays: Floats) -> None:
    try:
        np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        listed = ", ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise InputError(f"these shapes do not fit together: {listed}") from None


def fitted_to(array: Floats, name: str, size: int, unit: str) -> Floats:
    """One number for all, or one for each of `size` ages or classes."""
    if array.ndim and len(array) != size:
        raise InputError(f"{name} has {len(array)} values, but there are {size} {unit}")
    return np.broadcast_to(array, size)


def generator(seed: int) -> np.random.Generator:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}; it must be a whole number, 0 or more")
    return np.random.default_rng(seed)


def frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
