"""One independent search: a population of states for each k, which pass their finds on.

In a generation, every state of one k has an offspring, which is swept until it has settled and
replaces it unless it scores clearly worse. Then the best states replace the worst. Most offspring
are changes of their parent. The others are grown from the best state at k - 1, or shrunk from the
best at k + 1.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..kernels.random.streams import Streams, new_stream
from ..models.sweeper import Sweeper
from ..storage import Record
from .changes import changed, grown, shrunk
from .states import MARGIN, States
from .subsamples import MOST_LAPS, SWEEPS, Subsample

_REPLACED = 1 / 8  # Of a population, at the least. With more it would soon hold only one mode.
_FROM_BELOW, _FROM_ABOVE = 1 / 2, 1 / 4  # Of the offspring. A split can be made in more ways.
_MOST_FOUND = 256  # States. The rest are thinned out.


def tolerance(sweeper: Sweeper) -> float:
    """Return about the noise in a score. Less than this is no gain, and no loss.

    A sweep's score has the variance trace(Lambda), which grows with the number of parameters.
    """
    return max(2.0, 0.25 * math.sqrt(sweeper.model.k * sweeper.width))


@dataclass(frozen=True, eq=False)
class Population(Record):
    """The living states of one k, the best first, and the good ones that there have been."""

    states: States
    found: States
    generations: int = 0
    last_gain: int = 0  # The generation in which the best score last rose.
    is_stirred: bool = False  # Whether a neighbouring k has gained since the last generation.

    @property
    def k(self) -> int:
        """The number of components."""
        return self.states.totals.shape[1]

    @property
    def score(self) -> float:
        """The best that there has been."""
        return float(self.found.score.max())


Lineage = dict[int, Population]  # By k.


def _raced(subsample: Subsample, k: int, starts: Floats, stream: Streams, threads: int) -> States:
    """Sweep from each start, and on a large subsample go on with the best few while they climb."""
    sweeper = subsample.sweepers[k]
    states = States.settled(sweeper, SWEEPS, starts, stream, threads)
    going = np.argsort(-states.score, kind="stable")[: subsample.finalists]
    for _ in range(MOST_LAPS):
        if not len(going):
            break
        later = States.settled(sweeper, SWEEPS, states.totals[going], stream, threads)
        is_climbing = later.score > states.score[going] + tolerance(sweeper) / 2
        states[going], going = later, going[is_climbing]
    return states


def _survivors(parents: States, offspring: States, noise: float) -> States:
    """Return the next population, the best first."""
    size = len(parents)
    is_kept = offspring.score > parents.score - noise
    living = States.joined(parents, offspring)[np.arange(size) + np.where(is_kept, size, 0)]
    living = living.best(size)
    behind = int(np.sum(living.score < living.score[0] - MARGIN))
    kept = max(size - max(behind, math.ceil(_REPLACED * size)), 1)
    return living[np.sort(np.resize(np.arange(kept), size))]


def _from_neighbours(
    subsample: Subsample, lineage: Lineage, k: int, size: int, rng: np.random.Generator
) -> list[Floats]:
    """Return the starts that the neighbouring k offer to a generation of this size."""
    offered = []
    if k - 1 in lineage:
        best = lineage[k - 1].states.weighted[0]
        offered.append(grown(subsample.rows, best, max(int(_FROM_BELOW * size), 1), rng))
    if k + 1 in lineage and (count := int(_FROM_ABOVE * size)):
        offered.append(shrunk(subsample.rows, lineage[k + 1].states.weighted[0], count, rng))
    return offered


def _next_generation(
    subsample: Subsample,
    lineage: Lineage,
    k: int,
    size: int,
    rng: np.random.Generator,
    threads: int,
) -> Population:
    """Return a k's next population, or its first if it has none."""
    stream, noise = new_stream(int(rng.integers(2**63)), 0), tolerance(subsample.sweepers[k])
    offered = _from_neighbours(subsample, lineage, k, size, rng)
    own = size - sum(map(len, offered))
    if k not in lineage:
        starts = np.concatenate([subsample.rows.clustered(k, own, rng), *offered])
        first = _raced(subsample, k, starts, stream, threads)
        return Population(_survivors(first, first, noise), first)
    before = lineage[k]
    parents = before.states[np.sort(np.resize(np.arange(len(before.states)), size))]
    starts = np.concatenate([changed(subsample.rows, parents.weighted[:own], rng), *offered])
    offspring = _raced(subsample, k, starts, stream, threads)
    found, generations = States.joined(before.found, offspring), before.generations + 1
    if len(found) > _MOST_FOUND:
        found = States.joined(found.distinct(_MOST_FOUND // 4, subsample.rows), found.likeliest())
    has_gained = offspring.score.max() > before.score + noise
    last_gain = generations if has_gained else before.last_gain
    return Population(_survivors(parents, offspring, noise), found, generations, last_gain)


def evolve(
    subsample: Subsample,
    populations: list[Population],
    visits: list[int],
    size: int,
    seed: list[int],
    threads: int = 1,
) -> list[Population]:
    """Give each k in ``visits`` a generation, in that order, and return the whole lineage."""
    rng, lineage = np.random.default_rng(seed), {each.k: each for each in populations}
    for k in visits:
        lineage[k] = latest = _next_generation(subsample, lineage, k, size, rng, threads)
        for other in (k - 1, k + 1):
            if other in lineage and latest.last_gain == latest.generations:
                lineage[other] = dataclasses.replace(lineage[other], is_stirred=True)
    return list(lineage.values())


def transplant(
    subsample: Subsample, starts: Floats, seed: list[int], threads: int = 1
) -> Population:
    """Return the population that totals from other subsamples settle in on this one."""
    stream = new_stream(int(np.random.default_rng(seed).integers(2**63)), 0)
    scaled = starts * (subsample.m / starts[..., 0].sum(axis=1))[:, None, None]
    k = starts.shape[1]
    states = _raced(subsample, k, scaled, stream, threads)
    return Population(_survivors(states, states, tolerance(subsample.sweepers[k])), states)
