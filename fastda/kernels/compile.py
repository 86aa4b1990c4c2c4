"""Compile options, and the signatures through which kernels call a family."""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from .cache import keep_on_disk
from .frozen import frozen_values, is_ours

Compiled = Callable[..., Any]

# "nnan" and "ninf" are left out because they delete checks for NaN and infinity. The
# flags are always explicit, since an unflagged function inherits its first caller's.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

# Reference counts are atomic, so threads that share an array would queue on them.
_INNER = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def helper(function: Callable[..., Any]) -> Compiled:
    """Compile a function that only kernels call and that allocates nothing."""
    return numba.njit(**_OPTIONS, **_INNER, forceinline=False)(function)


def inline(function: Callable[..., Any]) -> Compiled:
    """Compile a helper into each of its callers, so that lanes stay in registers."""
    return numba.njit(**_OPTIONS, **_INNER, forceinline=True)(function)


@intrinsic
def out_of_line(typing: Any) -> Any:
    """Keep the calling helper, which seldom runs, from crowding its callers' registers."""
    return types.void(), lambda _, builder, *__: builder.function.attributes.add("noinline")


def reduction(function: Callable[..., Any]) -> Compiled:
    """Compile a helper whose sums may be reordered, which lets its loops vectorise."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc"}}
    return numba.njit(**options, **_INNER)(function)


def _compile(function: Callable[..., Any], signature: Any) -> Compiled:
    if numba.config.DISABLE_JIT:
        raise ValueError(
            "fastda cannot run with NUMBA_DISABLE_JIT=1, because its kernels use vector "
            "instructions that exist only in compiled code: unset that variable"
        )
    dispatcher = numba.njit(**_OPTIONS)(function)
    if is_ours(function):
        keep_on_disk(dispatcher)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


_compile_ours = cache(_compile)
_users_functions: dict[Hashable, Compiled] = {}


def compiled(function: Callable[..., Any], signature: Any) -> Compiled:
    """Return a function compiled for one signature.

    This package's functions are cached on disk. A user's are not, and are compiled again
    whenever their code, or a value that they read, has changed.
    """
    function = getattr(function, "py_func", function)
    if is_ours(function):
        return _compile_ours(function, signature)
    callees: list[Any] = []
    key = frozen_values(function, callees), signature
    if key not in _users_functions:
        for callee in reversed(callees):
            callee.recompile()
        _users_functions[key] = _compile(function, signature)
    return _users_functions[key]


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Compiled]:
    """Declare an entry point from Python, compiled for these types at its first call."""

    def declare(function: Callable[..., Any]) -> Compiled:
        def call(*values: Any) -> Any:
            return compiled(function, arguments)(*values)

        call.__doc__ = function.__doc__
        return call

    return declare


def reads(dtype: Any, ndim: int) -> Any:
    """Return the type of a C array that is only read, as joblib's memory maps are."""
    return types.Array(dtype, ndim, "C", readonly=True)


def read_only(array: Any) -> Any:
    """Return a view that has the type from `reads`, which a tuple's member must have."""
    view = array.view()
    view.flags.writeable = False
    return view


def writes(dtype: Any, ndim: int) -> Any:
    """Return the type of a C array that a kernel fills."""
    return types.Array(dtype, ndim, "C")


_VECTOR, _MATRIX = reads(types.float64, 1), reads(types.float64, 2)

GAMMA_SHAPES = types.FunctionType(types.void(_VECTOR, _VECTOR, writes(types.float64, 1)))
DRAW = types.FunctionType(
    types.void(_VECTOR, _VECTOR, _MATRIX, _MATRIX, _MATRIX, writes(types.float64, 2))
)
LOG_NORMALIZER = types.FunctionType(types.float64(_VECTOR, _VECTOR))
