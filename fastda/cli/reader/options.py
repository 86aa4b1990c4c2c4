"""What the user has said about a file, and what the reader says back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...data import cells


@dataclass(frozen=True)
class Reading:
    """The reader's flags. Whatever is None is found from the file, and noted.

    ``notes`` is the ledger: every line, column and cell is either used as it stands, or is in it.
    """

    columns: tuple[str, ...] = ()
    several: bool = False  # Whether the model can use more than one column.
    categories: str = ""  # Which columns hold categories: "all", those of "text", or none.
    takes_missing: bool = False  # Whether columns of numbers alone may have holes.
    last_column: str | None = None  # Trials, failures or an exposure, which follow the counts.
    last_flag: str = "--trials"  # The flag that named it.
    response: str | None = None  # A regression's, which follows its predictors. None has a hole.
    frequency: str | None = None
    groups: str | None = None  # Its cells are labels, and are kept as they are written.
    covariates: Sequence[str] = ()  # These two are read beside the fitted columns.
    outcomes: Sequence[str] = ()
    wants_ids: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip: int = 0
    skip_footer: int | None = None
    missing: Sequence[str] = ()
    drop_incomplete: bool = False
    keeps_rows: bool = False  # Whether a row that would be dropped stays, with its holes.
    notes: list[str] = field(default_factory=list)

    @property
    def names_asked_for(self) -> list[str]:
        """Every column that a flag names, other than by its position."""
        several = (*self.columns, *self.covariates, *self.outcomes)
        asked = (*several, self.last_column, self.response, self.frequency, self.groups)
        return [name for name in asked if name and not name.strip("-,").replace("-", "").isdigit()]

    def for_unfitted(self) -> "Reading":
        """Return how to read covariates and outcomes, which may hold text and have holes."""
        return replace(self, categories="text", response=None, frequency=None, keeps_rows=True)

    @cached_property
    def _marks(self) -> set[str]:
        return {"", *map(cells.spelling, self.missing)}

    def is_missing(self, cell: str) -> bool:
        """Say whether a cell is empty or a mark: one that was given, or else a usual one."""
        return cells.spelling(cell) in self._marks if self.missing else cells.is_missing(cell)

    def missing_values(self, decimal: str = ".") -> list[float]:
        """Return the marks that are numbers, which match however a cell writes them."""
        values = (cells.parse(mark, decimal if "," in mark else ".") for mark in self.missing)
        return [value for value in values if value is not None]

    def note_lines(self, what: str, numbers: Sequence[int]) -> None:
        """Note what was done with these lines, if there are any."""
        if numbers:
            more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
            lines = "line" if len(numbers) == 1 else "lines"
            self.notes.append(f"{what} {lines} {', '.join(map(str, numbers[:5]))}{more}")
