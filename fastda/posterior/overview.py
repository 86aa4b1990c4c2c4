"""The table that opens a summary: each component's size and weight, its means and its answers.

A component has a line. Where there are categories it has a column instead, which makes the
class-by-item table of a latent class analysis.
"""

from typing import NamedTuple

from ..families.columns import categories_by_place
from ..tables import PAGE_WIDTH, shortened, table
from .fit import Fit

_CENTRES = ("mean", "location", "rate", "coefficient", "probability")
_MOST_QUANTITIES, _LONGEST_NAME = 120, 24  # The first is two printed pages.


class _Line(NamedTuple):
    """One quantity, with its value in each component."""

    name: str
    category: str
    cells: list[str]


def _answers(fit: Fit, means: dict[str, float]) -> list[_Line]:
    """Return the probability of each category of each column that has them."""
    lines = []
    for column, categories in categories_by_place(fit.described).items():
        name = fit.columns[column]
        for place, category in enumerate(categories):
            keys = (f"probability[{j}, {name}, {category}]" for j in range(fit.model.k))
            cells = [f"{means.get(key, 0.0):.3f}" for key in keys]
            lines.append(_Line("" if place else name, str(category), cells))
    return lines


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


def _side_by_side(labels: list[str], columns: list[list[str]]) -> str:
    """Lay out labelled columns, each led by its title. Those that do not fit go in a next table."""
    blocks: list[list[list[str]]] = []
    room = 0
    for column in columns:
        width = max(map(len, column)) + 2
        if width > room:
            blocks.append([labels])
            room = PAGE_WIDTH - max(map(len, labels))
        blocks[-1].append(column)
        room -= width
    tables = []
    for block in blocks:
        header, *rows = zip(*block, strict=True)
        tables.append(table(header, rows))
    return "\n\n".join(tables)


def _line_for_each_component(lines: list[_Line]) -> str:
    labels, *columns = ([shortened(line.name, _LONGEST_NAME), *line.cells] for line in lines)
    return _side_by_side(labels, columns)


def _column_for_each_component(lines: list[_Line]) -> str:
    names = [shortened(line.name, _LONGEST_NAME) for line in lines]
    indent = max(map(len, names)) + 2
    labels = [
        f"{name:{indent}}{shortened(line.category, _LONGEST_NAME)}".rstrip()
        for name, line in zip(names, lines, strict=True)
    ]
    columns = zip(*(line.cells for line in lines), strict=True)
    return _side_by_side(labels, [list(column) for column in columns])


def overview(fit: Fit, means: dict[str, float]) -> str:
    """Return the table, given the posterior mean of each of the summary's rows."""
    components, sizes = range(fit.model.k), fit.occupancy.sizes
    lines = [
        _Line("component", "", [str(j) for j in components]),
        _Line("groups" if fit.grouping else "rows", "", [f"{size:,.1f}" for size in sizes]),
        _Line("weight", "", [f"{means[f'weight[{j}]']:.3f}" for j in components]),
    ]
    answers = _answers(fit, means)
    lines += _centres(fit, means) + answers
    lay_out = _column_for_each_component if answers else _line_for_each_component
    text, hidden = lay_out(lines[:_MOST_QUANTITIES]), len(lines) - _MOST_QUANTITIES
    if hidden > 0:
        text += f"\n... and {hidden:,} more. For all, use to_pandas(tidy=True)."
    if fit.grouping:
        text += "\n\nThe sizes and the weights count groups, not rows."
    return text
