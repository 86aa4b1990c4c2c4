"""The files of a checkpoint's stages. Each is written atomically.

``stage-NAME.npz`` holds the entry of a finished stage, and ``stage-NAME-from-N.npz`` the entries
of some tasks of an unfinished one, from the Nth on. An entry is an outline and a result.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import storage
from ..formats import steps
from ..formats.step import Entry


@dataclass(frozen=True)
class Files:
    """The entries in a folder, as today's format has them.

    Attributes
    ----------
    is_outdated : callable
        Given a file's name and format, says whether to take it as absent.
    """

    folder: Path
    is_outdated: Callable[[str, int], bool] = lambda name, version: False

    def before(self, version: int) -> "Files":
        """Return only what formats before this one wrote."""
        return Files(self.folder, lambda name, written: written >= version)

    def path(self, name: str) -> Path:
        """Return the path of the file that has this name."""
        return self.folder / f"stage-{name}.npz"

    def _read(self, name: str) -> tuple[Any, int] | None:
        if not self.path(name).exists():
            return None
        contents, version = storage.read_with_version(self.path(name))
        return None if self.is_outdated(name, version) else (contents, version)

    def stage(self, name: str) -> Entry | None:
        """Return a finished stage's entry, or None."""
        found = self._read(name)
        return steps.upgraded_stage(*found) if found else None

    def tasks(self, name: str, first: int) -> list[Entry]:
        """Return the entries in the file that starts at this task of a stage, if there is one."""
        found = self._read(f"{name}-from-{first}")
        return steps.upgraded_tasks(*found) if found else []


class Log:
    """The record of a stage that is under way.

    Attributes
    ----------
    visited : set of Path
        The files that it has read or written: of its tasks, and of the stages finished within it.
    numbered : int
        How many stages without a name it has begun.
    """

    def __init__(self, files: Files, name: str) -> None:
        self._files, self._name = files, name
        self.visited: set[Path] = set()
        self.numbered = 0
        self._done = 0  # Tasks, whether replayed or run.
        self._behind: list[Entry] = []  # The entries of the file that is being replayed,
        self._ahead: deque[Entry] = deque()  # before and after the present task.
        self._unwritten: list[Entry] = []

    def _path(self, first: int) -> Path:
        return self._files.path(f"{self._name}-from-{first}")

    def replay(self, outline: str) -> Entry | None:
        """Return the next task's entry, if there is one and it has this outline."""
        if not self._ahead:
            self._behind, self._ahead = [], deque(self._files.tasks(self._name, self._done))
        if not self._ahead or not matches(self._ahead[0], outline):
            return None
        if not self._behind:
            self.visited.add(self._path(self._done))
        self._behind.append(self._ahead.popleft())
        self._done += 1
        return self._behind[-1]

    def cut(self) -> None:
        """Give up a file that was only partly replayed. That part is to be written again."""
        if self._ahead:
            self.visited.discard(self._path(self._done - len(self._behind)))
            self._unwritten, self._behind, self._ahead = self._behind, [], deque()

    def add(self, entry: Entry) -> None:
        """Add the entry of a task that was run."""
        self._unwritten.append(entry)
        self._done += 1

    def flush(self) -> None:
        """Write out the entries that are only in memory."""
        if self._unwritten:
            path = self._path(self._done - len(self._unwritten))
            storage.write(path, self._unwritten)
            self.visited.add(path)
            self._unwritten = []


def matches(entry: Entry, outline: str | None) -> bool:
    """Say whether an entry is for the call that has this outline. One without any is trusted."""
    return entry.outline in (None, outline)
