"""Compiled code on disk, which is used only for the source and processor that it was made for.

Numba's own cache looks at one file, so it misses a change to a callee in another. It also
numbers all processors' code within one index, for which nodes that share a folder can race.
Here both go into the file's name, so a name has one possible content.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, Self

import numba
from numba.core import caching, registry, serialize

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from (\.[\w.]*) import (\([^)]*|.*)", re.MULTILINE)

#: The text of every module that holds compiled code. A test holds such code to these folders. It
#: is read on import, so that an upgrade under a running process cannot mislabel its code.
SOURCES = {
    ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts): path.read_bytes()
    for folder in ("kernels", "families")
    for path in _PACKAGE.glob(f"{folder}/**/*.py")
}


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


@cache
def sources_of(module: str) -> frozenset[str]:
    """Return a module, with those of `SOURCES` that it imports, directly or not."""
    imported = set()
    for place, names in _IMPORT.findall(SOURCES[module]):
        parent = resolve_name(place.decode(), module.rpartition(".")[0])
        imported |= {parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names.decode()))}
    return frozenset([module]).union(*map(sources_of, imported & SOURCES.keys()))


@cache
def _source_digest(module: str) -> str:
    return _digest(*(SOURCES[name] for name in sorted(sources_of(module))))


@cache
def _target_digest() -> str:
    """Name the processor, and the compiler with the settings that change its output."""
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    python = sys.version_info[:2], getattr(sys, "abiflags", "")
    compiler = numba.__version__, numba.config.BOUNDSCHECK, numba.config.OPT
    return _digest(repr((processor, python, compiler)).encode())


def _file_stem(function: Callable[..., Any]) -> str:
    source = _source_digest(function.__module__)
    return f"fastda-{source}-{_target_digest()}-{function.__qualname__}"


class _Folder(caching._CacheLocator):
    """Where a function's code is kept: the first of Numba's folders that has it, or can take it.

    Numba itself passes over a folder that it cannot write, such as one in a container's image.
    """

    def __init__(self, path: str, function: Callable[..., Any]) -> None:
        self._path = path
        files = (Path(path, _file_stem(function) + suffix) for suffix in (".nbi", ".1.nbc"))
        self.has_code = all(file.exists() for file in files)  # Numba's index, and the code.

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Self | None:
        """Return the folder for a function that is defined in this file, if there is any."""
        stated, beside_the_source, of_the_user = caching.CacheImpl._locator_classes[:3]
        kinds = [beside_the_source, of_the_user]
        for kind in [stated, *kinds] if numba.config.CACHE_DIR else kinds:
            folder = cls(kind(function, file).get_cache_path(), function)
            with suppress(OSError):
                if not folder.has_code:
                    folder.ensure_cache_path()
                return folder
        return None

    def get_cache_path(self) -> str:
        return self._path

    def get_source_stamp(self) -> None:
        """Return nothing, since the file's name has the source's digest."""

    def get_disambiguator(self) -> str:
        return ""


class _Storing(caching.CompileResultCacheImpl):
    _locator_classes = (_Folder,)

    def __init__(self, function: Callable[..., Any]) -> None:
        self._stem = _file_stem(function)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return self._stem

    def reduce(self, result: Any) -> tuple[bytes, str]:
        """Store a digest with the code, since damaged code would load, and then crash."""
        stored = serialize.dumps(super().reduce(result))
        return stored, _digest(stored)

    def rebuild(self, context: Any, payload: tuple[bytes, str]) -> Any:
        stored, digest = payload
        if _digest(stored) != digest:
            raise ValueError("the compiled code is damaged")
        return super().rebuild(context, pickle.loads(stored))


class _Cache(caching.FunctionCache):
    """A cache whose failure costs nothing but the time to compile."""

    _impl_class = _Storing

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        current = {_source_digest(module) for module in SOURCES}
        with suppress(OSError):
            for path in Path(self.cache_path).glob("fastda-*"):
                if path.name.split("-")[1] not in current:
                    path.unlink(missing_ok=True)
        with suppress(OSError):
            super().save_overload(signature, result)


def is_stored(function: Callable[..., Any]) -> bool | None:
    """Say whether a function's code is on disk. Return None if it cannot be kept there.

    That is so of a user's functions, and of all if no folder is writable.
    """
    if function.__module__ not in SOURCES:
        return None
    folder = _Folder.from_function(function, function.__code__.co_filename)
    return None if folder is None else folder.has_code


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a function, if it can be."""
    if is_stored(dispatcher.py_func) is not None:
        with suppress(RuntimeError, OSError):
            dispatcher._cache = _Cache(dispatcher.py_func)
