"""How functions are compiled, and how compiled functions call each other."""

import threading
from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..checks import is_ours
from ..collector import no_garbage_collection
from .cache import is_stored, keep_on_disk
from .frozen import frozen_values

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


@intrinsic
def align_stack(typing: Any) -> Any:
    """Align the calling step's stack, so that spilled lanes never straddle a cache line or page."""

    def emit(context: Any, builder: Any, *_: Any) -> None:
        builder.function.attributes.add("nounwind")  # An empty set would be left out whole.
        builder.function.attributes.alignstack = 64

    return types.void(), emit


def reduction(function: Callable[..., Any]) -> Compiled:
    """Compile a helper whose sums may be reordered, which lets its loops vectorise."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc"}}
    return numba.njit(**options, **_INNER)(function)


class Kernel:
    """A function that is compiled apart from all others, for one signature, when first needed.

    This package's are cached on disk. Declare them with `kernel` or `step`.
    """

    def __init__(self, function: Callable[..., Any], signature: Any, **options: Any) -> None:
        self.py_func = getattr(function, "py_func", function)  # As Numba's dispatchers name it.
        self.signature, self.options = signature, options
        self.__doc__ = function.__doc__

    def __call__(self, *arguments: Any) -> Any:
        """Call it from Python."""
        return self.compiled()(*arguments)

    @property
    def address(self) -> int:
        """Where the code is, for kernels that call it by way of `caller`."""
        return _entry_address(self.compiled())

    @property
    def is_worth_storing(self) -> bool:
        """Whether another process could save this one the time to compile it."""
        return self.py_func not in _dispatchers and is_stored(self.py_func) is False

    def compiled(self) -> Any:
        """Return the Numba dispatcher.

        A user's function is compiled again whenever its code, or a value that it reads, changes.
        """
        function = key = self.py_func
        callees: list[Any] = []
        if not is_ours(function):
            key = frozen_values(function, callees), self.signature
        if key not in _dispatchers:
            with _compiling:
                for callee in reversed(callees):
                    callee.recompile()
                if key not in _dispatchers:
                    _dispatchers[key] = self._compile()
        return _dispatchers[key]

    def _compile(self) -> Any:
        if numba.config.DISABLE_JIT:
            raise ValueError(
                "fastda cannot run with NUMBA_DISABLE_JIT=1, because its kernels use vector "
                "instructions that exist only in compiled code: unset that variable"
            )
        dispatcher = numba.njit(**_OPTIONS, **self.options, no_cfunc_wrapper=True)(self.py_func)
        keep_on_disk(dispatcher)
        with no_garbage_collection():
            dispatcher.compile(self.signature)
        dispatcher.disable_compile()
        return dispatcher


_dispatchers: dict[Hashable, Any] = {}
_compiling = threading.RLock()

#: All that `kernel` and `step` have declared.
DECLARED: list[Kernel] = []


@cache
def _entry_address(dispatcher: Any) -> int:
    (result,) = dispatcher.overloads.values()
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _declaring(signature: Any, **options: Any) -> Callable[[Callable[..., Any]], Kernel]:
    def declare(function: Callable[..., Any]) -> Kernel:
        DECLARED.append(Kernel(function, signature, **options))
        return DECLARED[-1]

    return declare


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare an entry point from Python, which takes arguments of these types.

    It is handed its scratch space, since allocating takes seconds to compile.
    """
    return _declaring(arguments, _nrt=False)


def step(signature: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare a function that kernels call by its address.

    Numba optimises a callee again inside each caller. Called by address, a large one is
    compiled once, and a kernel is compiled once for every family.
    """
    return _declaring(signature, _nrt=False, no_cpython_wrapper=True)


def caller(signature: Any) -> Compiled:
    """Return ``call(address, *arguments)``, for compiled code, of functions of this signature."""

    def emit(context: Any, builder: Any, given: Any, values: Any) -> Any:
        convention, result_type = context.call_conv, signature.return_type
        prototype = convention.get_function_type(result_type, signature.args)
        function = builder.inttoptr(values[0], prototype.as_pointer())
        passed = cgutils.unpack_tuple(builder, values[1])
        pairs = zip(passed, given.args[1], signature.args, strict=True)
        arguments = [context.cast(builder, *pair) for pair in pairs]
        status, result = convention.call_function(
            builder, function, result_type, signature.args, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    def typer(typing: Any, where: Any, *arguments: Any) -> Any:
        return signature.return_type(types.int64, types.StarArgTuple(arguments)), emit

    return intrinsic(typer)


@intrinsic
def reference(typing: Any, value: Any) -> Any:
    """Return the address of a copy of a tuple, which lasts until the calling kernel returns.

    Numba passes a tuple of arrays as a hundred separate words, which takes a fifth of a small
    sweep's time. So a step is handed this instead, and reads it with a `reader`.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(cgutils.alloca_once_value(builder, values[0]), cgutils.intp_t)

    return types.int64(value), emit


def reader(kind: Any) -> Compiled:
    """Return ``read(address)``, for compiled code, which undoes `reference` for this type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.inttoptr(values[0], context.get_value_type(kind).as_pointer()))

    return intrinsic(lambda typing, where: (kind(types.int64), emit))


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
