"""Checks of the arguments that many entry points share."""

import math
import numbers
from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array

CONES = ("sos", "sdsos", "dsos")


def choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def whole(value: Any, name: str, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def positive(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive finite number, not {value!r}")
    return float(value)


def finite(value: Any, name: str) -> Array:
    """A float copy of `value`, which must be real and finite."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers ({error})") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but NaN or infinity is among them")
    return array


def exponent_table(value: Any, width: int) -> Array:
    table = finite(value, "the exponents")
    if table.size == 0 and table.ndim == 1:
        table = table.reshape(0, width)
    if table.ndim != 2 or table.shape[1] != width:
        raise InputError(f"the exponents must have shape (terms, {width}), not {table.shape}")
    if ((table < 0) | (table > 1e6) | (table != np.round(table))).any():
        raise InputError("the exponents must be integers from 0 to a million")
    return table.astype(np.int32)


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
