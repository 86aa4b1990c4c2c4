"""What a fit's figures call its columns and its components."""

from ...plots.style import plain
from ..fit import Fit


def component_labels(fit: Fit) -> list[str]:
    """Return what to call each component in a legend."""
    weights = fit.thinned(1000)["weight"].mean(axis=0)
    return [f"component {j} ({weight:.0%})" for j, weight in enumerate(weights)]


def column_label(fit: Fit, column: int) -> str:
    """Return what to call a fitted column on an axis."""
    if not (name := fit.columns[column]).isdigit():
        return plain(name)
    return f"column {name}" if fit.family.multivariate else "value"
