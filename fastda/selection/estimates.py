"""An estimate of a log evidence, and how far a doubt about it can reach."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..storage import Record

#: Standard errors, and as many nats, by which a doubtful estimate may be too low.
ALLOWANCE = 3.0

_UNCONFIRMED = "independent searches did not agree on the best mode"


@dataclass(frozen=True)
class Estimate(Record):
    """A log evidence less the base measure, or a difference of two, and any reason to doubt it."""

    method: str
    value: float
    stderr: float
    doubt: str | None  # About the runs.
    lead: float = 0.0  # Of the one search that found the best mode, if the others did not.

    @property
    def is_trusted(self) -> bool:
        """Whether the standard error says how wrong the value may be."""
        return not (self.doubt or self.lead)

    @property
    def highest(self) -> float:
        """The most that the value may well be. A better mode may lead by as much again."""
        if self.is_trusted:
            return self.value + 2 * self.stderr
        return self.value + ALLOWANCE * (self.stderr + 1) + self.lead

    @property
    def lowest(self) -> float:
        """The least that the value may well be."""
        return self.value - (ALLOWANCE if self.doubt else 2) * self.stderr

    def plus(self, step: "Estimate") -> "Estimate":
        """Return the sum with an independent estimate of a difference."""
        stderr = math.hypot(self.stderr, step.stderr)
        return Estimate(step.method, self.value + step.value, stderr, self.doubt, self.lead)

    def as_reported(self, is_in_place: bool) -> "Estimate":
        """Widen the error by any doubt, and drop the doubt if the value ``is_in_place`` anyway."""
        if self.is_trusted:
            return self
        stderr = math.hypot(self.stderr, self.lead / 2)
        if is_in_place:
            return Estimate(self.method, self.value, stderr + bool(self.doubt), None)
        return Estimate(self.method, self.value, stderr, self.doubt or _UNCONFIRMED)


def are_in_place(estimates: list[Estimate]) -> NDArray[np.bool_]:
    """Say of each whether no error or doubt could change its place in their order."""
    lowest, highest = np.array([[each.lowest, each.highest] for each in estimates]).T
    is_above = lowest[:, None] > highest
    return ((is_above | is_above.T).sum(axis=1) == len(estimates) - 1) & (len(estimates) > 1)


def as_reported(estimates: list[Estimate]) -> list[Estimate]:
    """Return the estimates with only those doubts that could change their order."""
    return list(map(Estimate.as_reported, estimates, are_in_place(estimates)))


def deficits(estimates: list[Estimate]) -> Floats:
    """Return how far each is, at the least, under the best that can be trusted."""
    best = max((each.lowest for each in estimates if not each.doubt), default=-math.inf)
    return np.maximum(best - np.array([each.highest for each in estimates]), 0.0)
