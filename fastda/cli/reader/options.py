"""What the user has said about a file, and what the reader says back."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Reading:
    """The reader's flags. Whatever is None is found from the file, and noted in ``notes``."""

    columns: tuple[str, ...] = ()
    several: bool = False  # Whether the model can use more than one column.
    categories: str = ""  # Which columns hold categories: "all", those of "text", or none.
    frequency: str | None = None
    wants_ids: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip: int = 0
    skip_footer: int | None = None
    drop_incomplete: bool = False
    notes: list[str] = field(default_factory=list)

    def note_lines(self, what: str, numbers: list[int]) -> None:
        """Note what was done with these lines, if there are any."""
        if numbers:
            more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
            lines = "line" if len(numbers) == 1 else "lines"
            self.notes.append(f"{what} {lines} {', '.join(map(str, numbers[:5]))}{more}")
