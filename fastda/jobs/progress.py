"""Progress on standard error: a bar for a person, occasional plain lines for a log."""

import sys
import time
from typing import Any

_FIRST_LINE_AFTER, _LONGEST_SILENCE = 5.0, 300.0


def _interactive() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Progress:
    """The share done of a job whose total may grow as it learns what is needed."""

    def __init__(self, label: str, shown: bool | None) -> None:
        self._label, self._done, self._total = label, 0.0, 0.0
        self._start, self._next_line = time.monotonic(), _FIRST_LINE_AFTER
        self._lines = bool(shown) and not _interactive()
        self._bar: Any = None
        if (shown is None or shown) and _interactive():
            from tqdm import tqdm

            style = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(desc=label, total=1.0, bar_format=style, delay=0.3, leave=False)

    def expect(self, work: float) -> None:
        """Add to the work that lies ahead."""
        self._total += work

    def advance(self, work: float) -> None:
        """Report work as done."""
        self._done += work
        self._total = max(self._total, self._done)
        if self._bar is not None:
            self._bar.total = self._total
            self._bar.update(self._done - self._bar.n)
        elif self._lines and (elapsed := time.monotonic() - self._start) > self._next_line:
            self._next_line = elapsed + min(elapsed, _LONGEST_SILENCE)
            self._write_line()

    def _write_line(self) -> None:
        share, elapsed = (
            self._done / self._total if self._total else 1.0,
            time.monotonic() - self._start,
        )
        print(f"{self._label}: {share:.0%} after {elapsed:.1f} s", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Remove the bar, or write a last line."""
        if self._bar is not None:
            self._bar.close()
        elif self._lines:
            self._write_line()
