"""Finding the modes and traps, the moves between them, and a library for each move.

Each move has a library of its own, since a shared one would drift to the fastest move, and the
gap is set by the slowest that is needed. In each round every library is shot from, and refilled
from its joined paths. So it climbs towards the move's bottleneck, and its estimate of the flow
rises until it is there. A path that makes a new move starts a library for it. A chain that
lingers has found a trap, which gets a core. Moves that plain runs make often are just counted.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ...arrays import Floats
from ...jobs import costs
from ...jobs.costs import TASK_SECONDS
from ...jobs.runner import Job, Task
from ...kernels.random.streams import Streams, new_stream
from ...models.library import Library
from ...models.problem import Problem
from ...modes.rows import SearchRows, rows_with_outliers
from . import seeds
from .cores import LIFETIME, TRAP_LIFETIME, Cores, with_new_cores
from .escape import random_allocations
from .network import Move, Network, by_move
from .residence import Residence, counted, log_counted_flow, log_mass, reside
from .shooting import Paths, Stock, shoot

_MODES_AT_A_TIME = 3  # So that a spent budget leaves some modes finished, and not all half done.
_RESIDENCE = 3000  # Sweeps in a mode, to count its common moves.
_ENOUGH_COUNTS = 8  # Of a move in those sweeps, for it to need no library.
_SHOTS = 300  # From one library in a round.
_ROUNDS_TO_COME = 6  # A round leaves time for so many more like it.
_STRAYS, _TRIED = 0.02, 4  # Past this share of slow chains, so many are tried as traps in a round.

# A library has settled when its estimate has not risen by a nat in this many rounds, and rests
# on enough paths. Until then it may yet rise by several times its last gain.
_CALM_ROUNDS = 3
_ENOUGH_PATHS = 8.0
_GAINS_TO_COME = 4.0

_BY_CATCH_HEADROOM = 5.0  # Such paths come from a library that has already climbed.
_BETTER_ROUTE = 3.0  # Nats, by which another library must beat a move's own to replace it.
_MANY_ROUNDS = 10  # After so many, a calm estimate is left to the measurement however noisy.
_NEGLIGIBLE = -6.0  # The log of a move's flow over that of the best path that does the same.

_Result = TypeVar("_Result")


@dataclass
class Channel:
    """A move's stock of draws, and each round's estimate of its log flow.

    A move that is counted has no stock.
    """

    stock: Stock | None
    log_flows: list[float]
    effective_paths: float = 0.0
    is_by_catch: bool = False  # Whether it began among the shots for another move.

    @property
    def is_settled(self) -> bool:
        """Whether the estimate has stopped rising, and rests on enough paths."""
        if self.stock is None:
            return True
        earlier, latest = self.log_flows[:-_CALM_ROUNDS], self.log_flows[-_CALM_ROUNDS:]
        if not earlier:
            return False
        is_calm = float(np.median(latest)) < max(earlier) + 1
        is_steady = len(self.log_flows) > _MANY_ROUNDS or self.effective_paths >= _ENOUGH_PATHS
        return is_calm and is_steady

    @property
    def log_flow(self) -> float:
        """The log of the estimates' mean. They are unbiased, so a few low ones say little."""
        return float(np.logaddexp.reduce(self.log_flows)) - math.log(len(self.log_flows))

    @property
    def headroom(self) -> float:
        """How much higher the log flow may turn out to be."""
        if len(self.log_flows) <= _CALM_ROUNDS:
            return _BY_CATCH_HEADROOM if self.is_by_catch else np.inf
        gain = max(self.log_flows) - max(self.log_flows[:-_CALM_ROUNDS])
        return 0.0 if self.is_settled else _GAINS_TO_COME * max(gain, 1.0)


class _Catch(NamedTuple):
    """The paths that make one move, among the shots from a library."""

    target: Move | None
    source: Library
    paths: Paths
    share: float  # Of all the paths from those shots.


def effective_paths(log_score: Floats) -> float:
    """Return how many paths of equal score would give as good an estimate."""
    weight = np.exp(log_score - log_score.max())
    return float(weight.sum() ** 2 / (weight @ weight))


