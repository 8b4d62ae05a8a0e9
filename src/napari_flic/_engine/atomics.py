"""Counters in an int32 array, through which kernels on several threads signal each other."""

from typing import Any

from numba import types

from .simd import address, primitive

_ALIGNMENT = 4  # The bytes of an int32.


@primitive
def acquire(_: Any, array: Any, index: Any) -> Any:
    """Read a counter. All that was written before its `release` is then visible."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter = address(context, builder, signature, args, 1)
        value = builder.load_atomic(counter, "acquire", _ALIGNMENT)
        return context.cast(builder, value, types.int32, types.int64)

    return types.int64(array, index), emit


@primitive
def release(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set a counter, after all earlier writes of this thread."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        number = context.cast(builder, args[2], value, types.int32)
        counter = address(context, builder, signature, args, 1)
        builder.store_atomic(number, counter, "release", _ALIGNMENT)

    return types.none(array, index, value), emit


@primitive
def take_ticket(_: Any, array: Any, index: Any) -> Any:
    """Add one to a counter and return what it was, so that no two threads get the same number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter = address(context, builder, signature, args, 1)
        one = context.get_constant(types.int32, 1)
        before = builder.atomic_rmw("add", counter, one, "monotonic")
        return context.cast(builder, before, types.int32, types.int64)

    return types.int64(array, index), emit
