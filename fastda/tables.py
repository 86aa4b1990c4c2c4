"""Plain-text tables for printed results."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence

PAGE_WIDTH = 100  # Characters.


def shortened(text: str, most: int) -> str:
    """Cut text to length. Its middle goes, since long names often differ only at their ends."""
    if len(text) <= most:
        return text
    tail = (most - 3) // 2
    return f"{text[: most - 3 - tail]}...{text[len(text) - tail :]}"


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


def in_brief(value: object) -> str:
    """Write a number to four digits, a short list likewise, and anything long by its size."""
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, dict):
        kinds = Counter(type(item).__name__ for item in value.values())
        return f"<{', '.join(f'{count} {kind}' for kind, count in kinds.items())}>"
    if not isinstance(value, tuple):
        return repr(value)
    if not any(isinstance(item, tuple) for item in value):
        return (
            f"({', '.join(map(in_brief, value))})" if len(value) <= 4 else f"<{len(value)} values>"
        )
    is_square = all(len(item) == len(value) and isinstance(item[0], float) for item in value)
    return f"<{len(value)} x {len(value)}>" if is_square else f"<{len(value)} lists>"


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
