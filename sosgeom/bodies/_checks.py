"""Checks of the arguments and stored values that geometries are made from."""

import math
from numbers import Real
from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array


def _real_array(value: Any, name: str) -> Array:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error})") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    return array.astype(float, copy=False)


def frozen(value: Any) -> Array:
    """A read-only float64 copy."""
    array = np.array(value, dtype=float, order="C")
    array.flags.writeable = False
    return array


def finite_array(value: Any, name: str, shape: tuple[int, ...]) -> Array:
    """A read-only copy of `value`, which must be finite and have this shape."""
    array = _real_array(value, name)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return frozen(array)


def as_rows(value: Any, name: str) -> tuple[Array, tuple[int, ...]]:
    """Finite (...,3) vectors as (n,3) rows, and their leading shape."""
    array = _real_array(value, name)
    if array.ndim == 0 or array.shape[-1] != 3:
        raise InputError(f"{name} must have shape (3,) or (n, 3), not {array.shape}")
    rows = array.reshape(-1, 3)
    if not np.isfinite(rows).all():
        raise InputError(f"{name} holds NaN or infinity in row {np.argmin(np.isfinite(rows).all(axis=1))}")
    return rows, array.shape[:-1]


def finite_number(value: Any, name: str) -> float:
    """`value` as a finite float."""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            raise InputError(f"{name} is too large") from None
    raise InputError(f"{name} must be a finite number, not {value!r:.60}")


def length(value: Any, name: str, *, zero: bool = False) -> float:
    """A positive length whose cube a float can hold. `zero` admits 0."""
    number = finite_number(value, name)
    if not (1e-100 <= number <= 1e100 or (zero and number == 0)):
        raise InputError(f"{name} must be {'zero or ' * zero}positive, from 1e-100 to 1e100, not {number:g}")
    return number
