"""What the two estimators of the evidence have in common."""

import math
from dataclasses import dataclass

from ..storage import Record

RUNS = 16  # Independent ones, whose spread gives the standard error.


@dataclass(frozen=True)
class Estimate(Record):
    """A log evidence less the base measure, the time that it took, and any reason to doubt it."""

    method: str
    value: float
    stderr: float
    seconds: float
    doubt: str | None

    def seconds_to(self, tol: float) -> float:
        """Return about how long the same method would take to reach a standard error."""
        return self.seconds * (self.stderr / tol) ** 2

    def pooled_with(self, other: "Estimate") -> "Estimate":
        """Return the mean of two independent rounds, each weighted by its length."""
        share = other.seconds / (self.seconds + other.seconds)
        value = self.value + share * (other.value - self.value)
        stderr = math.hypot((1 - share) * self.stderr, share * other.stderr)
        return Estimate(self.method, value, stderr, self.seconds + other.seconds, other.doubt)
