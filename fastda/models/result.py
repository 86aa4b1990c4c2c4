"""What every result holds."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from ..arrays import Floats
from ..families.columns import Column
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
    """

    model: Mixture
    data: Floats
    settings: dict[str, Any]
    seed: int | None
    _: KW_ONLY
    frequency: Floats | None = None

    def _observations(self) -> int:
        return len(self.data) if self.frequency is None else int(self.frequency.sum())

    def _described(self) -> tuple[Column, ...]:
        return self.model.family._columns(self.data[0].size)

    def _heading(self, title: str) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        return (
            f"{title}: {type(self.model.family).__name__}, k = "
            f"{self.model.k}, m = {self._observations():,}{seed}"
        )
