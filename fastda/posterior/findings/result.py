"""What the results of a second step share: their draws, warnings and summary."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...checks import checked_level
from ...families.multivariate_normal import family_title
from ...reliability import Caution, warn_of
from ...storage import Saveable
from ...tables import paragraphs, shortened, table, to_precision
from ..fit import Fit
from ..prediction import Prediction
from ..summary import Summary

LONGEST_LABEL = 36  # Characters, which leave a table within 100.


@dataclass(frozen=True, eq=False, repr=False)
class SecondStep(Saveable, ABC):
    """Draws from a second step.

    Attributes
    ----------
    draws : dict of ndarray
        Each is (draw, component, ...), with the components of the fit's summary.
    columns : tuple of str
        The names of the columns.
    categories : tuple
        Each column's categories, or () if it holds numbers.
    seed : int or None
        The ``rng`` that repeats it. None if a generator was given.
    warnings, notes : tuple of str
        What is wrong, if anything, and what else a reader should know.
    """

    draws: dict[str, Floats]
    columns: tuple[str, ...]
    categories: tuple[tuple[str | int, ...], ...]
    seed: int | None
    warnings: tuple[Caution, ...]
    notes: tuple[str, ...]
    _heading: str

    @abstractmethod
    def _scalars(self) -> dict[str, Floats]:
        """Return the draws of each row of the summary, by its name."""

    def summary(self, level: float = 0.95) -> Summary:
        """Return the estimates with their intervals, and warn of trouble.

        ESS and R-hat are NaN, since these draws are not chains: see those of the fit.
        """
        scalars = self._scalars()
        values = np.array(list(scalars.values()))
        mean, lower, upper = with_band(values, level)
        ess, r_hat = np.full((2, len(values)), np.nan)
        warn_of(self.warnings)
        estimates = tuple(scalars), mean, values.std(axis=1), lower, upper, ess, r_hat
        remarks = self.warnings, self._heading, self.notes
        return Summary(*estimates, float(level), *remarks, _columns=self._first_labels())

    def _first_labels(self) -> tuple[str, ...]:
        """Return what can follow the component in the name of a summary's row."""
        return self.columns

    def _place(self, column: str | int) -> int:
        """Return the place of the column that an argument names or numbers."""
        if str(column) in self.columns:
            return self.columns.index(str(column))
        if isinstance(column, int) and 0 <= column < len(self.columns):
            return column
        raise ValueError(f"column must be one of {', '.join(self.columns)}, not {column!r}")

    def _text(self, rows: list[list[str]], *more_titles: str) -> str:
        """Return the printed result, given the rows of its table."""
        header = ["", "mean", "sd", "2.5%", "97.5%", *more_titles]
        padded = [row + [""] * (len(header) - len(row)) for row in rows]
        remarks = paragraphs(warnings=self.warnings) + paragraphs(self.notes)
        return "\n".join([self._heading, "", table(header, padded), *remarks])


def with_band(values: Floats, level: float) -> Prediction:
    """Return the mean and the central interval of draws that lie along the last axis."""
    level = checked_level(level)
    ordered = np.sort(values)  # Quantiles of sorted values are found several times sooner.
    lower, upper = np.quantile(ordered, [(1 - level) / 2, (1 + level) / 2], axis=-1)
    return Prediction(values.mean(axis=-1), lower, upper)


def printed_row(label: str, values: Floats) -> list[str]:
    """Return the cells of one quantity's row, from its draws."""
    (mean, lower, upper), sd = with_band(values, 0.95), values.std()
    cells = [to_precision(float(value), sd) for value in (mean, sd, lower, upper)]
    return [f"  {shortened(label, LONGEST_LABEL)}", *cells]


def heading(title: str, fit: Fit, observations: float, seed: int | None) -> str:
    """Return the first line of a printed result."""
    line = f"{title}: {family_title(fit.family)}, k = {fit.model.k}, m = {observations:,.0f}"
    if fit.grouping:
        line += " groups"
    return line if seed is None else f"{line}, seed {seed}"
