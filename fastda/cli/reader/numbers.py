"""Numbers as they are written with a decimal point, or with a decimal comma."""

import re

_SPACES = " \u00a0\u202f\u2009'\u2019"
_SIGNS = "%$\u20ac\u00a3\u00a5"
_TRUTH = {"true": 1.0, "false": 0.0}
_MISSING = re.compile(
    r"|[-.?\u2013\u2014]+|na|n/a|n\.a\.|<na>|nan|null|none|missing|[+-]?inf(inity)?|#[a-z/0]+[!?]?",
    re.IGNORECASE,
)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    bare_point = r"\." if decimal == "." else ""  # "3." is a number, but "3," is a list.
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACES}][0-9]{{3}})+)"
    return re.compile(
        rf"[-+\u2212]?(?:{whole}(?:[{decimal}][0-9]+|{bare_point})?|[{decimal}][0-9]+)(?:[eE][-+\u2212]?[0-9]+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    decimal: str.maketrans(f"{decimal}\u2212", ".-", grouping + _SPACES)
    for decimal, grouping in (".,", ",.")
}


def parse(cell: str, decimal: str) -> float | None:
    """Return a stripped cell's value, or None if it is not a number with this decimal mark."""
    if _PATTERNS[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[decimal]))
    return _TRUTH.get(cell.lower())


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Say whether a cell is empty, or one of the usual marks for a missing value."""
    return bool(_MISSING.fullmatch(cell))


def proven_mark(cell: str) -> str | None:
    """Return the decimal mark of a cell that can be read in only one way."""
    marks = [] if cell.isdigit() else [mark for mark in ".," if parse(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def is_amount(cell: str) -> bool:
    """Say whether a cell is a number with a percent or currency sign."""
    return (bare := cell.strip(_SIGNS + _SPACES)) != cell and is_number(bare)


def is_word(cell: str) -> bool:
    """Say whether a cell holds text that is neither a number nor a mark for a missing one."""
    return not (is_number(cell) or is_missing(cell))


def shape(cell: str) -> str:
    """Return a cell with each run of letters as "a", and of digits as "9"."""
    return re.sub(r"[0-9]+", "9", re.sub(r"[^\W\d]+", "a", cell))
