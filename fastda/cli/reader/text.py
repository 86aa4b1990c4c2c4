"""From a file's bytes to its text."""

import codecs
import re

from .options import Reading

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Western text has its accents one or two at a time, and none that spell a letter of UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]")


def _encoding(raw: bytes, reading: Reading) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        if reading.categories and _NOT_WESTERN.search(raw):  # A wrong guess would garble answers.
            line = raw.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not UTF-8: give --encoding, such as cp1251, gbk, cp932 or cp1252"
            ) from None
        reading.notes.append("read as cp1252, since it is not UTF-8 (see --encoding)")
        return "cp1252"
    return "utf-8"


def decoded(raw: bytes, reading: Reading) -> str:
    """Return a file's text, with one kind of line ending and none at its end."""
    encoding = reading.encoding or _encoding(raw, reading)
    try:
        text = raw.decode(encoding, "strict" if reading.encoding else "replace")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"it cannot be read as {encoding} ({error}): give another --encoding"
        ) from error
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("it is not a text table, .npy or .xlsx file: save it as CSV")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n")
