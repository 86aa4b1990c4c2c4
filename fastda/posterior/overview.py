"""The table that opens a summary: each component's size and weight, its means and its answers.

A component has a line if that fits the page. With many columns, or with categories, it has a column
instead, which makes the class-by-item table of a latent class analysis.
"""

from typing import NamedTuple

from ..families.columns import categories_by_place
from ..tables import PAGE_WIDTH, shortened, table
from .fit import Fit

_CENTRES = ("mean", "location", "rate", "coefficient", "probability")
_MOST_LINES, _LONGEST_NAME = 120, 24  # The first is two printed pages.


class _Line(NamedTuple):
    """One quantity, with its value in each component."""

    name: str
    category: str
    cells: list[str]


def _answers(fit: Fit, means: dict[str, float]) -> list[list[_Line]]:
    """Return, for each categorical column, the probability of each of its categories."""
    items = []
    for column, categories in categories_by_place(fit.described).items():
        name, lines = fit.columns[column], []
        for category in categories:
            keys = (f"probability[{j}, {name}, {category}]" for j in range(fit.model.k))
            cells = [f"{means.get(key, 0.0):.3f}" for key in keys]
            lines.append(_Line("" if lines else name, str(category), cells))
        items.append(lines)
    return items


def _centres(fit: Fit, means: dict[str, float]) -> list[_Line]:
    """Return the parameters that place the components, or else the family's first."""
    lines = []
    named = [name for name in _CENTRES if name in fit.draws and fit.draws[name].ndim <= 4]
    if not named and not categories_by_place(fit.described):
        named = list(fit.draws)[1:2]
    for name in named:
        for rest in (key[len(name) + 2 : -1] for key in means if key.startswith(f"{name}[0")):
            title = rest.removeprefix(", ") or name
            title = f"{name} {title}" if title.isdigit() else title
            cells = [f"{means[f'{name}[{j}{rest}]']:.5g}" for j in range(fit.model.k)]
            lines.append(_Line(title, "", cells))
    return lines


def _width(text: str) -> int:
    return max(map(len, text.splitlines()))


def _across(lines: list[_Line]) -> str:
    """Give each component a line."""
    columns = ([shortened(line.name, _LONGEST_NAME), *line.cells] for line in lines)
    header, *rows = zip(*columns, strict=True)
    return table(header, rows)


def _down(lines: list[_Line]) -> str:
    """Give each component a column. Those that do not fit go on in a further table."""
    names = [shortened(line.name, _LONGEST_NAME) for line in lines]
    indent = max(map(len, names)) + 2
    labels = [
        f"{name:{indent}}{shortened(line.category, _LONGEST_NAME)}".rstrip()
        for name, line in zip(names, lines, strict=True)
    ]
    cell_width = max(len(cell) for line in lines for cell in line.cells) + 2
    at_once = (PAGE_WIDTH - max(map(len, labels))) // cell_width
    tables = []
    for first in range(0, len(lines[0].cells), at_once):
        cells = (line.cells[first : first + at_once] for line in lines)
        header, *rows = ([label, *some] for label, some in zip(labels, cells, strict=True))
        tables.append(table(header, rows))
    return "\n\n".join(tables)


def overview(fit: Fit, means: dict[str, float]) -> str:
    """Return the table, given the posterior mean of each of the summary's rows."""
    components = range(fit.model.k)
    lines = [
        _Line("component", "", [str(j) for j in components]),
        _Line("rows", "", [f"{size:,.1f}" for size in fit.occupancy.sizes]),
        _Line("weight", "", [f"{means[f'weight[{j}]']:.3f}" for j in components]),
    ]
    centres, answers = _centres(fit, means), _answers(fit, means)
    if not answers and _width(across := _across(lines + centres)) <= PAGE_WIDTH:
        return across

    lines += centres + [line for item in answers for line in item]
    if (hidden := len(lines) - _MOST_LINES) <= 0:
        return _down(lines)
    rest = f"... and {hidden:,} more lines. For all, use to_pandas(tidy=True)."
    return f"{_down(lines[:_MOST_LINES])}\n{rest}"
