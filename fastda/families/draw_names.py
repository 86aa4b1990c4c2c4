"""How the parameters of `Independent`'s measured columns are gathered into named draws.

Scalar parameters of one name make one draw, with an axis for their columns. Any other parameter
is a draw by itself, named after its column too.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .base import Axes, Family, Parameters
from .fields import changed
from .normal import Normal
from .poisson import Poisson

_AXES = {"mean": "column", "variance": "column", "rate": "count_column"}


class ColumnBatch(NamedTuple):
    """Columns whose parameters one family can work out at once, which wide tables need."""

    family: Family
    columns: list[int]


def batches(parts: Mapping[int, Family]) -> list[ColumnBatch]:
    """Return the normal columns, the Poisson ones, and each of the others alone."""
    found = []
    if normals := {c: part._origin for c, part in parts.items() if type(part) is Normal}:
        origins = np.array(list(normals.values()))
        found.append(ColumnBatch(changed(Normal(), _origin=origins), list(normals)))
    if counts := [c for c, part in parts.items() if type(part) is Poisson]:
        found.append(ColumnBatch(Poisson(), counts))
    others = (c for c, part in parts.items() if type(part) not in (Normal, Poisson))
    return found + [ColumnBatch(parts[c], [c]) for c in others]


class DrawNames:
    """The draws of some batches, given each column's name and its number of coefficients."""

    def __init__(
        self,
        batches: list[ColumnBatch],
        names: Sequence[str],
        widths: Sequence[int],
        taken: Collection[str],
    ) -> None:
        self.batches = batches
        self.stacked: dict[str, list[int]] = {}  # The columns along each shared draw's last axis.
        self._draws: list[dict[str, str]] = []  # For each batch, each parameter's draw.
        for family, columns in batches:
            with np.errstate(all="ignore"):  # Only the names and the shapes are wanted.
                trial = family.parameters(np.ones((len(columns), widths[columns[0]])))
            self._draws.append({})
            for name, values in trial.items():
                if np.ndim(values) == 1 and name not in taken:
                    self._draws[-1][name] = name
                    self.stacked[name] = sorted(self.stacked.get(name, []) + columns)
                else:
                    self._draws[-1][name] = f"{name}_{names[columns[0]]}"

    def gathered(self, each: Sequence[Parameters], shape: tuple[int, ...]) -> Parameters:
        """Return the draws, given each batch's parameters as (*shape, column, ...)."""
        draws = {name: np.empty((*shape, len(columns))) for name, columns in self.stacked.items()}
        for batch, names, parameters in zip(self.batches, self._draws, each, strict=True):
            for name, draw in names.items():
                if draw in self.stacked:
                    draws[draw][..., self._places(draw, batch.columns)] = parameters[name]
                else:
                    draws[draw] = parameters[name].squeeze(len(shape))
        return draws

    def of_batch(self, number: int, draws: Parameters) -> Parameters:
        """Return a batch's parameters, for each row's columns in turn, given the rows' draws."""
        columns, parameters = self.batches[number].columns, Parameters()
        for name, draw in self._draws[number].items():
            if draw in self.stacked:
                parameters[name] = self.pick(draws, draw, columns).ravel()
            else:
                parameters[name] = draws[draw]
        return parameters

    def pick(self, draws: Parameters, name: str, columns: list[int]) -> Floats:
        """Return these columns of a shared draw."""
        return draws[name][..., self._places(name, columns)]

    def _places(self, name: str, columns: list[int]) -> np.ndarray:
        return np.searchsorted(self.stacked[name], columns)

    def axes(self, names: Sequence[str]) -> Axes:
        """Return each shared draw's axis. Draws share an axis only if they share its columns."""
        found, meanings = Axes(), dict[str, list[int]]()
        for name, columns in self.stacked.items():
            axis = _AXES.get(name, f"{name}_column")
            if meanings.setdefault(axis, columns) != columns:
                axis = f"{name}_column"
            found[name] = {axis: [names[c] for c in columns]}
        return found
