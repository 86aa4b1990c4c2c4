"""What a fit's figures call its columns."""

from ...plots.style import plain
from ..posterior import Posterior


def column_label(post: Posterior, column: int) -> str:
    """Return what to call a fitted column on an axis."""
    if not (name := post.columns[column]).isdigit():
        return plain(name)
    return f"column {name}" if post.model.family.multivariate else "value"
