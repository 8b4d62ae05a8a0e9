"""Checks of a caller's arrays and spacing, whose errors name the cause and the fix."""

from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError, InputTypeError


def as_array_like(value: Any, name: str) -> Any:
    """Return something with a shape, a real dtype and indexing. Lazy data stays unloaded."""
    if hasattr(value, "dims") and hasattr(value, "variable"):  # xarray
        value = value.data
    is_array_like = all(hasattr(value, member) for member in ("shape", "dtype", "__getitem__"))
    if isinstance(value, np.matrix) or not is_array_like or not isinstance(value.dtype, np.dtype):
        try:
            value = np.asarray(value)
        except ValueError as error:
            raise InputError(
                f"{name} is not a regular array. Give its rows equal lengths."
            ) from error
    if value.dtype.kind not in "buif":
        fix = "Pass an array of numbers."
        if value.dtype.kind == "c":
            fix = "Take np.abs() of it first."
        raise InputTypeError(f"{name} must hold real numbers, but has dtype {value.dtype}. {fix}")
    return value


def checked_spacing(spacing: Any, axes: str) -> tuple[float, ...]:
    """Return a positive pixel size for each of the spatial `axes`, which is 1 by default."""
    if spacing is None:
        return (1.0,) * len(axes)
    try:
        steps = np.asarray(spacing, np.float64)
    except (TypeError, ValueError):
        steps = np.empty(0)
    if steps.shape != (len(axes),) or not (np.isfinite(steps) & (steps > 0)).all():
        raise InputError(
            f"spacing must be {len(axes)} positive numbers, one for each of the spatial axes "
            f"{axes}, but got {spacing!r}."
        )
    return tuple(steps.tolist())


def checked_labels(labels: Any, name: str = "labels") -> Array:
    """Return labels as a NumPy array of integers, with at least two axes and one pixel."""
    array = np.asarray(as_array_like(labels, name))
    if array.dtype.kind not in "bui":
        raise InputTypeError(
            f"{name} must hold integers, but has dtype {array.dtype}. Use .astype(int)."
        )
    if array.ndim < 2 or not array.size:
        raise InputError(
            f"{name} must have at least two axes and one pixel, but has shape {array.shape}."
        )
    return array.view(np.uint8) if array.dtype.kind == "b" else array
