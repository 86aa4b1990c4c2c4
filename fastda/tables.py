"""Plain-text tables for printed results."""

import math
import textwrap
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out rows in columns, the first flush left and the others flush right."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = ([name.ljust(first), *map(str.rjust, rest, others)] for name, *rest in cells)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def paragraphs(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> list[str]:
    """Wrap the notes and warnings that go under a table, after a blank line if there are any."""
    wrapped = [textwrap.fill(text, 88) for text in (*notes, *(f"Warning: {w}" for w in warnings))]
    return ["", *wrapped] if wrapped else []


def first_few(items: Sequence[object], most: int) -> str:
    """List at most so many items, and show whether there are more."""
    shown = ", ".join(map(str, items[:most]))
    return f"{shown}, ..." if len(items) > most else shown


def duration(seconds: float) -> str:
    """Write a rough length of time."""
    if seconds < 100:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"


def to_precision(value: float, error: float) -> str:
    """Write a value to the second significant digit of its error."""
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.6g}"
    size = math.floor(math.log10(abs(value)))
    digits = min(max(size - math.floor(math.log10(error)) + 2, 1), 15)
    if -5 < size < 12:
        return f"{value:.{max(digits - 1 - size, 0)}f}"
    return f"{value:.{digits - 1}e}"


def with_error(value: float, error: float) -> str:
    """Write an estimate with its standard error, if it has one."""
    return to_precision(value, error) + (f" +- {error:.1e}" if error > 0 else "")


def power_of_ten(exponent: float) -> str:
    """Write 10 to this power with three digits, even past the range of a float."""
    if not math.isfinite(exponent) or abs(exponent) < 300:
        return f"{10.0**exponent:.3g}"
    return f"{10 ** (exponent % 1):.3g}e{math.floor(exponent):+d}"
