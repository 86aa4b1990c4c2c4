"""The gaps of rare moves, between labellings and between modes, with their standard errors.

Once the exploration has settled, independent runs measure the modes' masses and the flows that
matter. Each run first adapts its own copy of every library. The errors are the jackknife's.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...montecarlo.jackknife import jackknife
from .exploration import Exploration
from .gaps import CONFIDENCE, Gap, ascending, most_events
from .network import Move, Network, by_move
from .residence import Residence, counted, log_counted_flow, log_mass
from .shooting import Paths

_RUNS = 8
_MOST_ROUNDS = 24
_SHOTS = 600  # For a move, in each run and round.
_RESIDENCE = 500, 20_000  # Sweeps in a mode, in each run and round.
_ENOUGH_COUNTS = 30  # Of a move in the first round, for counting to beat shooting.

# The error wanted on each sector's gap. It is doubled once so many seconds have been spent.
_RELATIVE_ERROR, _PATIENCE = 0.032, 12.0
_ROUGHER = 8.0  # Times that, for a sector that does not set its chain's rate. It is still shown.
_WORST_ERROR = 0.4  # Past this, a mean of so few heavy scores is more likely low than not.
_NEAR_THE_FLOOR = 1.25  # Times the least error possible. Halving the rest would gain a seventh.
_MATTERS = 0.01  # The share of a gap that a move must carry, to be measured again.

# The jackknife cannot see the minor moves and routes that were passed over. Against the matrix
# method they add about 1%.
_UNSEEN = 0.012
_HEAVIEST_TAIL = 0.85  # At a shape of 1 the mean would be infinite, and a flow is not.

_SAMPLES = (None, *range(_RUNS))  # The run that each of the jackknife's samples leaves out.


class Rare(NamedTuple):
    """The label-free gaps and the labelled ones, with multiplicity, as far as they are known."""

    free: list[Gap]
    labelled: list[Gap]


def _in_samples(values: Sequence[float] | Floats) -> Floats:
    """Return the sum in each of the jackknife's samples, of values that the runs gave in turn."""
    of_runs = np.reshape(values, (-1, _RUNS)).sum(axis=0)
    return of_runs.sum() - np.append(0.0, of_runs)


class _Flow(NamedTuple):
    """A move's log flow in each sample, its mean duration, and a relative doubt beyond those."""

    logs: Floats
    time: float
    doubt: float


def unseen_share(log_score: Floats) -> float:
    """Return the share of these scores' sum that rarer, larger scores may be expected to add.

    If the largest have a Pareto tail of shape s, those beyond the very largest add s / (1 - s)
    times that one to the mean. The shape is Hill's estimate: the mean log excess in the tail.
    That is too low in just the samples whose sum is, so its standard error is added.
    """
    descending = np.sort(log_score)[::-1]
    tail = descending[: math.isqrt(len(descending)) + 1]
    n = max(len(tail) - 1, 1)
    hill = float(np.sum(tail - tail[-1])) / n
    shape = min(hill * (1 + 1 / math.sqrt(n)), _HEAVIEST_TAIL)
    largest = math.exp(descending[0] - np.logaddexp.reduce(descending))
    return largest * shape / (1 - shape)


