"""Array types, and rectangular regions of arrays."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Region: TypeAlias = tuple[slice, ...]
"""A slice for each axis, with a start, a stop and no step."""


def lengths(region: Region) -> tuple[int, ...]:
    """Return the shape of a region."""
    return tuple(side.stop - side.start for side in region)


def whole(shape: Sequence[int]) -> Region:
    """Return the region that covers all of an array of this shape."""
    return tuple(slice(0, n) for n in shape)
