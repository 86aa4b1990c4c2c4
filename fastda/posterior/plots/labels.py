"""What a fit's figures call its columns and its components."""

from ...plots.style import plain
from ..posterior import Posterior


def component_labels(post: Posterior) -> list[str]:
    """Return what to call each component in a legend."""
    weights = post._thinned(1000)["weight"].mean(axis=0)
    return [f"component {j} ({weight:.0%})" for j, weight in enumerate(weights)]


def column_label(post: Posterior, column: int) -> str:
    """Return what to call a fitted column on an axis."""
    if not (name := post.columns[column]).isdigit():
        return plain(name)
    return f"column {name}" if post.model.family.multivariate else "value"
