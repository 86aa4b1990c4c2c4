"""The lines that open a summary: each component's size, its weight and its means."""

from ..families.columns import categories_by_place
from ..tables import table
from .fit import Fit

_CENTRES = ("mean", "location", "rate", "coefficient", "probability")
_MOST_COLUMNS, _LONGEST_NAME = 16, 20


def _likeliest_answers(fit: Fit, means: dict[str, float]) -> dict[str, list[str]]:
    """Return each component's likeliest category in each column, with its probability."""
    found: dict[str, list[str]] = {}
    for column, categories in list(categories_by_place(fit.described).items()):
        name = fit.columns[column]
        found[name] = []
        for j in range(fit.model.k):
            odds = {c: means.get(f"probability[{j}, {name}, {c}]", 0.0) for c in categories}
            best = max(odds, key=odds.__getitem__)
            found[name].append(f"{str(best)[:_LONGEST_NAME]} {odds[best]:.0%}")
    return found


def _centres(fit: Fit, means: dict[str, float]) -> dict[str, list[str]]:
    """Return the parameters that place the components, or else the family's first."""
    found = {}
    named = [name for name in _CENTRES if name in fit.draws and fit.draws[name].ndim <= 4]
    if not named and not categories_by_place(fit.described):
        named = list(fit.draws)[1:2]
    for name in named:
        for rest in (key[len(name) + 2 : -1] for key in means if key.startswith(f"{name}[0")):
            title = rest.removeprefix(", ") or name
            title = f"{name} {title}" if title.isdigit() else title
            found[title] = [f"{means[f'{name}[{j}{rest}]']:.5g}" for j in range(fit.model.k)]
    return found


def overview(fit: Fit, means: dict[str, float]) -> str:
    """Return the table, given the posterior mean of each of the summary's rows."""
    columns = _centres(fit, means) | _likeliest_answers(fit, means)
    titles, hidden = list(columns)[:_MOST_COLUMNS], len(columns) - _MOST_COLUMNS
    more = [f"and {hidden:,} more"] if hidden > 0 else []
    rows = (
        [j, f"{size:,.1f}", f"{means[f'weight[{j}]']:.3f}", *(columns[t][j] for t in titles)]
        for j, size in enumerate(fit.occupancy.sizes)
    )
    header = ["component", "rows", "weight", *(title[:_LONGEST_NAME] for title in titles), *more]
    return table(header, ([*row, *["..."] * len(more)] for row in rows))
