"""Portable vectors and bit operations for the kernels.

These are plain LLVM vectors, which LLVM lowers to whatever the processor has. All memory
access here treats a contiguous array as flat, skips numba's wrap-around of negative indices,
and is checked when `NUMBA_BOUNDSCHECK` is set.

Each `primitive` is called by numba with the types of its arguments. It returns its signature, and
a function `emit` that writes its LLVM instructions. Kernels call it without the first parameter.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import inlined

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
# The layout of a float32: a sign, an exponent with this offset, and a fraction of so many bits.
_EXPONENT_OFFSET = 127
_FRACTION_BITS = 23
_FRACTION_MASK = 2**_FRACTION_BITS - 1
_FRACTION_STEP = np.float32(2.0**-_FRACTION_BITS)


class Vector(types.Type):  # type: ignore[misc]
    """The numba type of `width` numbers in a register."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype = dtype
        self.width = width
        super().__init__(name=f"Vector({dtype}, {width})")


def _vector_model(manager: Any, vector_type: Vector) -> Any:
    lane = manager.lookup(vector_type.dtype).get_value_type()
    return models.PrimitiveModel(manager, vector_type, ir.VectorType(lane, vector_type.width))


register_model(Vector)(_vector_model)


def primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Make an operation that kernels can call, whose constant arguments arrive as such."""
    compiled: Callable[..., Any] = intrinsic(prefer_literal=True)(definition)
    return compiled


def address(context: Any, builder: Any, signature: Any, args: Any, width: int) -> Any:
    """Point at `width` elements of the array `args[0]`, from flat index `args[1]`."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    if context.enable_boundscheck:
        last = builder.add(index, _INT64(width - 1))
        for end in (index, last):
            with builder.if_then(builder.icmp_unsigned(">=", end, array.nitems), likely=False):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(array.data, [index], inbounds=True)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    """Pick `lanes` from two vectors that are laid end to end."""
    lanes = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(lanes))(lanes))


def _operands(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """Return two vectors, spreading the second argument over all lanes if it is a number."""
    left_type, right_type = signature.args
    if isinstance(right_type, Vector):
        return args[0], args[1]
    number = context.cast(builder, args[1], right_type, left_type.dtype)
    single = builder.insert_element(args[0].type(ir.Undefined), number, _INT32(0))
    return args[0], _shuffle(builder, single, single, [0] * left_type.width)


def _define_operator(symbol: Any, instruction: str) -> None:
    """Let an operator work lane by lane, between a vector and a vector or a number."""

    def typer(_: Any) -> Any:
        return lambda left, right: left if isinstance(left, Vector) else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        prefix = "f" if isinstance(signature.return_type.dtype, types.Float) else ""
        return getattr(builder, prefix + instruction)(*_operands(context, builder, signature, args))

    type_callable(symbol)(typer)
    lower_builtin(symbol, Vector, Vector)(emit)
    lower_builtin(symbol, Vector, types.Number)(emit)


_define_operator(operator.add, "add")
_define_operator(operator.sub, "sub")
_define_operator(operator.mul, "mul")
_define_operator(operator.truediv, "div")
_define_operator(operator.xor, "xor")


@primitive
def at(_: Any, array: Any, index: Any) -> Any:
    """Read one element; integers widen to int64."""
    result = types.int64 if isinstance(array.dtype, types.Integer) else array.dtype

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(address(context, builder, signature, args, 1))
        return context.cast(builder, value, array.dtype, result)

    return result(array, index), emit


@primitive
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """Read a vector of a constant `width`."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    result = Vector(array.dtype, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = address(context, builder, signature, args, result.width)
        pointer = context.get_value_type(result).as_pointer()
        return builder.load(builder.bitcast(place, pointer), align=1)

    return result(array, index, width), emit


@primitive
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a number, or a vector of the array's own element type."""
    is_vector = isinstance(value, Vector)
    if is_vector and value.dtype != array.dtype:
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = address(context, builder, signature, args, value.width if is_vector else 1)
        data = args[2] if is_vector else context.cast(builder, args[2], value, array.dtype)
        builder.store(data, builder.bitcast(place, data.type.as_pointer()), align=1)

    return types.none(array, index, value), emit


@primitive
def vector(_: Any, numbers: Any, dtype: Any) -> Any:
    """Make a vector from a tuple of numbers."""
    result = Vector(dtype.dtype, len(numbers))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        made = context.get_value_type(result)(ir.Undefined)
        for lane, number in enumerate(cgutils.unpack_tuple(builder, args[0])):
            value = context.cast(builder, number, numbers[lane], result.dtype)
            made = builder.insert_element(made, value, _INT32(lane))
        return made

    return result(numbers, dtype), emit


@primitive
def convert(_: Any, source: Any, dtype: Any) -> Any:
    """Convert each lane, as `astype` does. Integers are taken as signed."""
    result = Vector(dtype.dtype, source.width)
    from_float = isinstance(source.dtype, types.Float)
    to_float = isinstance(result.dtype, types.Float)
    widens = result.dtype.bitwidth > source.dtype.bitwidth
    if from_float and to_float:
        instruction = "fpext" if widens else "fptrunc"
    elif from_float:
        instruction = "fptosi"
    elif to_float:
        instruction = "sitofp"
    else:
        instruction = "sext" if widens else "trunc"

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(args[0], context.get_value_type(result))

    return result(source, dtype), emit


@primitive
def splice(_: Any, head: Any, tail: Any, count: Any) -> Any:
    """Take the first `count` lanes from `head` and the others from `tail`."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = [i if i < count.literal_value else head.width + i for i in range(head.width)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[1], lanes)

    return head(head, tail, count), emit


@primitive
def shuffle(_: Any, source: Any, lanes: Any) -> Any:
    """Reorder lanes. Hexadecimal digit i of the constant `lanes`, from the right, gives lane i."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    order = [(lanes.literal_value >> (4 * lane)) & 0xF for lane in range(source.width)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[0], order)

    return source(source, lanes), emit


@primitive
def join(_: Any, first: Any, second: Any) -> Any:
    """Put two vectors of one type end to end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[1], range(2 * first.width))

    return Vector(first.dtype, 2 * first.width)(first, first), emit


def _lanewise_extreme(name: str, relation: str) -> Callable[..., Any]:
    """Make a primitive that takes the lesser or greater of each pair of integer lanes."""

    def definition(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            compare = builder.icmp_signed if left.dtype.signed else builder.icmp_unsigned
            return builder.select(compare(relation, *args), *args)

        return left(left, left), emit

    definition.__name__ = name
    return primitive(definition)


minimum = _lanewise_extreme("minimum", "<")
maximum = _lanewise_extreme("maximum", ">")


@primitive
def equal_bits(_: Any, left: Any, right: Any) -> Any:
    """Return an int64 whose bit i says whether the integer lanes i are equal."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        equal = builder.icmp_signed("==", *_operands(context, builder, signature, args))
        return builder.zext(builder.bitcast(equal, ir.IntType(left.width)), _INT64)

    return types.int64(left, right), emit


@primitive
def total(_: Any, eight: Any) -> Any:
    """Add eight lanes, as ((0 + 2) + (1 + 3)) + ((4 + 6) + (5 + 7))."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for step in (2, 1, 4):
            partners = _shuffle(builder, value, value, [i ^ step for i in range(8)])
            value = builder.fadd(value, partners)
        return builder.extract_element(value, _INT32(0))

    return eight.dtype(eight), emit


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call one of LLVM's built-in functions."""
    function_type = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), args)


@primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching an element into the cache. It is only a hint, so any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        element = builder.gep(data, [context.cast(builder, args[1], index, types.int64)])
        address = builder.bitcast(element, cgutils.voidptr_t)
        # The three constants mean: for reading, into the nearest cache, and it is data.
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT32(0), _INT32(3), _INT32(1))

    return types.none(array, index), emit


def _reduction(name: str) -> Callable[..., Any]:
    """Make a primitive that reduces a vector of unsigned integers to one number."""

    def definition(_: Any, unsigned: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            function = f"llvm.vector.reduce.{name}.v{unsigned.width}i{unsigned.dtype.bitwidth}"
            return builder.zext(_call(builder, function, args[0].type.element, args[0]), _INT64)

        return types.int64(unsigned), emit

    definition.__name__ = name
    return primitive(definition)


least_lane = _reduction("umin")
greatest_lane = _reduction("umax")


def _bit_operation(name: str, *flags: Any) -> Callable[..., Any]:
    """Make a primitive of one of LLVM's operations on the bits of an int64."""

    def definition(_: Any, bits: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _call(builder, f"llvm.{name}.i64", _INT64, args[0], *flags)

        return types.int64(types.int64), emit

    definition.__name__ = name
    return primitive(definition)


trailing_zeros = _bit_operation("cttz", cgutils.false_bit)
count_ones = _bit_operation("ctpop")
reverse_bits = _bit_operation("bitreverse")


@inlined
def lowest_bits(count: int) -> int:
    """Return an int64 with its lowest `count` bits set: at least one, and all 64 at most."""
    return ~(-2 << min(count - 1, 63))


@primitive
def select(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two integers without a jump, which the processor would often guess wrong."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), emit


@primitive
def reinterpret(_: Any, value: Any, dtype: Any) -> Any:
    """Read the bits of a number as another type of the same size."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(dtype.dtype))

    return dtype.dtype(value, dtype), emit


@inlined
def log2(value: np.float32) -> np.float32:
    """Return the binary logarithm to within 0.01, and alike on every processor."""
    bits = reinterpret(np.float32(value), np.int32)
    exponent = np.int32((bits >> _FRACTION_BITS) - _EXPONENT_OFFSET)
    fraction = np.float32(np.int32(bits & _FRACTION_MASK)) * _FRACTION_STEP
    # A parabola through (0, 0) and (1, 1) that is fitted to log2(1 + fraction).
    bend = np.float32(1.3466) - np.float32(0.3466) * fraction
    return np.float32(exponent) + fraction * bend
