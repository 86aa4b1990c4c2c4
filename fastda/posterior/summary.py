"""The table of estimates, and its warnings."""

import itertools
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..data.stand_ins import is_blank
from ..reliability import Caution, Kind
from ..storage import Saveable
from ..tables import PAGE_WIDTH, first_few, paragraphs, shortened, table, to_precision

_COLUMNS = ("mean", "sd", "lower", "upper", "ess", "r_hat")
_MATRICES = ("covariance", "dispersion")
_OFTEN_AMBIGUOUS = 0.25
_SHORTEST_NAME = 30  # Characters. A name is cut no further, even to fit the page.
_MOST_PRINTED, _SHORT = 80, 40  # Rows. A table of more than the first is cut to about the second.


class _Key(NamedTuple):
    """What a row of the table is of."""

    parameter: str
    component: int
    column: str | None
    category: str | None
    other_column: str | None


def _taken_apart(name: str, with_commas: list[str]) -> _Key:
    """Read ``parameter[component, column, category]``, given any columns with commas, by length."""
    parameter, _, indices = name.removesuffix("]").partition("[")
    component, _, rest = indices.partition(", ")
    column = rest.partition(", ")[0]
    for known in with_commas:
        if f"{rest}, ".startswith(f"{known}, "):
            column = known
    last = rest.removeprefix(column).removeprefix(", ") or None
    if parameter in _MATRICES:
        return _Key(parameter, int(component), column, None, last)
    return _Key(parameter, int(component), column or None, last, None)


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
    _overview: str = ""  # A table of the components, and the pace of plain sweeps.
    _columns: tuple[str, ...] = ()  # What can follow the component in a name, commas and all.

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

    def to_pandas(self, tidy: bool = False) -> Any:
        """Return the table as a DataFrame, if pandas is installed.

        Its index holds the names. If ``tidy``, each is taken apart into the columns ``parameter``,
        ``component``, ``column`` and ``category``, which are missing where they do not apply. A
        regression's term counts as a column, and a covariance also has an ``other_column``.
        """
        import pandas as pd

        estimates = pd.DataFrame({column: getattr(self, column) for column in _COLUMNS})
        if not tidy:
            return estimates.set_axis(self.names)
        with_commas = sorted((name for name in self._columns if ", " in name), key=len)
        keys = pd.DataFrame([_taken_apart(name, with_commas) for name in self.names])
        if keys["other_column"].isna().all():
            del keys["other_column"]
        return pd.concat([keys, estimates], axis=1)

    def _cells(self, row: int) -> list[str]:
        mean, sd, lower, upper, ess, r_hat = (getattr(self, column)[row] for column in _COLUMNS)
        estimates = (to_precision(v, min(sd, upper - lower)) for v in (mean, sd, lower, upper))
        checks = (text.replace("nan", "-") for text in (f"{ess:.0f}", f"{r_hat:.3f}"))
        return [self.names[row], *estimates, *checks]

    def _text(self, rows: list[list[str]], *, fits_page: bool) -> str:
        tail = 50 * (1 - self.level)
        header = ["", "mean", "sd", f"{tail:.3g}%", f"{100 - tail:.4g}%", "ESS", "R-hat"]
        if fits_page:
            numbers = table(header, (["", *row[1:]] for row in rows)).partition("\n")[0]
            room = max(PAGE_WIDTH - len(numbers), _SHORTEST_NAME)
            rows = [[shortened(name, room), *cells] for name, *cells in rows]
        opening = [self._heading, "", self._overview] if self._overview else [self._heading]
        opening += paragraphs(warnings=self.warnings) + paragraphs(self.notes)
        return "\n".join([*opening, "", table(header, rows)])

    def to_string(self) -> str:
        """Return the printed summary with every row and its whole name, however many they are."""
        return self._text([self._cells(row) for row in range(len(self.names))], fits_page=False)

    def __str__(self) -> str:
        if len(self.names) <= _MOST_PRINTED:
            return self._text([self._cells(row) for row in range(len(self.names))], fits_page=True)
        # A run is one parameter of one component. Each shows its first few rows.
        names = [name.split(",")[0] for name in self.names]
        runs = [list(run) for _, run in itertools.groupby(range(len(names)), names.__getitem__)]
        each, rows, shown = max(_SHORT // len(runs), 1), [], 0
        for run in runs[:_MOST_PRINTED]:
            rows += [self._cells(row) for row in run[:each]]
            if len(run) > each:
                rows.append(["..."] + [""] * len(_COLUMNS))
            shown += len(run[:each])
        text = self._text(rows, fits_page=True)
        return (
            f"{text}\n\nThese are {shown} of {len(self.names):,} rows. For all, use "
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
