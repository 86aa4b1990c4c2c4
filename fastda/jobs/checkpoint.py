"""A folder that remembers the results of a job's tasks, in order.

A job is a fixed sequence of tasks, so resuming is replaying: recorded results are handed
back in place of running the tasks. Files are only ever added, each atomically, so a kill
or a full disk leaves what was there whole. A finished *stage* is recorded as one result,
and its tasks' files are then removed.
"""

import hashlib
import json
import time
import warnings
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import storage
from ..formats import steps

_SECONDS_BETWEEN_WRITES = 2.0


def _fingerprint(value: Any, version: int) -> str:
    arrays: dict[str, Any] = {}
    contents = storage.encode(value, "", arrays, version)
    digest = hashlib.sha256(json.dumps(contents).encode())
    for array in arrays.values():
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _fingerprints(identity: dict[str, Any], version: int) -> dict[str, str]:
    return {name: _fingerprint(value, version) for name, value in identity.items()}


class _Log:
    """The results of one stage's tasks."""

    def __init__(self, folder: Path, name: str | int) -> None:
        self.whole = folder / f"stage-{name}.npz"
        self._written = 0
        self._recorded: deque[Any] = deque()
        self.pending: list[Any] = []

    def _part(self) -> Path:
        return self.whole.with_stem(f"{self.whole.stem}-from-{self._written}")

    def replay(self) -> Any:
        if not self._recorded and not self.pending and self._part().exists():
            results, version = storage.read_with_version(self._part())
            self._recorded.extend(steps.upgraded_task_result(version, each) for each in results)
            self._written += len(self._recorded)
        return self._recorded.popleft() if self._recorded else None

    def flush(self) -> None:
        if self.pending:
            storage.write(self._part(), self.pending)
            self._written, self.pending = self._written + len(self.pending), []

    def remove_parts(self) -> None:
        for part in self.whole.parent.glob(f"{self.whole.stem}-from-*.npz"):
            part.unlink()


class Checkpoint:
    """The record of one job, locked against other processes until it is closed."""

    def __init__(self, folder: storage.PathLike) -> None:
        self.folder = Path(folder)
        self._manifest = self.folder / "job.npz"
        self._unrecorded: dict[str, Any] = {}  # Stages that an older release left implied.
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = (self.folder / "lock").open("w")
        except OSError as error:
            raise OSError(
                error.errno, f"cannot use {folder} as a checkpoint folder: {error.strerror}"
            ) from error
        self._take_lock()
        self._finished_stages = 0
        self._records = [_Log(self.folder, 0)]  # Then those of the named stages under way.
        self._last_write = time.monotonic()

    def _take_lock(self) -> None:
        try:
            import fcntl

            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise ValueError(f"checkpoint {self.folder} is in use by a running job") from None
        except (ImportError, OSError):  # Windows, and some network file systems.
            warnings.warn(
                f"checkpoint {self.folder} cannot be locked on this system: "
                "see to it that only one job uses it at a time",
                stacklevel=2,
            )

    def stored_seed(self) -> int | None:
        """Return the seed of the job that made this checkpoint, if there was one."""
        return storage.read(self._manifest)["seed"] if self._manifest.exists() else None

    def claim(self, identity: dict[str, Any], seed: int | None) -> dict[str, Any]:
        """Mark the folder as this job's, or refuse it if it is another's.

        Returns the settings that differ because an older release, with its defaults, began the job.
        """
        if not self._manifest.exists():
            self._begin(identity, seed)
        manifest, version = storage.read_with_version(self._manifest)
        older_defaults = steps.older_defaults(version, identity)
        as_begun = steps.older_identity(version, identity | older_defaults)
        ours, theirs = _fingerprints(as_begun, version), manifest["identity"]
        if changed := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
            raise ValueError(
                f"checkpoint {self.folder} was made for a job that differs in its "
                f"{changed[0]}: repeat that job exactly, or use another folder"
            )
        self._unrecorded = steps.unrecorded_stages(version, as_begun)
        for name in steps.changed_stages(version, as_begun):
            for part in self.folder.glob(f"stage-{name}-from-*.npz"):
                if name in steps.changed_stages(storage.read_with_version(part)[1], as_begun):
                    part.unlink()
        for draft in self.folder.glob(".stage-*.partial"):
            draft.unlink()
        return older_defaults

    def _begin(self, identity: dict[str, Any], seed: int | None) -> None:
        if any(self.folder.glob("stage-*.npz")):
            raise ValueError(f"checkpoint {self.folder} has lost its job.npz: use another folder")
        fingerprints = _fingerprints(identity, steps.present_version())
        storage.write(self._manifest, {"identity": fingerprints, "seed": seed})

    def replay(self) -> Any:
        """Return the next recorded result, or None once the record is used up."""
        return self._records[-1].replay()

    def record(self, result: Any) -> None:
        """Add a task's result, which reaches the disk within a few seconds."""
        self._records[-1].pending.append(result)
        if time.monotonic() - self._last_write > _SECONDS_BETWEEN_WRITES:
            self.flush()

    def flush(self) -> None:
        """Write out the results that are only in memory."""
        for record in self._records:
            record.flush()
        self._last_write = time.monotonic()

    def stage(self, work: Callable[[], Any], name: str | None) -> Any:
        """Return the result of ``work``, which replaces the record of its tasks."""
        if name in self._unrecorded:
            return self._unrecorded[name]
        if name is not None:
            self._records.append(_Log(self.folder, name))
        record = self._records[-1]
        if not record.whole.exists():
            storage.write(record.whole, work())
        self._records.pop().remove_parts()
        if name is None:
            self._finished_stages += 1
            self._records.append(_Log(self.folder, self._finished_stages))
        return storage.read(record.whole)

    def close(self) -> None:
        """Flush, and let other processes use the folder."""
        with self._lock:
            self.flush()
