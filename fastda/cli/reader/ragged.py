"""Lines with too few or too many cells.

Some programs leave out a row's last cells if they are empty. But a line that has lost a cell from
its middle looks the same, and its later values would be read into the wrong columns.
"""

from ...data.cells import is_figure, is_word, parse
from .options import Reading
from .pattern import Pattern
from .records import Cells, Records

LOST = "\ufffe"  # A cell whose place in its line is unknown.
_FEWEST_FOR_A_HABIT = 3  # Short lines.


def has_no_value(cell: str, reading: Reading) -> bool:
    """Say whether a cell is lost, or is a mark or a code for "missing"."""
    return cell == LOST or reading.is_missing(cell) or parse(cell, ".") in reading.missing_values()


def _lacks_only_its_end(row: Cells, pattern: Pattern, is_habit: bool) -> bool:
    """Judge a short row by its last value, which the loss of any earlier cell would have moved."""
    valued = [c for c, x in enumerate(row) if is_figure(x) or (pattern.is_text and is_word(x))]
    if not valued:
        return is_habit
    last, lacking = valued[-1], pattern.width - len(row)
    fits_here, *fits_later = (c.admits(row[last]) for c in pattern.censuses[last:][: lacking + 1])
    if is_habit:
        return fits_here or not any(fits_later)
    return fits_here and not any(fits_later)


def squared(rows: Records, pattern: Pattern, reading: Reading) -> Records:
    """Return the rows with a cell for each column. Those of a line that is in doubt are LOST."""
    width, widths, delimiter = pattern.width, rows.widths(), rows.delimiter
    uneven = [place for place, own in enumerate(widths) if own != width]
    if not uneven:
        return rows
    # A program that leaves out empty last cells does so every time.
    endings = {text.endswith(delimiter) for text in rows.without(uneven).texts}
    is_habit = sum(own < width for own in widths) >= _FEWEST_FOR_A_HABIT and len(endings) < 2
    texts, padded = list(rows.texts), []
    for place, row in zip(uneven, rows.at(uneven).cells(), strict=True):
        if len(row) > width:
            if any(row[width:]) and (not pattern.numeric or any(map(is_figure, row))):
                raise ValueError(
                    f"line {rows.lines[place]}, column {width + 1}: there are {len(row)} cells, "
                    f"where other lines have {width}. Mend the line, or see --delimiter, "
                    "--decimal and --skip-footer"
                )
        elif delimiter != " " and _lacks_only_its_end(row, pattern, is_habit):
            texts[place] += delimiter * (width - len(row))
            padded.append(rows.lines[place])
        else:  # Between spaces, an empty cell leaves no trace wherever it is.
            texts[place] = delimiter.join([LOST] * width)
    reading.note_lines("took the last cells as empty, for there are too few cells on", padded)
    return rows._replace(texts=texts)