class _Measurement:
    """The runs' residences in each mode, and their shots for each move."""

    def __init__(self, explored: Exploration, seconds: float, rng: np.random.Generator) -> None:
        self._explored = explored
        self._rng = rng
        modes = range(len(explored.cores))
        affordable = seconds / (8 * _RUNS * len(modes) * explored.step_seconds)
        self._sweeps = int(np.clip(affordable, *_RESIDENCE))
        self.residences: list[list[Residence]] = [[] for _ in modes]  # The runs take turns.
        self.log_masses = np.zeros((len(_SAMPLES), len(modes)))
        self._times: dict[tuple[Move, int], list[tuple[int, Indices]]] = defaultdict(list)
        self.reside(list(modes))
        self._stocks = {
            move: [channel.stock] * _RUNS
            for move, channel in explored.channels.items()
            if channel.stock and self._counts(move, self.counted_from(move)).sum() < _ENOUGH_COUNTS
        }
        self._paths: dict[Move, list[Paths]] = defaultdict(list)  # The runs take turns.
        self.moves = sorted({*self._stocks, *(move for move, _ in self._times)})

    def reside(self, modes: list[int]) -> None:
        """Let each run spend more time in these modes."""
        explored = self._explored
        k = self._explored.sweeper.model.k
        found = iter(explored.reside([mode for mode in modes for _ in range(_RUNS)], self._sweeps))
        for mode in modes:
            runs = self.residences[mode]
            for run in range(_RUNS):
                runs.append(next(found))
                for move, times in counted(explored.cores, runs[-1]).items():
                    self._times[move, mode].append((run, times))
            samples = ([r for i, r in enumerate(runs) if i % _RUNS != out] for out in _SAMPLES)
            self.log_masses[:, mode] = [log_mass(k, sample) for sample in samples]

    def shoot(self, moves: list[Move]) -> None:
        """Make one more round of shots for these moves. The first only adapts the libraries."""
        explored = self._explored
        pairs = [(move, run) for move in moves for run in range(_RUNS)]
        found = explored.shoot([self._stocks[move][run].library for move, run in pairs], _SHOTS)
        for (move, run), paths in zip(pairs, found, strict=True):
            own = paths.only(by_move(explored.cores, paths.ends).get(move, np.zeros(0, int)))
            self._paths[move].append(own)
            if len(own.ends):
                self._stocks[move][run] = self._stocks[move][run].refilled(own, self._rng)

    def _counts(self, move: Move, mode: int) -> Floats:
        counts = np.zeros(_RUNS)
        for run, times in self._times.get((move, mode), ()):
            counts[run] += len(times)
        return counts

    def counted_from(self, move: Move) -> int:
        """Return the mode that saw more of a move."""
        return max(move.modes, key=lambda mode: self._counts(move, mode).sum())

    def is_shot(self, move: Move) -> bool:
        """Say whether a move is measured by shooting, rather than by counting."""
        return move in self._stocks

    def flow(self, move: Move) -> _Flow:
        """Return what is known of a move's flow."""
        return self._shot_flow(move) if self.is_shot(move) else self._counted_flow(move)

    def _counted_flow(self, move: Move) -> _Flow:
        mode = self.counted_from(move)
        counts = _in_samples(self._counts(move, mode)).clip(0.5)
        sweeps = _in_samples([run.sweeps for run in self.residences[mode]])
        samples = zip(counts, sweeps, self.log_masses[:, mode], strict=True)
        times = np.concatenate([times for _, times in self._times[move, mode]])
        logs = np.array([log_counted_flow(move, *sample) for sample in samples])
        return _Flow(logs, times.mean(), 0.0)

    def _shot_flow(self, move: Move) -> _Flow:
        parts = self._paths[move][_RUNS:]
        joined = sum(len(part.log_score) for part in parts)
        if not joined:  # The exploration's estimate is good to about a factor of e.
            return _Flow(np.full(len(_SAMPLES), self._explored.channels[move].log_flow), 0.0, 1.0)
        log_score = np.concatenate([part.log_score for part in parts])
        total = np.logaddexp.reduce(log_score)
        shares = _in_samples([np.exp(part.log_score - total).sum() for part in parts])
        means = shares.clip(1e-3) / _in_samples([part.shots for part in parts])
        time = np.exp(log_score - total) @ (np.concatenate([part.lengths for part in parts]) - 1)
        lost = sum(part.lost for part in parts)  # Chains that met no core might have joined.
        return _Flow(total + np.log(means), float(time), lost / joined + unseen_share(log_score))


class _Sector(NamedTuple):
    """A sector's gaps, and for the least, each move's share and the error that no work removes."""

    gaps: list[Gap]
    shares: Floats
    floor: float = 0.0

    def is_rough(self, wanted: float, slower: float) -> bool:
        """Say whether the least gap needs more work, and would gain by it."""
        if not self.gaps:
            return False
        if self.gaps[0].is_overtaken_by(slower):
            wanted *= _ROUGHER
        return self.gaps[0].error > max(wanted, _NEAR_THE_FLOOR * self.floor)


