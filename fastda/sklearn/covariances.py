"""`covariance_type`: the family that it stands for, and the shapes that it gives."""

import numpy as np

from ..arrays import Floats
from ..checks import one_of
from ..families.base import Family
from ..families.forms import FORMS
from ..families.independent import Independent
from ..families.multivariate_normal import MultivariateNormal
from ..families.normal import Normal
from ..families.student_t import StudentT

# Columns. `MultivariateNormal` holds a whole matrix in each draw, even of a diagonal form. So past
# this, "diag" is fitted by `Independent`, which has the same model and holds only the variances.
_MOST_IN_MATRICES = 30


def family_of_type(covariance_type: str, d: int) -> Family:
    """Return the normal family of d columns whose covariances have this form."""
    if covariance_type == "diag" and d > _MOST_IN_MATRICES:
        return Independent()
    return MultivariateNormal(covariance=covariance_type)


def _types_of(family: Family) -> list[str]:
    """Return the values of `covariance_type` that describe a family."""
    if isinstance(family, MultivariateNormal):
        return [family.covariance]
    if isinstance(family, Normal):  # In one column, all that matters is whether they are tied.
        return [name for name, form in FORMS.items() if form.is_tied == family.equal_variance]
    if isinstance(family, Independent):
        parts = (family.columns or {}).values()
        return ["diag"] if all(isinstance(part, Normal) for part in parts) else []
    return ["full"] if isinstance(family, StudentT) else []


def check_type(covariance_type: str, family: Family | None) -> None:
    """Raise if the type is unknown, or if a family was given that has another."""
    one_of("covariance_type", covariance_type, FORMS)
    if family is not None and covariance_type not in _types_of(family):
        raise ValueError(
            f"covariance_type={covariance_type!r} does not describe the family "
            f"{type(family).__name__} as it was given: leave out one of the two"
        )


def in_shape(matrices: Floats, covariance_type: str | None) -> Floats:
    """Return matrices (k, d, d) without what their type repeats, as `GaussianMixture` has them."""
    form = FORMS[covariance_type or "full"]
    if form.is_diagonal:
        matrices = matrices.diagonal(axis1=1, axis2=2)  # (k, d)
    if form.is_spherical:
        matrices = matrices[:, 0]  # (k,)
    return np.array(matrices[0] if form.is_tied else matrices)
