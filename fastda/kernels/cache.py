"""Compiled code on disk, which is used only for the source and processor that it was made for.

Numba's own cache looks at one file's date, so it misses a change to a callee in another
file. It also numbers all processors' code within one index, for which nodes that share a
folder can race. Here both go into the file's name, so a name has one possible content.
"""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, registry


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


_PACKAGE = Path(__file__).parents[1]

#: All that is compiled. A test holds compiled code to these folders.
SOURCES = sorted([*_PACKAGE.glob("kernels/**/*.py"), *_PACKAGE.glob("families/**/*.py")])

# Read on import, so that an upgrade under a running process cannot mislabel its code.
_SOURCE_DIGEST = _digest(*(path.read_bytes() for path in SOURCES))


def _target_digest() -> str:
    """Name the processor, and the compiler with the settings that change its output."""
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    compiler = numba.__version__, numba.config.BOUNDSCHECK, numba.config.OPT
    return _digest(repr((processor, compiler)).encode())


class _Naming(caching.CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        name = super().get_filename_base(fullname, abiflags)
        return f"fastda-{_SOURCE_DIGEST}-{_target_digest()}-{name}"


class _Cache(caching.FunctionCache):
    """A cache whose failure costs nothing but the time to compile."""

    _impl_class = _Naming

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            for path in Path(self.cache_path).glob("fastda-*"):
                if _SOURCE_DIGEST not in path.name:
                    path.unlink(missing_ok=True)
        with suppress(OSError):
            super().save_overload(signature, result)


def keep_on_disk(dispatcher: Any) -> None:
    """Cache one of this package's functions, if its source is there and a folder is writable."""
    if SOURCES:
        with suppress(RuntimeError, OSError):
            dispatcher._cache = _Cache(dispatcher.py_func)
