"""The table of estimates, and its warnings."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..data.stand_ins import is_blank
from ..reliability import Caution, Kind
from ..storage import Saveable
from ..tables import first_few, paragraphs, table, to_precision

_COLUMNS = ("mean", "sd", "lower", "upper", "ess", "r_hat")
_OFTEN_AMBIGUOUS = 0.25
_MOST_PRINTED, _SHORT = 80, 40  # Rows. A table of more than the first is cut to about the second.


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Saveable):
    """Estimates for relabelled draws. ``summary["mean[0]"]`` is one row, as a dict.

    Attributes
    ----------
    names : tuple of str
        The rows, such as ``weight[0]`` or ``mean[1, waiting]``.
    mean, sd, lower, upper, ess, r_hat : ndarray
        For each row, the posterior mean and standard deviation, the central interval,
        the effective sample size and the split R-hat.
    level : float
        The probability of the intervals.
    warnings : tuple of str
        What is wrong with the fit, if anything.
    notes : tuple of str
        What else a reader should know, such as that there are rival clusterings.
    """

    names: tuple[str, ...]
    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    ess: Floats
    r_hat: Floats
    level: float
    warnings: tuple[Caution, ...]
    _heading: str
    notes: tuple[str, ...] = ()
    _overview: str = ""  # A table with a line for each component, and the pace of plain sweeps.

    def __getitem__(self, name: str) -> dict[str, float]:
        if name not in self.names:  # Truth values also answer to 0 and 1.
            as_truth = re.sub(r", [01]]$", lambda end: f", {'1' in end[0]}]", name)
            name = as_truth if as_truth in self.names else name
        if name not in self.names:
            raise KeyError(
                f"no row is named {name!r}: the names run from "
                f"{self.names[0]!r} to {self.names[-1]!r}"
            )
        return {column: float(getattr(self, column)[self.names.index(name)]) for column in _COLUMNS}

    def to_pandas(self) -> Any:
        """Return the table as a DataFrame, if pandas is installed."""
        import pandas as pd

        return pd.DataFrame(
            {column: getattr(self, column) for column in _COLUMNS}, index=self.names
        )

    def _cells(self, row: int) -> list[str]:
        mean, sd, lower, upper, ess, r_hat = (getattr(self, column)[row] for column in _COLUMNS)
        estimates = (to_precision(v, min(sd, upper - lower)) for v in (mean, sd, lower, upper))
        checks = (text.replace("nan", "-") for text in (f"{ess:.0f}", f"{r_hat:.3f}"))
        return [self.names[row], *estimates, *checks]

    def _text(self, rows: Iterable[list[str]]) -> str:
        tail = 50 * (1 - self.level)
        header = ["", "mean", "sd", f"{tail:.3g}%", f"{100 - tail:.4g}%", "ESS", "R-hat"]
        opening = [self._heading, "", self._overview] if self._overview else [self._heading]
        opening += paragraphs(warnings=self.warnings) + paragraphs(self.notes)
        return "\n".join([*opening, "", table(header, rows)])

    def to_string(self) -> str:
        """Return the printed summary with every row, however many they are."""
        return self._text(map(self._cells, range(len(self.names))))

    def __str__(self) -> str:
        if len(self.names) <= _MOST_PRINTED:
            return self.to_string()
        # A run is one parameter of one component. Each shows its first few rows.
        names = [name.split(",")[0] for name in self.names]
        runs = [list(run) for _, run in itertools.groupby(range(len(names)), names.__getitem__)]
        each, rows, shown = max(_SHORT // len(runs), 1), [], 0
        for run in runs[:_MOST_PRINTED]:
            rows += [self._cells(row) for row in run[:each]]
            if len(run) > each:
                rows.append(["..."] + [""] * len(_COLUMNS))
            shown += len(run[:each])
        return (
            f"{self._text(rows)}\n\nThese are {shown} of {len(self.names):,} rows. For all, use "
            "to_string() or to_pandas(), or the flag --json."
        )


def blank_rows(data: Floats) -> list[str]:
    """Name the rows that have no value."""
    if not len(blank := np.flatnonzero(is_blank(data))):
        return []
    listed = first_few(blank.tolist(), 5)
    return [f"Rows with no value at all count for nothing: {listed} (counting from 0)."]


def mostly_empty(p_empty: Floats) -> list[Caution]:
    """Name the components that are more likely empty than not."""
    if not len(empty := np.flatnonzero(p_empty > 0.5)):
        return []
    listed = ", ".join(map(str, empty))
    which = f"component {listed} is" if len(empty) == 1 else f"components {listed} are"
    text = f"{which} mostly empty, and so mostly the prior: a smaller k may do (see compare_k)"
    return [Caution(Kind.EMPTY_COMPONENT, text)]


def remarks(p_empty: Floats, ambiguity: float) -> list[Caution]:
    """Say what makes a converged fit hard to read, given each component's odds of being empty."""
    found = mostly_empty(p_empty)
    if ambiguity > _OFTEN_AMBIGUOUS:
        text = (
            f"the labelling was ambiguous in {ambiguity:.0%} of draws: some components overlap, "
            "so read their separate estimates with care"
        )
        found.append(Caution(Kind.AMBIGUOUS_LABELS, text))
    return found
