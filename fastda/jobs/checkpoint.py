"""A folder that remembers the results of a job's tasks, in order.

A job is a fixed sequence of tasks, so resuming is replaying: recorded results are handed
back in place of running the tasks. Files are only ever added, each atomically, so a kill
or a full disk leaves what was there whole. A finished *stage* is recorded as one result,
and its tasks' files are then removed.
"""

import hashlib
import json
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import storage

_SECONDS_BETWEEN_WRITES = 2.0


def _fingerprint(value: Any) -> str:
    arrays: dict[str, Any] = {}
    digest = hashlib.sha256(json.dumps(storage.encode(value, "", arrays)).encode())
    for array in arrays.values():
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


class Checkpoint:
    """The record of one job, locked against other processes until it is closed."""

    def __init__(self, folder: storage.PathLike) -> None:
        self.folder = Path(folder)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = (self.folder / "lock").open("w")
        except OSError as error:
            raise OSError(
                error.errno, f"cannot use {folder} as a checkpoint folder: {error.strerror}"
            ) from error
        self._take_lock()
        self._stage = self._written = 0
        self._recorded: deque[Any] = deque()
        self._pending: list[Any] = []
        self._last_write = time.monotonic()

    def _take_lock(self) -> None:
        try:
            import fcntl

            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise ValueError(f"checkpoint {self.folder} is in use by a running job") from None
        except (ImportError, OSError):
            pass  # Some systems and network file systems have no locks.

    def stored_seed(self) -> int | None:
        """Return the seed of the job that made this checkpoint, if there was one."""
        manifest = self.folder / "job.npz"
        return storage.read(manifest)["seed"] if manifest.exists() else None

    def claim(self, identity: dict[str, Any], seed: int | None) -> None:
        """Mark the folder as this job's, or refuse it if it is another's."""
        manifest = self.folder / "job.npz"
        ours = {name: _fingerprint(value) for name, value in identity.items()}
        if manifest.exists():
            theirs = storage.read(manifest)["identity"]
            if changed := [name for name in ours if ours[name] != theirs.get(name)]:
                raise ValueError(
                    f"checkpoint {self.folder} was made for a job that differs in its "
                    f"{changed[0]}: repeat that job exactly, or use another folder"
                )
        elif any(self.folder.glob("stage-*.npz")):
            raise ValueError(f"checkpoint {self.folder} has lost its job.npz: use another folder")
        else:
            storage.write(manifest, {"identity": ours, "seed": seed})
        for draft in self.folder.glob(".stage-*.partial"):
            draft.unlink()

    def _part(self) -> Path:
        return self.folder / f"stage-{self._stage}-from-{self._written}.npz"

    def replay(self) -> Any:
        """Return the next recorded result, or None once the record is used up."""
        if not self._recorded and not self._pending and self._part().exists():
            self._recorded.extend(storage.read(self._part()))
            self._written += len(self._recorded)
        return self._recorded.popleft() if self._recorded else None

    def record(self, result: Any) -> None:
        """Add a task's result, which reaches the disk within a few seconds."""
        self._pending.append(result)
        if time.monotonic() - self._last_write > _SECONDS_BETWEEN_WRITES:
            self.flush()

    def flush(self) -> None:
        """Write out the results that are only in memory."""
        if self._pending:
            storage.write(self._part(), self._pending)
            self._written, self._pending = self._written + len(self._pending), []
        self._last_write = time.monotonic()

    def stage(self, work: Callable[[], Any]) -> Any:
        """Return the result of ``work``, which replaces the record of its tasks."""
        whole = self.folder / f"stage-{self._stage}.npz"
        if not whole.exists():
            storage.write(whole, work())
        self._pending = []
        for part in self.folder.glob(f"stage-{self._stage}-from-*.npz"):
            part.unlink()
        self._stage, self._written = self._stage + 1, 0
        return storage.read(whole)

    def close(self) -> None:
        """Flush, and let other processes use the folder."""
        with self._lock:
            self.flush()
