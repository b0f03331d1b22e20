"""Checks of arguments and stored values. Each returns the value in a plain form, or raises InputError."""

import math
import os
import warnings
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._types import Array


def shown(value: Any) -> str:
    """A short form of any value, for a message."""
    # Python refuses to print an integer of thousands of digits.
    return "a huge number" if isinstance(value, int) and abs(value) > 10**30 else f"{value!r:.60}"


def _is_number(value: Any, kind: type, name: str, bools: bool) -> bool:
    """True and False are no numbers. `bools` marks the arguments that must go on taking them as 1 and 0."""
    if not isinstance(value, bool):
        return isinstance(value, kind)
    if bools:
        message = f"{name}={value} is read as {name}={int(value)}; give a number"
        warnings.warn(message, SosgeomWarning, stacklevel=4)
    return bools


def whole(
    value: Any, name: str, least: int = 0, most: float = math.inf, *, even: bool = False, bools: bool = False
) -> int:
    if _is_number(value, Integral, name, bools) and least <= int(value) <= most and not (even and value % 2):
        return int(value)
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    raise InputError(f"{name} must be an {'even ' * even}integer {span}, not {shown(value)}")


def amount(value: Any, name: str, most: float = math.inf, *, bools: bool = False) -> float:
    """A finite float that is not negative."""
    # As a float, `most` would be cast to the precision of a NumPy scalar, and could overflow.
    limit = int(min(most, np.finfo(float).max))
    if _is_number(value, Real, name, bools) and 0 <= value < math.inf and math.ceil(value) <= limit:
        return abs(float(value))
    span = "a finite number of at least 0" if most == math.inf else f"a number from 0 to {most:g}"
    raise InputError(f"{name} must be {span}, not {shown(value)}")


def positive(value: Any, name: str) -> float:
    if _is_number(value, Real, name, False) and 0 < float(value) < math.inf:
        return float(value)
    raise InputError(f"{name} must be a positive finite number, not {shown(value)}")


def finite_number(value: Any, name: str) -> float:
    """`value` as a finite float."""
    if _is_number(value, Real, name, False):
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


def as_margin(margin: float) -> float:
    """A finite length that is not negative."""
    if (size := finite_number(margin, "margin")) < 0:
        raise InputError(f"margin must not be negative, and is {size:g}")
    return size


def thread_count(threads: int | None) -> int:
    """How many threads a batch may use; by default, one for each core that the process may run on."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(
        threads if type(threads) is int and threads > 0 else whole(threads, "threads", 1, bools=True), 1024
    )


def read_only(array: Array) -> Array:
    """The array itself, which can no longer be written."""
    array.flags.writeable = False
    return array


def frozen(value: Any) -> Array:
    """A read-only float64 copy."""
    return read_only(np.array(value, dtype=float, order="C"))


def real_array(value: Any, name: str) -> Array:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error})") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    return array.astype(float, copy=False)


def finite_array(value: Any, name: str, shape: tuple[int, ...]) -> Array:
    """A read-only copy of `value`, which must be finite and have this shape."""
    array = real_array(value, name)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return frozen(array)


def as_rows(value: Any, name: str) -> tuple[Array, tuple[int, ...]]:
    """Finite (...,3) vectors as (n,3) rows, and their leading shape."""
    array = real_array(value, name)
    if array.ndim == 0 or array.shape[-1] != 3:
        raise InputError(f"{name} must have shape (3,) or (n, 3), not {array.shape}")
    rows = array.reshape(-1, 3)
    if not np.isfinite(rows).all():
        raise InputError(f"{name} holds NaN or infinity in row {np.argmin(np.isfinite(rows).all(axis=1))}")
    return rows, array.shape[:-1]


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


def choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {shown(value)}")
    return value


def as_name(name: Any, what: str) -> str:
    if not isinstance(name, str) or not name:
        raise InputError(f"{what} must be a string that is not empty, not {name!r:.60}")
    return str(name)


def as_items(items: Any, name: str) -> list[Any]:
    if not isinstance(items, Iterable):
        raise InputError(f"{name} must be a list, not {items!r:.60}")
    return list(items)


def as_path(path: Any, name: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name} must be a path, not a {type(path).__name__}")
    return Path(path)


def known_name(name: Any, names: Collection[str], what: str) -> str:
    """`name`, if it is among `names`. The error offers the likeliest choices."""
    if isinstance(name, str) and name in names:
        return str(name)
    import difflib

    choices = list(names) if len(names) <= 20 else difflib.get_close_matches(str(name), list(names), 5, 0)
    offer = f"{'there are' if len(names) <= 20 else 'the nearest names are'} {', '.join(map(repr, choices))}"
    raise InputError(f"no {what} is named {name!r:.80}; {offer if choices else 'there are none'}")


def stored_list(value: Any, what: str, length: int | None = None) -> list[Any]:
    """A stored list, or the rows of a stored array, of the given length."""
    if not (isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)):
        raise InputError(f"the stored {what} must be a list")
    if length is not None and len(value) != length:
        raise InputError(f"there are {len(value)} stored {what}, and should be {length}")
    return list(value)
