"""What a fit's figures call its columns and its components."""

from ...plots.style import plain
from ..fit import Fit

_MOST_IN_FULL = 8  # Components. A legend of more has room only for their numbers.


def component_name(fit: Fit, j: int) -> str:
    """Return what to call one component."""
    return f"component {j}" if fit.model.k <= _MOST_IN_FULL else str(j)


def component_labels(fit: Fit) -> list[str]:
    """Return what to call each component in a legend."""
    weights = fit.thinned(1000)["weight"].mean(axis=0)
    return [f"{component_name(fit, j)} ({weight:.0%})" for j, weight in enumerate(weights)]


def column_label(fit: Fit, column: int) -> str:
    """Return what to call a fitted column on an axis."""
    if not (name := fit.columns[column]).isdigit():
        return plain(name)
    return f"column {name}" if fit.family.multivariate else "value"
