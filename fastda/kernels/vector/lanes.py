"""A Numba type that holds 32 numbers and computes on them at once.

Lanes behave like a small NumPy array that lives in registers: operators work
elementwise and scalars broadcast, taking the lanes' dtype. They are LLVM vectors, which
LLVM maps to whatever the processor has, so speed does not hang on the loop vectoriser.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32  # Two AVX-512 registers of float32, so that one can work while the other waits.

Lanes = Any  # For annotations: values of this type exist only in compiled code.

_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.int32: ir.IntType(32),
    types.int64: ir.IntType(64),
    types.uint32: ir.IntType(32),
    types.boolean: ir.IntType(1),
}


class LanesType(types.Type):
    """The Numba type of 32 values of one dtype, or of another ``count``."""

    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        self.vector = ir.VectorType(_ELEMENTS[dtype], count)
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


def shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    """Emit code that picks elements from two vectors laid end to end."""
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(first, second, indices)


def _broadcast(context: Any, builder: Any, value: Any, source: Any, kind: Any) -> Any:
    if isinstance(source, LanesType):
        return value
    scalar = context.cast(builder, value, source, kind.dtype)
    first = builder.insert_element(kind.vector(ir.Undefined), scalar, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * kind.count)


def _common(*operands: Any) -> LanesType | None:
    kinds = {kind for kind in operands if isinstance(kind, LanesType)}
    return kinds.pop() if len(kinds) == 1 else None


def _operator(functions: tuple[Any, ...], emit: Callable[..., Any], mask: bool = False) -> None:
    """Teach Numba a binary operator, given ``emit(builder, dtype, left, right)``."""

    def typer(left: Any, right: Any) -> Any:
        kind = _common(left, right)
        return LanesType(types.boolean, kind.count) if kind and mask else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind: Any = _common(*signature.args)
        operands = zip(values, signature.args, strict=True)
        return emit(
            builder, kind.dtype, *(_broadcast(context, builder, *o, kind) for o in operands)
        )

    for function in functions:
        type_callable(function)(lambda context: typer)
        lower_builtin(function, LanesType, LanesType)(lower)
        for scalar in (types.Integer, types.Float):
            lower_builtin(function, LanesType, scalar)(lower)
            lower_builtin(function, scalar, LanesType)(lower)


def _instruction(name: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return getattr(builder, "f" + name)(left, right, flags=("contract",))
        return getattr(builder, name)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return builder.fcmp_ordered(symbol, left, right)
        compare = builder.icmp_signed if dtype.signed else builder.icmp_unsigned
        return compare(symbol, left, right)

    return emit


def _extremum(symbol: str) -> Callable[..., Any]:
    compare = _comparison(symbol)
    return lambda builder, dtype, a, b: builder.select(compare(builder, dtype, a, b), a, b)


def _shift_right(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
    return builder.ashr(left, right) if dtype.signed else builder.lshr(left, right)


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """Return the larger value in each lane (in compiled code only)."""
    raise TypeError("maximum works on lanes, in compiled code")


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """Return the smaller value in each lane (in compiled code only)."""
    raise TypeError("minimum works on lanes, in compiled code")


_operator((operator.add, operator.iadd), _instruction("add"))
_operator((operator.sub, operator.isub), _instruction("sub"))
_operator((operator.mul, operator.imul), _instruction("mul"))
_operator((operator.truediv,), _instruction("div"))
_operator((operator.and_,), _instruction("and_"))
_operator((operator.or_,), _instruction("or_"))
_operator((operator.xor, operator.ixor), _instruction("xor"))
_operator((operator.lshift,), _instruction("shl"))
_operator((operator.rshift,), _shift_right)
_operator((operator.lt,), _comparison("<"), mask=True)
_operator((operator.le,), _comparison("<="), mask=True)
_operator((operator.gt,), _comparison(">"), mask=True)
_operator((operator.ne,), _comparison("!="), mask=True)
_operator((maximum,), _extremum(">"))
_operator((minimum,), _extremum("<"))


type_callable(operator.neg)(lambda context: lambda value: _common(value))
lower_builtin(operator.neg, LanesType)(lambda _, builder, __, values: builder.fneg(values[0]))


def address(context: Any, builder: Any, kind: Any, array: Any, indices: Any) -> Any:
    """Emit code for the address of an array element, without wrapping negative indices."""
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, indices)


def _lanes_address(context: Any, builder: Any, signature: Any, values: Any, lanes: Any) -> Any:
    kind, index = signature.args[:2]
    indices = [values[1]]
    if isinstance(index, types.BaseTuple):
        indices = cgutils.unpack_tuple(builder, values[1])
    pointer = address(context, builder, kind, values[0], indices)
    return builder.bitcast(pointer, lanes.vector.as_pointer())


def _loader(count: int) -> Any:
    def typer(typing: Any, array: Any, index: Any) -> Any:
        kind = LanesType(array.dtype, count)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_lanes_address(context, builder, signature, values, kind), align=4)

        return kind(array, index), emit

    return intrinsic(typer)


#: Read the 32, 8 or 4 values that start at ``array[index]``, with no bounds check.
load, load_eight, load_four = _loader(LANES), _loader(8), _loader(4)


@intrinsic
def gather(typing: Any, array: Any, places: Any) -> Any:
    """Read a contiguous array at each lane's own flat place, with no bounds check."""
    kind = LanesType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(array)(context, builder, values[0]).data
        vector = kind.vector(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            value = builder.load(builder.gep(start, [builder.extract_element(values[1], lane)]))
            vector = builder.insert_element(vector, value, lane)
        return vector

    return kind(array, places), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes, or a scalar 32 times, from ``array[index]`` on, with no bounds check."""
    kind = value if isinstance(value, LanesType) else LanesType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _broadcast(context, builder, values[2], value, kind)
        builder.store(vector, _lanes_address(context, builder, signature, values, kind), align=4)

    return (types.void(array, index, value), emit) if kind.dtype == array.dtype else None


@intrinsic
def cast(typing: Any, value: Any, dtype: Any) -> Any:
    """Broadcast a scalar, or convert lanes, to a NumPy type such as ``np.float32``."""
    target = LanesType(dtype.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(value, LanesType):
            return _broadcast(context, builder, values[0], value, target)
        convert = {
            (types.float32, types.float64): builder.fpext,
            (types.float64, types.float32): builder.fptrunc,
            (types.int32, types.float32): builder.sitofp,
            (types.float64, types.int32): builder.fptosi,
        }
        return convert[value.dtype, target.dtype](values[0], target.vector)

    return target(value, dtype), emit


@intrinsic
def view(typing: Any, value: Any, dtype: Any) -> Any:
    """Read the same bits as another type of the same width."""
    target = LanesType(dtype.dtype, value.count)
    return target(value, dtype), lambda _, builder, __, v: builder.bitcast(v[0], target.vector)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Take ``chosen`` in the lanes where ``mask`` holds, and ``otherwise`` elsewhere."""
    kind: Any = _common(chosen, otherwise)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _broadcast(context, builder, values[1], chosen, kind)
        second = _broadcast(context, builder, values[2], otherwise, kind)
        return builder.select(values[0], first, second)

    return kind(mask, chosen, otherwise), emit


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """Return 0, 1, ..., 31 as int32 lanes."""
    kind = LanesType(types.int32)
    return kind(), lambda *_: kind.vector(list(range(LANES)))


@intrinsic
def bitmask(typing: Any, mask: Any) -> Any:
    """Pack a mask into an integer, lane 0 in the lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def count_bits(typing: Any, bits: Any) -> Any:
    """Count the lanes that a `bitmask` holds."""
    return types.int64(types.int64), lambda _, builder, __, v: builder.ctpop(v[0])


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """Add up floating-point lanes, always in the same order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while (half := vector.type.count // 2) > 0:
            low = shuffle(builder, vector, vector, range(half))
            vector = builder.fadd(low, shuffle(builder, vector, vector, range(half, 2 * half)))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return value.dtype(value), emit


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate a polynomial, given a tuple of coefficients from the constant up."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalars = cgutils.unpack_tuple(builder, values[1])
        *rest, result = (_broadcast(context, builder, c, coefficients.dtype, x) for c in scalars)
        for term in reversed(rest):
            product = builder.fmul(result, values[0], flags=("contract",))
            result = builder.fadd(product, term, flags=("contract",))
        return result

    return x(x, coefficients), emit


def _llvm_function(name: str, dtype: Any) -> Any:
    kind = LanesType(dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(kind.vector, [kind.vector])
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values)

    return intrinsic(lambda typing, value: (kind(kind), emit))


sqrt = _llvm_function(f"llvm.sqrt.v{LANES}f32", types.float32)
sqrt_double = _llvm_function(f"llvm.sqrt.v{LANES}f64", types.float64)
absolute = _llvm_function(f"llvm.fabs.v{LANES}f32", types.float32)
bits_in_lanes = _llvm_function(f"llvm.ctpop.v{LANES}i32", types.int32)
reverse_bits = _llvm_function(f"llvm.bitreverse.v{LANES}i32", types.uint32)
