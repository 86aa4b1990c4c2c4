"""What every result holds."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import NDArray

from ..arrays import Floats
from ..data.groups import Grouping
from ..families.columns import Column
from ..families.multivariate_normal import family_title
from ..storage import Saveable
from .mixture import Mixture


@dataclass(frozen=True, eq=False, repr=False)
class Result(Saveable):
    """What every result says of its origin.

    Attributes
    ----------
    model : Mixture
        The model, with every prior value filled in.
    data : ndarray
        The data. A category that is text stands as its place among its column's categories.
    settings : dict
        The keyword arguments that decided the result.
    seed : int or None
        The ``rng`` that repeats it. None if a generator was given, or none was needed.
    frequency : ndarray or None
        How often each row was seen, if that was given.
    groups : ndarray or None
        The label of each row's group, if those were given.
    """

    model: Mixture
    data: Floats
    settings: dict[str, Any]
    seed: int | None
    _: KW_ONLY
    frequency: Floats | None = None
    groups: NDArray[Any] | None = None

    def _observations(self) -> int:
        return len(self.data) if self.frequency is None else int(self.frequency.sum())

    def _size(self) -> str:
        """Say how many observations there are, and in how many groups."""
        size = f"m = {self._observations():,}"
        if self.groups is None:
            return size
        count = len(Grouping(self.groups))
        return f"{size} rows in {count:,} group{'s' if count > 1 else ''}"

    def _described(self) -> tuple[Column, ...]:
        return self.model.family._columns(self.data[0].size)

    def _heading(self, title: str) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        return (
            f"{title}: {family_title(self.model.family)}, k = {self.model.k}, {self._size()}{seed}"
        )
