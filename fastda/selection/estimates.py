"""An estimate of a log evidence, and how far a doubt about it can reach."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..storage import Record

#: Standard errors, and as many nats, by which a doubtful estimate may be too low.
ALLOWANCE = 3.0


@dataclass(frozen=True)
class Estimate(Record):
    """A log evidence less the base measure, or a difference of two, and any reason to doubt it."""

    method: str
    value: float
    stderr: float
    doubt: str | None

    @property
    def highest(self) -> float:
        """The most that the value may well be."""
        return self.value + (ALLOWANCE * (self.stderr + 1) if self.doubt else 2 * self.stderr)

    @property
    def lowest(self) -> float:
        """The least that the value may well be."""
        return self.value - (ALLOWANCE if self.doubt else 2) * self.stderr

    def plus(self, step: "Estimate") -> "Estimate":
        """Return the sum with an independent estimate of a difference."""
        stderr = math.hypot(self.stderr, step.stderr)
        return Estimate(step.method, self.value + step.value, stderr, step.doubt or self.doubt)


def without_idle_doubts(estimates: list[Estimate]) -> list[Estimate]:
    """Turn each doubt that cannot change the order of several estimates into a wider error."""
    judged = []
    for i, each in enumerate(estimates):
        others = estimates[:i] + estimates[i + 1 :]
        is_apart = all(
            each.lowest > other.highest or each.highest < other.lowest for other in others
        )
        if each.doubt and others and is_apart:
            judged.append(replace(each, stderr=each.stderr + 1, doubt=None))
        else:
            judged.append(each)
    return judged


def deficits(estimates: list[Estimate]) -> Floats:
    """Return how far each is, at the least, under the best that can be trusted."""
    best = max((each.lowest for each in estimates if not each.doubt), default=-math.inf)
    return np.maximum(best - np.array([each.highest for each in estimates]), 0.0)
