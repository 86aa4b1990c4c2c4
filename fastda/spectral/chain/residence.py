"""Plain runs within one mode: its mass, and the flows of the moves that are common enough to count.

A mode's mass is the probability that its core is the last that the chain was in. Bridge sampling
gives the mass of the core itself, and the runs give the share of the mode's time spent there.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...kernels.random.streams import Streams
from ...models.sweeper import Sweeper
from ...montecarlo.bridge import log_normalising_constant
from ...storage import Record
from .cores import LIFETIME, Cores
from .network import Move, by_move

_PAIRS = 400  # Of proposals and draws.
_SIDE_BY_SIDE = 4  # Chains, at least. More would each have too little time to forget its start.
_MOST_NUMBERS = 2**22  # That one call may record.


@dataclass(frozen=True, eq=False)
class Residence(Record):
    """What one run saw of a mode."""

    of_proposals: Floats  # The bridge's log w, within the core.
    of_draws: Floats
    sweeps: int
    sweeps_inside: int
    ends: Indices  # (move, end, place) of each move that was seen,
    times: Indices  # and the sweeps that it took.

    def exits(self, mode: int) -> int:
        """Return how many of the moves led out of the run's own ``mode``."""
        return int(np.count_nonzero(self.ends[:, 1, 0] != mode))


class _Stay(NamedTuple):
    """The sweeps spent in a mode, the allocations that were in its core, and the moves."""

    sweeps: int
    inside: Floats
    ends: Indices
    times: Indices


def _moves(cores: Cores, mode: int, sweeper: Sweeper, sweeps: int, stream: Streams) -> _Stay:
    """Run chains, each replaced once it meets another core; return their moves, and their draws."""
    core = cores[mode]
    others = Cores(cores[:mode] + cores[mode + 1 :])
    rng = np.random.default_rng(stream["word"])
    home = np.append(mode, np.arange(sweeper.model.k))
    ends = []
    times = []
    draws = []
    done = 0
    size = _SIDE_BY_SIDE
    states = np.zeros((0, *core.typical.shape))
    latest = np.zeros((0, len(home)), int)
    while done < sweeps:
        fresh = core.inside[rng.integers(len(core.inside), size=max(size - len(states), 0))]
        states = np.vstack([states, fresh])
        latest = np.vstack([latest, *[home] * len(fresh)])
        room = _MOST_NUMBERS // states.size
        longest = int(np.clip(room, 1, min(5 * LIFETIME, sweeps / _SIDE_BY_SIDE)))
        legs = others.run(sweeper, states, longest, stream, keep=True)
        places = cores.locate(legs.visited)[0]
        draws.append(legs.visited[places[:, 0] == mode])

        # Each chain's route is the core that it was last in, and then those that it met.
        firsts = np.cumsum(legs.lengths) - legs.lengths
        is_met = places[:, 0] >= 0
        when = np.append(firsts - 0.5, np.flatnonzero(is_met))
        order = when.argsort()
        route = np.vstack([latest, places[is_met]])[order]
        is_start = order < len(firsts)
        is_move = (route[1:] != route[:-1]).any(axis=1) & (route[:-1, 0] == mode) & ~is_start[1:]
        ends.append(np.stack([route[:-1][is_move], route[1:][is_move]], axis=1))
        times.append(np.ceil(np.diff(when[order]))[is_move].astype(np.int64))

        stays = legs.places[:, 0] < 0
        done = done + len(legs.visited)
        states = legs.ends[stays]
        latest = route[np.roll(is_start, -1)][stays]
        to_fill = max(int((sweeps - done) / (2 * legs.lengths.mean())), 1)
        size = to_fill if stays.mean() < 0.25 else _SIDE_BY_SIDE  # Short stays need many chains.
    return _Stay(done, np.concatenate(draws), np.concatenate(ends), np.concatenate(times))


def reside(sweeper: Sweeper, cores: Cores, mode: int, sweeps: int, stream: Streams) -> Residence:
    """Spend about so many sweeps in a mode."""
    stream = stream.copy()
    library = cores[mode].library
    done, inside, ends, times = _moves(cores, mode, sweeper, sweeps, stream)
    draws = inside
    if len(inside):
        draws = inside[np.linspace(0, len(inside) - 1, _PAIRS).astype(int)]
    sources = np.random.default_rng(stream["word"]).integers(len(library), size=_PAIRS)
    proposals = sweeper.allocate(library.members[sources], stream)[0]
    of_proposals = sweeper.log_weights(library, proposals, stream, sources)
    of_proposals[cores.locate(proposals)[0][:, 0] != mode] = -np.inf
    of_draws = sweeper.log_weights(library, draws, stream)
    return Residence(of_proposals, of_draws, done, len(inside), ends, times)


def log_mass(k: int, runs: list[Residence]) -> float:
    """Return the log of a mode's p(allocations, data) under all labels; NaN if it is unknown."""
    of_draws = np.concatenate([run.of_draws for run in runs])
    if not len(of_draws):
        return math.nan
    of_proposals = np.concatenate([run.of_proposals for run in runs])
    core, _ = log_normalising_constant(of_proposals, of_draws, float(np.median(of_draws)))
    share = sum(run.sweeps_inside for run in runs) / sum(run.sweeps for run in runs)
    return core + math.lgamma(k + 1) - math.log(share)


def counted(cores: Cores, run: Residence) -> dict[Move, Indices]:
    """Return the sweeps that each move took, each time that it was seen."""
    return {move: run.times[which] for move, which in by_move(cores, run.ends).items()}


def log_counted_flow(move: Move, count: float, sweeps: float, log_mass: float) -> float:
    """Return a move's log flow. A mode sees only the departures, and as many come back."""
    directions = 1 if move.first == move.second else 2
    return log_mass + math.log(count / sweeps * directions)
