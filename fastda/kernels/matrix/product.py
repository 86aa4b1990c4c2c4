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
_FOUR = ir.VectorType(ir.FloatType(), 4)
_FUSE = ("contract",)


def _vector_at(builder: Any, pointer: Any) -> Any:
    return builder.bitcast(pointer, _SINGLES.as_pointer())


def _broadcast_from(builder: Any, pointer: Any) -> Any:
    first = builder.insert_element(_SINGLES(ir.Undefined), builder.load(pointer), ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * TILE)


def _corner(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return address(context, builder, kind, array, [ir.IntType(64)(0)] * kind.ndim)


def _joined(builder: Any, parts: list[Any]) -> Any:
    """Emit code that lays four vectors of four end to end."""
    a, b, c, d = parts
    low, high = shuffle(builder, a, b, range(8)), shuffle(builder, c, d, range(8))
    return shuffle(builder, low, high, range(TILE))


def _within_fours(builder: Any, first: Any, second: Any, order: tuple[int, ...]) -> Any:
    """Emit one shuffle for every group of four. In ``order``, 4 to 7 are of the second vector."""
    places = [group + i % 4 + TILE * (i // 4) for group in range(0, TILE, 4) for i in order]
    return shuffle(builder, first, second, places)


def transposer(pitch: int) -> Any:
    """Return ``transpose(source, target)``, from 16 rows of 4 floats, ``pitch`` apart, to 4 of 16.

    Processors shuffle cheaply only within groups of four, so the loads do the rest.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, target = (
            _corner(context, builder, *a) for a in zip(signature.args, values, strict=True)
        )
        starts = (cgutils.gep(builder, source, r * pitch) for r in range(TILE))
        rows = [builder.load(builder.bitcast(at, _FOUR.as_pointer()), align=4) for at in starts]
        a, b, c, d = (_joined(builder, rows[r::4]) for r in range(4))
        columns = []
        for zipped in (0, 4, 1, 5), (2, 6, 3, 7):
            pairs = _within_fours(builder, a, b, zipped), _within_fours(builder, c, d, zipped)
            columns += [
                _within_fours(builder, *pairs, half) for half in ((0, 1, 4, 5), (2, 3, 6, 7))
            ]
        for i, column in enumerate(columns):
            at = _vector_at(builder, cgutils.gep(builder, target, i * TILE))
            builder.store(column, at, align=4)

    return intrinsic(lambda typing, source, target: (types.void(source, target), emit))


def tile_adder(pitch: int) -> Any:
    """Return ``add(first, second, third, size, out, spare)``.

    It adds to the 16 x 16 ``out[a, b]`` the sum over ``d < size`` of
    ``first[d] * second[a, d] * third[d, b]``. The rows of ``second`` are ``pitch`` apart, and
    ``spare`` is as large as ``third``.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first, second, third, out, spare = (
            _corner(context, builder, signature.args[i], values[i]) for i in (0, 1, 2, 4, 5)
        )
        # Without AVX-512 the registers hold only six rows of a tile, so it takes three passes.
        has_room = "+avx512f" in context.codegen().magic_tuple()[2]
        passes = [range(TILE)] if has_room else [range(5), range(5, 10), range(10, TILE)]
        for rows in passes:
            sums = {a: cgutils.alloca_once_value(builder, _SINGLES(None)) for a in rows}
            with cgutils.for_range(builder, values[3]) as loop:
                d = loop.index
                kept = builder.gep(_vector_at(builder, spare), [d])
                if rows.start == 0:  # The first pass keeps first[d] * third[d] for the others.
                    across = builder.load(builder.gep(_vector_at(builder, third), [d]), align=4)
                    across = builder.fmul(across, _broadcast_from(builder, builder.gep(first, [d])))
                    if rows.stop < TILE:
                        builder.store(across, kept, align=4)
                else:
                    across = builder.load(kept, align=4)
                for a, slot in sums.items():
                    entry = _broadcast_from(
                        builder, builder.gep(second, [builder.add(d, d.type(a * pitch))])
                    )
                    product = builder.fmul(entry, across, flags=_FUSE)
                    builder.store(builder.fadd(product, builder.load(slot), flags=_FUSE), slot)
            for a, slot in sums.items():
                target = _vector_at(builder, cgutils.gep(builder, out, a * TILE))
                summed = builder.fadd(builder.load(slot), builder.load(target, align=4))
                builder.store(summed, target, align=4)

    def typer(
        typing: Any, first: Any, second: Any, third: Any, size: Any, out: Any, spare: Any
    ) -> Any:
        return types.void(first, second, third, types.intp, out, spare), emit

    return intrinsic(typer)
