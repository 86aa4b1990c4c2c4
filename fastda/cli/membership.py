"""The file of each row's probabilities of the components."""

import csv
import io

from .. import storage
from ..data.cells import is_number
from ..posterior.posterior import Posterior
from .reader.table import Input


def _as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if cell.lstrip()[:1] in tuple("=+-@") and not is_number(cell) else cell


def write_membership(path: str, post: Posterior, rows: Input) -> None:
    """Write each row's line, any id and group, its probabilities and its likeliest component."""
    probability = post.membership()
    columns = [
        ["line", *rows.lines],
        *([list(map(_as_text, rows.ids))] if rows.ids else []),
        *([list(map(_as_text, [rows.groups.name, *rows.groups.labels]))] if rows.groups else []),
        *(
            [f"probability_{j}", *(f"{p:.7g}" for p in each.tolist())]
            for j, each in enumerate(probability.T)
        ),
        ["component", *probability.argmax(axis=1).tolist()],
    ]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(zip(*columns, strict=True))
    content = text.getvalue()
    with storage.replacing(path) as file:  # Without the mark, Excel takes UTF-8 for a code page.
        file.write(content.encode("utf-8" if content.isascii() else "utf-8-sig"))