def _sector(network: Network, sector: str, flows: list[_Flow], log_masses: Floats) -> _Sector:
    """Solve one of the small chains in each of the jackknife's samples."""
    log_flows = np.reshape([flow.logs for flow in flows], (-1, len(_SAMPLES))).T
    samples = zip(log_flows, log_masses, strict=True)
    found = np.array([network.log_gaps(sector, *sample) for sample in samples])
    if not found.size:
        return _Sector([], np.zeros(len(flows)))
    shares = network.shares(sector, log_flows[0], log_masses[0], least=_MATTERS / 10)
    errors = np.hypot([jackknife(column) for column in found[1:].T], _UNSEEN)
    doubt = shares @ [flow.doubt for flow in flows]  # They do not cancel: each is of missed flow.
    errors[0] = math.hypot(errors[0], doubt)

    # The small chain jumps at once, where a path takes time. To first order, 1 / gap is too long
    # by that time. Half of the correction is added to the error.
    time = shares @ [flow.time for flow in flows]
    delay = np.minimum(np.exp(np.minimum(found[0], 0)) * time, 0.9)
    log_gaps = found[0] - np.log1p(-delay)
    floors = delay / (1 - delay) / 2
    errors = np.hypot(errors, floors)
    source = "modes" if sector == "free" else "labels"
    pairs = zip(log_gaps.tolist(), errors.tolist(), strict=True)
    return _Sector([Gap(*pair, source) for pair in pairs], shares, float(floors[0]))


def _rough_sectors(found: dict[str, _Sector], wanted: float, slower: float) -> list[_Sector]:
    """Return the sectors to measure again. FS has a gap as small as ``slower``, and so has MDA."""
    of_mda = min([slower, *(math.exp(each.gaps[0].log) for each in found.values() if each.gaps)])
    return [
        sector
        for name, sector in found.items()
        if sector.is_rough(wanted, slower if name == "free" else of_mda)
    ]


def _never_left(measured: _Measurement, modes: set[int]) -> list[Gap]:
    """Bound the FS gap by the one of these modes that was left least often.

    A set of mass p that is left at rate r puts the gap under r / (1 - p).
    """
    log_masses = np.nan_to_num(measured.log_masses[0], nan=-np.inf)
    bounds = []
    for mode in modes - {int(log_masses.argmax())}:
        runs = measured.residences[mode]
        exits = sum(run.exits(mode) for run in runs)
        most_exits = most_events(exits, 1 - (1 - CONFIDENCE) / len(modes))
        mass = np.exp(log_masses[mode] - np.logaddexp.reduce(log_masses))
        bounds.append(math.log(most_exits / sum(run.sweeps for run in runs) / (1 - mass)))
    return [Gap(min(*bounds, 0.0), math.nan, "modes")] if bounds else []


def _trusted(gaps: list[Gap]) -> list[Gap]:
    """Return the gaps that are known well enough, or none if the least is not."""
    if gaps and gaps[0].error < _WORST_ERROR:
        return [gap for gap in gaps if gap.error < _WORST_ERROR]
    return []


def rare_gaps(
    explored: Exploration, seconds: float, rng: np.random.Generator, slower: float = 1.0
) -> Rare:
    """Measure the gaps, until they are known well enough or ``explored`` has spent the seconds."""
    measured = _Measurement(explored, seconds - explored.spent, rng)
    unweighed = np.flatnonzero(np.isnan(measured.log_masses).any(axis=0)).tolist()
    unknown = explored.unexplored() | set(unweighed)
    network = Network(explored.cores, measured.moves, unknown)
    began = explored.spent
    sectors = network.sectors() if explored.knows_labels() and not network.merged else ("free",)
    for _ in range(_MOST_ROUNDS):
        flows = [measured.flow(move) for move in measured.moves]
        log_masses = np.nan_to_num(measured.log_masses, nan=-1e300)
        found = {sector: _sector(network, sector, flows, log_masses) for sector in sectors}
        wanted = _RELATIVE_ERROR * (1 + (explored.spent - began) / _PATIENCE)
        rough = [sector.shares for sector in _rough_sectors(found, wanted, slower)]
        moves = [
            move
            for move, *shares in zip(measured.moves, *rough, strict=True)
            if max(shares, default=0) > _MATTERS
        ]
        if not moves or explored.spent > seconds:
            break
        measured.shoot([move for move in moves if measured.is_shot(move)])
        to_count = [move for move in moves if not measured.is_shot(move)]
        measured.reside(sorted(set(map(measured.counted_from, to_count))))

    trusted = {name: _trusted(sector.gaps) for name, sector in found.items()}
    free = trusted["free"]
    bounds = _never_left(measured, network.merged if free else set(range(len(explored.cores))))
    labelled = []
    if trusted.get("label"):
        copies = explored.sweeper.model.k - 1
        labelled = trusted["label"] * copies + trusted.get("parity", [])
    return Rare(ascending(free + bounds), ascending(labelled))
