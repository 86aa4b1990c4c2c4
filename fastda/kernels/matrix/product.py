"""The row's sum over draws of a Kronecker product of three factors, in register tiles.

Each factor is a matrix with one column for each draw. The third is transposed, so that
its entries lie along a vector; entries of the other two are broadcast against it. No
factor has more than a few dozen rows, so all stay in the first-level cache.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..vector.lanes import address, shuffle

TILE = 16

_SINGLES = ir.VectorType(ir.FloatType(), TILE)
_DOUBLES = ir.VectorType(ir.DoubleType(), TILE)
_FUSE = ("contract",)


def _vector_at(builder: Any, pointer: Any, kind: Any = _SINGLES) -> Any:
    return builder.bitcast(pointer, kind.as_pointer())


def _broadcast_from(builder: Any, pointer: Any) -> Any:
    first = builder.insert_element(_SINGLES(ir.Undefined), builder.load(pointer), ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * TILE)


def _corner(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return address(context, builder, kind, array, [ir.IntType(64)(0)] * kind.ndim)


def transposer(pitch: int) -> Any:
    """Return ``transpose(source, target)`` for 16 x 16 floats, source rows ``pitch`` apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, target = (
            _corner(context, builder, *a) for a in zip(signature.args, values, strict=True)
        )
        starts = (cgutils.gep(builder, source, r * pitch) for r in range(TILE))
        rows = [builder.load(_vector_at(builder, start), align=4) for start in starts]
        zipped = [i // 2 + i % 2 * TILE for i in range(2 * TILE)]
        for _ in range(4):
            pairs = zip(rows[: TILE // 2], rows[TILE // 2 :], strict=True)
            rows = [
                shuffle(builder, a, b, half)
                for a, b in pairs
                for half in (zipped[:TILE], zipped[TILE:])
            ]
        for r, row in enumerate(rows):
            builder.store(row, _vector_at(builder, cgutils.gep(builder, target, r * TILE)), align=4)

    return intrinsic(lambda typing, source, target: (types.void(source, target), emit))


def tile_adder(pitch: int) -> Any:
    """Return ``add(first, second, third, size, out)``, for rows of ``second`` ``pitch`` apart.

    It adds to the 16 x 16 float64 ``out[a, b]`` the sum over ``d < size`` of
    ``first[d] * second[a, d] * third[d, b]``, which it takes in float32.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first, second, third, out = (
            _corner(context, builder, signature.args[i], values[i]) for i in (0, 1, 2, 4)
        )
        # Without AVX-512 the registers hold only a quarter of a tile at a time.
        height = TILE if "+avx512f" in context.codegen().magic_tuple()[2] else TILE // 4
        for top in range(0, TILE, height):
            sums = {
                a: cgutils.alloca_once_value(builder, _SINGLES(None))
                for a in range(top, top + height)
            }
            with cgutils.for_range(builder, values[3]) as loop:
                d = loop.index
                across = builder.load(builder.gep(_vector_at(builder, third), [d]), align=4)
                across = builder.fmul(across, _broadcast_from(builder, builder.gep(first, [d])))
                for a, slot in sums.items():
                    entry = _broadcast_from(
                        builder, builder.gep(second, [builder.add(d, d.type(a * pitch))])
                    )
                    product = builder.fmul(entry, across, flags=_FUSE)
                    builder.store(builder.fadd(product, builder.load(slot), flags=_FUSE), slot)
            for a, slot in sums.items():
                target = _vector_at(builder, cgutils.gep(builder, out, a * TILE), _DOUBLES)
                summed = builder.fpext(builder.load(slot), _DOUBLES)
                builder.store(builder.fadd(summed, builder.load(target, align=8)), target, align=8)

    def typer(typing: Any, first: Any, second: Any, third: Any, size: Any, out: Any) -> Any:
        return types.void(first, second, third, types.intp, out), emit

    return intrinsic(typer)
