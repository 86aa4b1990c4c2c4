"""What one cell of text holds: a number, an amount, a date, a mark for "missing", or a word."""

import re
import unicodedata
from typing import NamedTuple

_SPACES = " \u00a0\u202f\u2009'\u2019"
_CURRENCY = "(?:R|US|A|C|NZ|HK)?[$]|[\u20ac\u00a3\u00a5\u20b9]"
_SIGN = re.compile(rf"^[-+\u2212(]?\s*({_CURRENCY})|(%|{_CURRENCY})\)?$")
_DATE = re.compile(
    r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d\d?/\d\d?/\d\d)([ T]\d\d?:\d\d\S*( [AP]M)?)?"
    r"|\d\d?:\d\d:\d\d\S*"
)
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


_SIMPLE = re.compile(r"-?[0-9]+\.?[0-9]*")  # Most numbers, which need no translating.
_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    decimal: str.maketrans(f"{decimal}\u2212", ".-", grouping + _SPACES)
    for decimal, grouping in (".,", ",.")
}


def parse(cell: str, decimal: str) -> float | None:
    """Return a stripped cell's value, or None if it is not a number with this decimal mark."""
    if decimal == "." and _SIMPLE.fullmatch(cell):
        return float(cell)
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


class Amount(NamedTuple):
    """A percent or currency sign, and the number that it stands beside."""

    sign: str
    number: str


def amount(cell: str) -> Amount | None:
    """Take apart a cell such as 12%, -$1,200 or, as accountants write a loss, ($1,200)."""
    found = _SIGN.search(cell)
    if not found:
        return None
    sign = found[1] or found[2]
    number = "".join(part.strip() for part in cell.split(sign, 1))
    if number.startswith("(") and number.endswith(")"):
        number = "-" + number[1:-1]
    return Amount(sign, number) if is_number(number) else None


def is_figure(cell: str) -> bool:
    """Say whether a cell is a number or an amount."""
    return is_number(cell) or amount(cell) is not None


def is_date(cell: str) -> bool:
    """Say whether a cell is a date or a time of day."""
    return bool(_DATE.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Say whether a cell holds text that is neither a figure nor a mark for a missing one."""
    return not (is_figure(cell) or is_missing(cell))


def spelling(cell: str) -> str:
    """Return what all the spellings of one answer share, whatever their case and spacing."""
    words = " ".join(unicodedata.normalize("NFKC", cell).casefold().split())
    return words.replace("\u2019", "'").removesuffix(".") or words
