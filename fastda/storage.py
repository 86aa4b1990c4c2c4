"""Results as .npz files that NumPy alone can open, without pickle.

A file holds ``format_version``, ``package_version``, ``contents`` (JSON) and one entry
for each array. The JSON mirrors the result's fields and points at the arrays by name.
"""

import dataclasses
import importlib.util
import json
import os
import secrets
import sys
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.npyio import NpzFile
from numpy.typing import NDArray

from ._version import __version__
from .checks import is_ours
from .formats import steps
from .reliability import Caution, Kind

PathLike = str | os.PathLike[str]

_RECORDS: dict[str, dict[str, type]] = {}  # By name, and then by the place of definition.
_LONGEST_INLINE = 1000


class Record:
    """A dataclass that can stand in a file, under its class's name.

    A change to its fields needs a step in `formats`.
    """

    def __init_subclass__(cls) -> None:
        _RECORDS.setdefault(_record_name(cls), {})[_home(cls)] = cls


def _record_name(cls: type) -> str:
    return cls.__name__ if is_ours(cls) else f"user.{cls.__name__}"


def _lineage(cls: type) -> list[str]:
    """Return the names of this package's classes among a class and its bases."""
    return [base.__name__ for base in cls.__mro__ if is_ours(base)]


def _home(cls: type) -> str:
    return f"{cls.__module__}:{cls.__qualname__}"


def _may_have_moved(home: str) -> bool:
    """Say whether a class was defined in a script, a notebook or a package that is not here."""
    package = home.partition(":")[0].partition(".")[0]
    if package in ("", "__main__", "__mp_main__"):
        return True
    return package not in sys.modules and importlib.util.find_spec(package) is None


def _find_class(name: str, home: str, fields: Collection[str]) -> Any:
    """Return the class that a file names. A user's is known by where it was defined."""
    homes = _RECORDS.get(name, {})
    if home in homes:
        return homes[home]
    candidates = list(homes.values()) if _may_have_moved(home) else []
    if name.startswith("user."):
        candidates = [
            cls for cls in candidates if {f.name for f in dataclasses.fields(cls)} >= set(fields)
        ]
    name = name.removeprefix("user.")
    if len(candidates) > 1:
        raise LookupError(f"several classes are named {name}: import only the one that made it")
    if not candidates:
        module = "the module" if _may_have_moved(home) else f"{home.partition(':')[0]}, the module"
        raise LookupError(f"import {module} that defines {name} first")
    return candidates[0]


def encode(
    value: Any, name: str, arrays: dict[str, NDArray[Any]], version: int | None = None
) -> Any:
    """Return a value as JSON data, moving its arrays into ``arrays``.

    With a ``version``, records are as that format had them, for a checkpoint's fingerprints.
    """

    def members(items: Any) -> dict[str, Any]:
        return {
            key: encode(item, f"{name}/{key}".lstrip("/"), arrays, version) for key, item in items
        }

    match value:
        case Record():
            cls: Any = type(value)
            fields = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(cls))
            node = {"record": _record_name(cls), "fields": members(fields)}
            if not is_ours(cls):
                node["home"] = _home(cls)
            return node if version is None else steps.older_node(version, _lineage(cls), node)
        case Caution():
            return {"warning": str(value), "kind": value.kind.value}
        case dict():
            return {"fields": members(value.items())}
        case np.ndarray():
            arrays[name] = value
            return {"array": name}
        case (int() | float(), *_) if len(value) > _LONGEST_INLINE:
            arrays[name] = np.array(value)
            return {"tuple": name}
        case tuple() | list():
            return list(members(enumerate(value)).values())
        case np.generic():
            return value.item()
    return value


def _decode(node: Any, arrays: Any, version: int) -> Any:
    match node:
        case {"record": name, "fields": fields} if steps.is_retired(version, name):
            return SimpleNamespace(**_decode({"fields": fields}, arrays, version))
        case {"record": name, "fields": fields}:
            cls = _find_class(name, node.get("home", ""), fields)
            values = _decode({"fields": fields}, arrays, version)
            record = object.__new__(cls)  # Its values have passed the constructor's checks.
            vars(record).update(steps.upgraded_fields(version, _lineage(cls), values))
            return record
        case {"fields": fields}:
            return {key: _decode(item, arrays, version) for key, item in fields.items()}
        case {"warning": text, "kind": kind}:
            return Caution(Kind(kind), text)
        case {"array": name}:
            return arrays[name]
        case {"tuple": name}:
            return tuple(arrays[name].tolist())
        case list():
            return tuple(_decode(item, arrays, version) for item in node)
    return node


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Make an operating system error name the file that was asked for."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from error


@contextmanager
def _draft(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    if path.exists() and not path.is_file():
        raise OSError(f"cannot write {path}: it is a folder or a device, not a file")
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")
    with _naming(path):
        try:
            with draft.open("xb") as file:
                yield draft, file
        finally:
            draft.unlink(missing_ok=True)


def check_writable(path: PathLike) -> None:
    """Raise now the error that writing to ``path`` would raise later."""
    with _draft(Path(os.path.realpath(path))):
        pass


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file to write atomically: whatever happens, ``path`` is the old file or the new."""
    target = Path(os.path.realpath(path))
    with _draft(target) as (draft, file):
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        draft.replace(target)


def write(path: PathLike, value: Any) -> None:
    """Store a value atomically."""
    arrays: dict[str, Any] = {}
    contents = json.dumps(encode(value, "", arrays))
    arrays |= {
        "format_version": steps.present_version(),
        "package_version": __version__,
        "contents": contents,
    }
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read(path: PathLike) -> Any:
    """Return what `write` stored, in any release so far."""
    return read_with_version(path)[0]


def read_with_version(path: PathLike) -> tuple[Any, int]:
    """Return what `write` stored, and the number of its format."""
    with open(path, "rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise ValueError(f"{path} is not a fastda file: it is not a .npz archive")
        file.seek(0)
        try:
            return _read_archive(path, NpzFile(file))
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, json.JSONDecodeError) as error:
            raise ValueError(
                f"{path} is truncated or damaged ({error}): restore it or run again"
            ) from error
        except LookupError as error:
            raise ValueError(f"cannot load {path}: {error}") from error


def _read_archive(path: PathLike, archive: Any) -> tuple[Any, int]:
    if not {"format_version", "package_version", "contents"} <= set(archive):
        raise ValueError(f"{path} is not a fastda file: another program wrote this archive")
    version, present = int(archive["format_version"]), steps.present_version()
    if version > present:
        raise ValueError(
            f"{path} has format {version}, from fastda {archive['package_version']}, and this "
            f"is fastda {__version__}, which reads up to format {present}: upgrade fastda"
        )
    return _decode(json.loads(str(archive["contents"])), archive, version), version


class Saveable(Record):
    """A result that prints as a table, and that `load` can read back."""

    def save(self, path: PathLike) -> None:
        """Write this result to one .npz file, atomically, under exactly this name."""
        write(path, self)

    def __repr__(self) -> str:
        return str(self)


def load(path: PathLike) -> Any:
    """Read a result that was stored with its ``save`` method.

    Raises
    ------
    ValueError
        If the file is truncated, is not a fastda result, or is from a newer release.
    """
    result = read(path)
    if not isinstance(result, Saveable):
        raise ValueError(
            f"{path} is part of a checkpoint, not a result: run its job again to finish it"
        )
    return result
