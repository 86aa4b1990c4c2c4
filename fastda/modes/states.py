"""States that have been swept for a while, each with a score for the mode that it is in.

A sweep draws coefficients C and then an allocation y. Its score is

    log p(y, data) - log p(y | C).

Within a mode of mass Z its mean is log Z less the mutual information of y and C. So it is
a lower bound on log Z, and the closer the less the components overlap.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices
from ..kernels.random.streams import Streams
from ..models.sweeper import Sweeper, with_weights
from ..storage import Record
from .kmeans import squared_distances
from .rows import SearchRows

#: Modes that score this far under the best are dropped. A broad mode's score can be 15 too
#: low, and one with e^-10 of the mass does not matter.
MARGIN = 25.0


@dataclass(frozen=True, eq=False)
class States(Record):
    """Each state's totals, and its means over some sweeps of the other three."""

    totals: Floats
    weighted: Floats
    score: Floats
    log_likelihood: Floats

    def __len__(self) -> int:
        return len(self.score)

    def __getitem__(self, which: Indices | slice) -> "States":
        return States(*(values[which] for values in vars(self).values()))

    def __setitem__(self, which: Indices, states: "States") -> None:
        for name, values in vars(self).items():
            values[which] = getattr(states, name)

    @classmethod
    def joined(cls, *parts: "States") -> "States":
        """Return the parts' states, end to end."""
        fields = (vars(part).values() for part in parts)
        return cls(*map(np.concatenate, zip(*fields, strict=True)))

    @classmethod
    def settled(
        cls, sweeper: Sweeper, sweeps: int, starts: Floats, stream: Streams, threads: int = 1
    ) -> "States":
        """Sweep from each start, and score it by the last quarter of its sweeps."""
        scored = range(sweeps - max(sweeps // 4, 1), sweeps)
        ends, trace, *_ = sweeper.run(starts, stream, sweeps, scored, threads=threads)
        weighted = with_weights(trace.coefficients, trace.weight)
        given = np.vecdot(weighted, trace.totals).sum(axis=1) - trace.log_likelihood
        scores = np.nan_to_num(sweeper.log_joint(trace.totals) - given, nan=-1e300)
        mean = weighted.reshape(len(ends), -1, *ends.shape[1:]).mean(axis=1)
        fits = np.nan_to_num(trace.log_likelihood, nan=-1e300)
        return cls(
            ends, mean, *(each.reshape(len(ends), -1).mean(axis=1) for each in (scores, fits))
        )

    def likeliest(self) -> "States":
        """Return the state that fits best, which more rows may show to be worth its detail."""
        return self[self.log_likelihood.argmax(axis=0, keepdims=True)]

    def best(self, count: int = 1) -> "States":
        """Return the states with the highest scores, in that order."""
        return self[np.argsort(-self.score, kind="stable")[:count]]

    def distinct(self, most: int, rows: SearchRows, margin: float = MARGIN) -> "States":
        """Return at most so many good states, as unlike each other as can be, the best first.

        States are compared by their log densities at the rows, which ignore the labels. They
        are shared among cells about far-apart centres, and the best of each cell is kept.
        """
        good = self.best(int(np.sum(self.score >= self.score.max() - margin)))
        if len(good) <= most:
            return good
        step = max(2**20 // (len(rows.terms) * self.totals.shape[1]), 1)
        chunks = (good.weighted[i : i + step] for i in range(0, len(good), step))
        densities = np.concatenate([rows.log_densities(chunk) for chunk in chunks])
        densities -= densities[0]
        between = squared_distances(densities, densities)
        nearest, cell = between[0], np.zeros(len(good), np.int64)
        for number in range(1, most):
            distance = between[nearest.argmax()]
            cell[distance < nearest], nearest = number, np.minimum(distance, nearest)
        return good[np.sort(np.unique(cell, return_index=True)[1])]
