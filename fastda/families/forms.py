"""The forms that normal components' covariances may be held to."""

from typing import NamedTuple

from .base import MODEL_MEMBERS, Family


class Form(NamedTuple):
    """What a form rules out."""

    is_tied: bool = False  # Differences between the components.
    is_diagonal: bool = False  # Correlations.
    is_spherical: bool = False  # Differences between the columns' variances.


FORMS = {
    "full": Form(),
    "tied": Form(is_tied=True),
    "diag": Form(is_diagonal=True),
    "tied-diag": Form(is_tied=True, is_diagonal=True),
    "spherical": Form(is_diagonal=True, is_spherical=True),
}


def refuse_own_model(family: Family, base: type[Family], option: str) -> None:
    """Raise if a subclass has replaced members that this option of its base would bypass."""
    kind = type(family)
    bypassed = (name for name in MODEL_MEMBERS if name != "for_data")
    if own := [name for name in bypassed if getattr(kind, name) is not getattr(base, name)]:
        raise ValueError(
            f"{option} has a model of its own, which would ignore {kind.__name__}.{own[0]}: "
            f"leave it out, or use {base.__name__}"
        )
