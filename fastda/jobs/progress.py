"""Progress on standard error: a bar for a person, occasional plain lines for a log."""

import sys
import time
from functools import cache
from typing import Any

from numba.core import event

_FIRST_LINE_AFTER, _LONGEST_SILENCE = 5.0, 300.0
_ALL_BUT_DONE = 0.99


def _interactive() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _say(message: str) -> None:
    from tqdm import tqdm

    tqdm.write(f"fastda: {message}", file=sys.stderr)


@cache
def _say_compiling() -> None:
    """Explain the wait, once in a process."""
    _say("compiling for this processor, which takes some seconds")


class _CompileNotice(event.Listener):
    """Numba calls this when it compiles, but not when it loads code from its cache."""

    def on_start(self, _: Any) -> None:
        _say_compiling()

    def on_end(self, _: Any) -> None:
        pass


class Progress:
    """The share done of a job whose total may grow as it learns what is needed.

    Work that comes to light is spread over what is left of the bar, which so never runs back.
    """

    def __init__(self, label: str, shown: bool | None) -> None:
        self._label, self.share, self._ahead = label, 0.0, 0.0
        self._reserved = 0.0
        self._start, self._next_line = time.monotonic(), _FIRST_LINE_AFTER
        self._lines = bool(shown) and not _interactive()
        self._is_silent = shown is not None and not shown
        self._bar: Any = None
        if (shown is None or shown) and _interactive():
            from tqdm import tqdm

            style = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
            self._bar = tqdm(
                desc=label, total=1.0, bar_format=style, delay=0.3, leave=False, miniters=0
            )
            self._notice = _CompileNotice()
            event.register("numba:compile", self._notice)

    def say(self, message: str) -> None:
        """Write a line, also where there is no bar, unless progress was turned off."""
        if not self._is_silent:
            _say(message)

    def expect(self, work: float) -> None:
        """Add to the work that lies ahead, or take from it."""
        self._ahead = max(self._ahead + work, 0.0)

    def reserve(self, work: float) -> None:
        """Set the room that is left for work not yet planned, such as later rounds."""
        self._reserved = max(work, 0.0)

    def advance(self, work: float) -> None:
        """Report work as done."""
        if work > 0:
            self.share += (1 - self.share) * work / (max(self._ahead, work) + self._reserved)
        self.share = min(self.share, _ALL_BUT_DONE)
        self.expect(-work)
        if self._bar is not None:
            self._bar.update(self.share - self._bar.n)
        elif self._lines and (elapsed := time.monotonic() - self._start) > self._next_line:
            self._next_line = elapsed + min(elapsed, _LONGEST_SILENCE)
            self._write_line()

    def finish(self) -> None:
        """Report that nothing lies ahead."""
        self.share = 1.0

    def _write_line(self) -> None:
        elapsed = time.monotonic() - self._start
        print(f"{self._label}: {self.share:.0%} after {elapsed:.1f} s", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Remove the bar, or write a last line."""
        if self._bar is not None:
            event.unregister("numba:compile", self._notice)
            self._bar.close()
        elif self._lines:
            self._write_line()
