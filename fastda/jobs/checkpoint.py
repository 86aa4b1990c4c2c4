"""A folder that remembers the results of a job's tasks, in order.

Resuming is replaying: recorded results are handed back in place of running the tasks. A finished
*stage* is recorded as one result, which replaces all that was recorded within it. Two rules keep
the work of different plans apart:

- What is found by its position, a task or a stage without a name, must match its `outline`.
- The first time that a job does anything anew, it discards all that it has not yet visited.

The discarding comes before any writing, and every file is written atomically. So a kill or a full
disk leaves at worst a gap in the record, and the next run starts anew at that gap.
"""

import hashlib
import json
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import storage
from ..formats import steps
from ..formats.step import Entry
from .outline import outline
from .record import Files, Log, matches

RESULT = "result"  # The stage that holds all of a job's work.

_SECONDS_BETWEEN_WRITES = 2.0


class _UnfinishedError(Exception):
    """A replay that may run nothing has come to work that is not recorded."""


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


class Checkpoint:
    """The record of one job, locked against other processes until it is closed.

    Attributes
    ----------
    begun_with, older_findings
        As for `Job`, once the folder has been claimed.
    """

    def __init__(self, folder: storage.PathLike) -> None:
        self.folder = Path(folder)
        self._manifest = self.folder / "job.npz"
        self._unrecorded: dict[str, Any] = {}  # Stages that an older release left implied,
        self._unwritten: dict[Path, Any] = {}  # and those of them that the job has used.
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = (self.folder / "lock").open("w")
        except OSError as error:
            raise OSError(
                error.errno, f"cannot use {folder} as a checkpoint folder: {error.strerror}"
            ) from error
        self._take_lock()
        self.begun_with: dict[str, Any] = {}
        self.older_findings: Any = None
        self._version, self._files = steps.present_version(), Files(self.folder)
        self._identity: dict[str, Any] = {}
        self._logs = [Log(self._files, "job")]  # Then those of the stages under way.
        self._is_replaying, self._may_run = True, True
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

    def claim(self, identity: dict[str, Any], seed: int | None) -> None:
        """Mark the folder as this job's, or refuse it if it is another's."""
        if not self._manifest.exists():
            self._begin(identity, seed)
        manifest, version = storage.read_with_version(self._manifest)
        self.begun_with = steps.older_defaults(version, identity)
        as_begun = steps.older_identity(version, identity | self.begun_with, self._files)
        ours, theirs = _fingerprints(as_begun, version), manifest["identity"]
        if changed := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
            raise ValueError(
                f"checkpoint {self.folder} was made for a job that differs in its "
                f"{changed[0]}: repeat that job exactly, or use another folder"
            )
        self._unrecorded = steps.unrecorded_stages(version, as_begun, self._files)
        self.older_findings = steps.older_findings(version, as_begun, self._files)
        self._version, self._identity = version, as_begun
        self._files = Files(self.folder, partial(steps.is_outdated, as_begun))

    def _begin(self, identity: dict[str, Any], seed: int | None) -> None:
        if any(self.folder.glob("stage-*.npz")):
            raise ValueError(f"checkpoint {self.folder} has lost its job.npz: use another folder")
        fingerprints = _fingerprints(identity, steps.present_version())
        storage.write(self._manifest, {"identity": fingerprints, "seed": seed})

    def _start_anew(self) -> None:
        """Discard what has not been visited, which may follow from work that is now to differ."""
        if not self._is_replaying:
            return
        if not self._may_run:
            raise _UnfinishedError
        for path, result in self._unwritten.items():  # What implied them may be about to go.
            storage.write(path, Entry(None, result))
        kept = {self._files.path(RESULT), *self._unwritten}  # They are right under any plan.
        for log in self._logs:
            log.cut()
            kept |= log.visited
        for path in {
            *self.folder.glob("stage-*.npz"),
            *self.folder.glob(".stage-*.partial"),
        } - kept:
            path.unlink()
        self._is_replaying = False
        self.flush()

    def replay(self, outline: str) -> Entry | None:
        """Return the entry of the next task, which has this outline, or None if it must be run."""
        entry = self._logs[-1].replay(outline) if self._is_replaying else None
        if entry is None:
            self._start_anew()
        return entry

    def record(self, outline: str, result: Any) -> None:
        """Add a task's result, which reaches the disk within a few seconds."""
        self._logs[-1].add(Entry(outline, result))
        if time.monotonic() - self._last_write > _SECONDS_BETWEEN_WRITES:
            self.flush()

    def flush(self) -> None:
        """Write out the results that are only in memory."""
        for log in self._logs:
            log.flush()
        self._last_write = time.monotonic()

    def stage(self, work: Callable[[], Any], name: str | None) -> Any:
        """Return the result of ``work``, which replaces all that is recorded within it."""
        expected = None
        if name is None:
            name, expected = str(sum(log.numbered for log in self._logs)), outline(work)
            self._logs[-1].numbered += 1
        path = self._files.path(name)
        if name in self._unrecorded and not path.exists():
            self._unwritten[path] = self._unrecorded[name]
            return self._unrecorded[name]
        if (entry := self._files.stage(name)) and matches(entry, expected):
            if not any(path in log.visited for log in self._logs):
                self._logs[-1].visited.add(path)
            return entry.result
        if entry:
            self._start_anew()
        if not self._may_run and name != RESULT and not name.isdigit():
            raise _UnfinishedError  # Its work might use outdated results before its first task.

        log = Log(self._files, steps.log_name(self._version, self._identity, name))
        self._logs.append(log)
        result = work()
        if not log.visited:  # It was not replayed, even if it ran no task.
            self._start_anew()
        for outer in self._logs[:-1]:  # Or a kill would leave a gap before this stage.
            outer.flush()
        storage.write(path, Entry(expected, result))
        self._logs.pop()
        self._logs[-1].visited.add(path)
        for replaced in log.visited:
            replaced.unlink(missing_ok=True)
        return result

    def result(self, work: Callable[[], Any]) -> Any:
        """Return the result of all of the job's work."""
        if steps.replays_if_finished(self._version, self._identity):
            up_to_date, self._files, self._may_run = self._files, Files(self.folder), False
            try:
                return self.stage(work, RESULT)
            except _UnfinishedError:
                del self._logs[1:]
            finally:
                self._files, self._may_run = up_to_date, True
        return self.stage(work, RESULT)

    def close(self) -> None:
        """Flush, and let other processes use the folder."""
        with self._lock:
            self.flush()