class Exploration:
    """The cores and the channels found so far, and the seconds spent by the cost model."""

    def __init__(self, job: Job, problem: Problem, cores: Cores, rng: np.random.Generator) -> None:
        self._job = job
        self.sweeper = problem.sweeper
        self._rng = rng
        self._key = int(rng.integers(2**63))
        self._streams = 0
        rows = rows_with_outliers(problem, rng)
        self._rows = SearchRows.of(problem, rows, np.full(len(rows), problem.m / len(rows)))
        self.cores = cores
        self.spent = 0.0
        self.channels: dict[Move, Channel] = {}
        self._loose: list[Library] = []  # Libraries that have made no move yet.
        self._opened = 0  # The modes whose exits have been sought, which are the first so many.
        self._swapped: set[int] = set()  # And those whose label switches have.

    def _stream(self) -> Streams:
        self._streams += 1
        return new_stream(self._key, self._streams)

    def _map(
        self, function: Callable[..., _Result], calls: Sequence[Sequence[object]], seconds: float
    ) -> list[_Result]:
        """Run ``function(sweeper, cores, *call, stream)`` for each call."""
        tasks = [Task((self.sweeper, self.cores, *call, self._stream()), seconds) for call in calls]
        self._job.progress.expect(len(tasks) * seconds)
        return list(self._job.map(function, tasks))

    @property
    def step_seconds(self) -> float:
        """A rough guess at the time of one sweep, with the tests for cores and the weighing."""
        k, width = self.sweeper.model.k, self.sweeper.width
        return self.sweeper.seconds + costs.proposal(48 + 4 * len(self.cores), k, width)

    def reside(self, modes: list[int], sweeps: int) -> list[Residence]:
        """Make a plain run in each of these modes."""
        seconds = (sweeps + 1000) * self.step_seconds
        self.spent += len(modes) * seconds
        return self._map(reside, [(mode, sweeps) for mode in modes], seconds)

    def shoot(
        self, libraries: list[Library], shots: int, longest: float = TASK_SECONDS
    ) -> list[Paths]:
        """Shoot from each library, for about ``longest`` seconds at most."""
        most = longest / self.step_seconds
        calls = [(library, shots, most) for library in libraries]
        found = self._map(shoot, calls, min(40 * shots, most) * self.step_seconds)
        self.spent += sum(paths.sweeps + 5 * paths.shots for paths in found) * self.step_seconds
        return found

    def _seed(self, lines: list[tuple[int, Floats]]) -> None:
        """Start a library where each set of lines leaves its mode."""
        for library, sweeps in self._map(seeds.edge_library, lines, 4000 * self.step_seconds):
            self._loose.append(library)
            self.spent += sweeps * self.step_seconds

    def _open(self, modes: list[int]) -> None:
        """Count the common moves of these modes, and seek the exits of those that have none."""
        lines = []
        k = self.sweeper.model.k
        for mode, run in zip(modes, self.reside(modes, _RESIDENCE), strict=True):
            counts = {move: len(times) for move, times in counted(self.cores, run).items()}
            common = {move: count for move, count in counts.items() if count >= _ENOUGH_COUNTS}
            if len(run.of_draws):  # Otherwise the mode's mass is unknown.
                for move, count in common.items():
                    log_flow = log_counted_flow(move, count, run.sweeps, log_mass(k, [run]))
                    self.channels[move] = Channel(None, [log_flow])
            if len(self.cores) > 1 and run.exits(mode) < _ENOUGH_COUNTS:
                exits = seeds.exits(self.cores, mode, self.sweeper, self._rows, self._stream())
                lines += [(mode, far) for far in exits]
        self._opened += len(modes)
        self._seed(lines)

    def _network(self) -> tuple[Network, Floats]:
        log_flows = np.array([channel.log_flow for channel in self.channels.values()])
        return Network(self.cores, list(self.channels)), log_flows

    def _to_swap(self) -> list[int]:
        """Return the modes that chains pass through often enough for their switches to matter."""
        network, log_flows = self._network()
        through = np.append(np.inf, np.full(len(self.cores) - 1, -np.inf))
        for (first, second, _), log_flow in zip(self.channels, log_flows, strict=True):
            if first != second:
                np.maximum.at(through, [first, second], log_flow)
        least = network.log_bottleneck(log_flows) + _NEGLIGIBLE
        order = np.argsort(-through, kind="stable").tolist()
        return [mode for mode in order if mode not in self._swapped and through[mode] >= least]

    def _swap(self, modes: list[int]) -> None:
        """Seek the label switches of these modes."""
        lines = []
        for mode in modes:
            size = len(self.cores[mode].inside)
            at_random = random_allocations(self.sweeper, size, self._stream())
            lines += [(mode, far) for far in (*seeds.swaps(self.cores[mode], self._rng), at_random)]
        self._swapped.update(modes)
        self._seed(lines)

    def _unsettled(self, labels: bool) -> list[Move]:
        """Return the moves whose flows are still rising, and may come to matter.

        To the moves between modes, one matters if it is of an opened mode and joins two that
        counted moves do not. To the labels, it must also compete with their bottleneck.
        """
        network, log_flows = self._network()
        importance = network.importance(network.sectors() if labels else ["free"], log_flows)
        if labels:
            importance = np.minimum(importance, log_flows - network.log_bottleneck(log_flows))
        group = np.arange(len(self.cores))
        for move, channel in self.channels.items():
            if channel.stock is None:
                group[group == group[move.second]] = group[move.first]
        unsettled = []
        for (move, channel), relative in zip(self.channels.items(), importance, strict=True):
            may_matter = relative > _NEGLIGIBLE - channel.headroom
            joins_groups = group[move.first] != group[move.second] and move.second < self._opened
            if not channel.is_settled and may_matter and (labels or joins_groups):
                unsettled.append(move)
        return unsettled

    def unexplored(self) -> set[int]:
        """Return the modes whose exits are not all known."""
        unsettled = {mode for move in self._unsettled(labels=False) for mode in move.modes}
        return unsettled | set(range(self._opened, len(self.cores)))

    def knows_labels(self) -> bool:
        """Say whether every move that may matter to the labels has settled."""
        return not (self._loose or self._to_swap() or self._unsettled(labels=True))

    def _learn(self, move: Move, catches: list[_Catch]) -> None:
        """Update a move's channel from all the libraries whose shots made it in a round.

        A move can have several routes, and each library may know only one. So all are taken in.
        """
        channel = self.channels.get(move)
        if channel and channel.stock is None:
            return
        best = max(catches, key=lambda catch: catch.paths.log_flow)
        aimed = next((catch.paths for catch in catches if catch.target == move), None)
        if channel and aimed:
            channel.log_flows.append(aimed.log_flow)
            channel.effective_paths = effective_paths(aimed.log_score)
        log_flow = best.paths.log_flow
        if channel is None or log_flow > max(channel.log_flows) + _BETTER_ROUTE:
            is_by_catch = best.target is not None or best.share < 0.5
            channel = Channel(Stock(best.source, log_flow / 2), [log_flow], 0.0, is_by_catch)
            self.channels[move] = channel
        for catch in catches:
            if channel.stock:
                channel.stock = channel.stock.refilled(catch.paths, self._rng)

    def _admit(
        self, targets: list[Move | None], libraries: list[Library], found: list[Paths]
    ) -> None:
        """Give a core to each new trap that chains lingered in, and start those libraries anew."""
        strays = [len(paths.lingering) / paths.shots for paths in found]
        slow = [i for i in np.argsort(strays, kind="stable")[::-1] if strays[i] > _STRAYS]
        states = np.array([found[i].lingering[0] for i in slow[:_TRIED]])
        before = len(self.cores)
        self.cores = with_new_cores(
            self._job, self.sweeper, self.cores, states, TRAP_LIFETIME, self._rng
        )
        self.spent += len(states) * 10 * LIFETIME * self.sweeper.seconds
        if len(self.cores) == before:
            return
        for i in slow:
            self._loose.append(libraries[i])
            if target := targets[i]:
                self.channels.pop(target, None)

    def _round(self, moves: list[Move], seconds: float) -> None:
        """Shoot from these moves' libraries and the loose ones, leaving time for more rounds."""
        stocks = [self.channels[move].stock for move in moves]
        libraries = [stock.library for stock in stocks if stock] + self._loose
        targets = [*moves, *[None] * len(self._loose)]
        self._loose = []
        share = (seconds - self.spent) / (_ROUNDS_TO_COME * len(libraries))
        found = self.shoot(libraries, _SHOTS, float(np.clip(share, 0.01, TASK_SECONDS)))
        catches = defaultdict(list)
        for target, library, paths in zip(targets, libraries, found, strict=True):
            made = by_move(self.cores, paths.ends)
            for move, which in made.items():
                caught = paths.only(which)
                catches[move].append(_Catch(target, library, caught, len(which) / len(paths.ends)))
            if target and target not in made:
                self.channels[target].log_flows.append(-math.inf)
        for move in catches:
            self._learn(move, catches[move])
        self._admit(targets, libraries, found)

    def run(self, seconds: float) -> None:
        """Settle the moves between modes, and then those between labellings, while time lasts."""
        while self.spent < seconds:
            moves = self._unsettled(labels=False)
            if moves or (self._loose and not self._swapped):
                self._round(moves, seconds)
            elif self._opened < len(self.cores):
                unopened = list(range(self._opened, len(self.cores)))
                self._open(unopened[:_MODES_AT_A_TIME])
            elif self._swapped and ((moves := self._unsettled(labels=True)) or self._loose):
                self._round(moves, seconds)
            elif modes := self._to_swap():
                self._swap(modes[:_MODES_AT_A_TIME])
            else:
                return
