"""A model and its data, ready to be swept by a task on any worker."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..jobs import costs
from ..kernels.allocation.allocate import allocate
from ..kernels.allocation.completing import draw_completed_shard
from ..kernels.allocation.packings import PACKINGS, spare_size
from ..kernels.allocation.shards import Allocator, Private, Shared, draw_shard
from ..kernels.chart import coefficients_at
from ..kernels.layout import Observations, Prior
from ..kernels.normal_jump import Laws
from ..kernels.parameters import Drawer
from ..kernels.partitions import log_joints
from ..kernels.proposal import Proposer
from ..kernels.random.streams import STREAM, Streams
from ..kernels.sweep import Jumper, Schedule, Sweep, Trace, allocate_each, run_chains
from .assistants import assistants
from .laws import NormalLaws
from .library import Library
from .mixture import Mixture, kernel_prior
from .observations import for_kernel

NEVER = range(0)

Proposal = Library | NormalLaws
_NO_LIBRARY, _NO_LAWS = Proposer.none(), Laws.none()


class Run(NamedTuple):
    """Where some chains ended, what they recorded end to end, and how many jumps they made."""

    states: Floats
    trace: Trace
    accepted: int
    log_weights: Floats  # (jump, 2): log(pi / q) of the proposal, and of the chain's own state.


def with_weights(coefficients: Floats, weight: Floats) -> Floats:
    """Return *weighted coefficients*, whose constant terms include the log weights."""
    weighted = coefficients.copy()
    weighted[..., 0] += np.log(np.maximum(weight, 1e-300))
    return weighted


@dataclass(frozen=True, eq=False)
class Sweeper:
    """A filled model, with its observations laid out. States are (state, component, total)."""

    model: Mixture
    observations: Observations
    packing: str

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave out what is cached, since addresses hold in one process only."""
        return Sweeper, (self.model, self.observations, self.packing)

    @cached_property
    def _prior(self) -> Prior:
        return kernel_prior(self.model)

    @property
    def together(self) -> int:
        """How many components share their parameters: 1, or all."""
        return self._prior.together

    @cached_property
    def places(self) -> Indices:
        """Where (component, variate) each component's variates are, in `kernels.chart`'s v."""
        model = self.model
        return model.family._joint(model.k).variates_of_components(model.k, not model.equal_weights)

    @property
    def variates(self) -> int:
        """The length of v."""
        return int(self.places.max(initial=-1)) + 1

    @property
    def width(self) -> int:
        """The length of a component's total."""
        return self.observations.summed.shape[1]

    @cached_property
    def m(self) -> float:
        """The number of observations."""
        return self.observations.n_single + float(self.observations.repeats.sum())

    @property
    def seconds(self) -> float:
        """A rough guess at the time of one sweep."""
        data = self.observations
        seconds = costs.sweep(self.model.k, self.width, data.n_single, len(data.repeats))
        if self.packing == "completed":
            return seconds + costs.completing(self.model.k, self.width, data.n_single)
        return seconds

    def for_kernel(self) -> Sweep:
        """Return all that a kernel needs to sweep, with scratch space of its own."""
        k, width = self.model.k, self.width
        drawer = Drawer.new(self._prior, k, width)
        data, (logits, move) = for_kernel(self.observations), PACKINGS[self.packing]
        if move is None:
            passes, shard = (0, 0, 0), draw_completed_shard.address
        else:
            passes = logits.address, move.address, int(self.packing == "linear")
            shard = draw_shard.address
        steps = allocate.address, shard
        shared = Shared.new(passes, data, k)
        work = Private.new(data, k, spare_size(self.packing, k, width, data.tiles.shape[1]))
        allocator = Allocator(*steps, data, shared, work, np.zeros(1, STREAM))
        return Sweep(drawer, allocator, np.zeros((k, width)), np.arange(k))

    def run(
        self,
        states: Floats,
        stream: Streams,
        sweeps: int,
        kept: range = NEVER,
        *,
        switch: bool = False,
        proposal: Proposal | None = None,
        jumps: range = NEVER,
        coefficients: bool = True,
        totals: bool = True,
        threads: int = 1,
        into: Trace | None = None,
    ) -> Run:
        """Run a chain from each state, recording the sweeps that are numbered in ``kept``.

        A jump by the ``proposal`` comes before each sweep in ``jumps``. The arguments
        ``coefficients`` and ``totals`` say whether to record those arrays, the bulky ones.
        Large data are shared among the ``threads``, which changes nothing in the result.
        A trace to record ``into`` saves making one.
        """
        states, n, k = np.array(states, order="C"), len(states) * len(kept), self.model.k
        trace = into or Trace(
            np.empty((n if coefficients else 0, k, self.width)),
            np.empty((n, k)),
            np.empty(n),
            np.empty((n if totals else 0, k, self.width)),
        )
        first_kept, first_jump = (each.start if each else sweeps for each in (kept, jumps))
        schedule = Schedule(sweeps, first_kept, kept.step, first_jump, jumps.step, int(switch))
        jumper = Jumper(
            proposal.for_kernel() if isinstance(proposal, Library) else _NO_LIBRARY,
            proposal.for_kernel() if isinstance(proposal, NormalLaws) else _NO_LAWS,
            np.empty((len(states) * len(range(first_jump, sweeps, jumps.step)), 2)),
        )
        sweep = self.for_kernel()
        with assistants(sweep.allocator, threads - 1):
            accepted = run_chains(sweep, jumper, schedule, states, stream, trace)
        return Run(states, trace, accepted, jumper.log_weights + self._log_constant)

    def coefficients_at(self, centre: Floats, variates: Floats | None = None) -> Floats:
        """Return C(v) as (..., component, coefficient), in the chart about these totals.

        The variates lie along their last axis. Left out, they are 0.
        """
        variates = np.zeros(self.variates) if variates is None else variates
        points = np.ascontiguousarray(np.atleast_2d(variates))
        out, drawer = np.empty((len(points), *centre.shape)), Drawer.new(self._prior, *centre.shape)
        coefficients_at(drawer, np.ascontiguousarray(centre), points, out)
        return out.reshape(*variates.shape[:-1], *centre.shape)

    def allocate(self, weighted: Floats, stream: Streams) -> tuple[Floats, Floats]:
        """Return an allocation's totals, and the log-likelihood, under each set of coefficients."""
        totals, log_likelihood = np.empty(weighted.shape), np.empty(len(weighted))
        weighted = np.ascontiguousarray(weighted)
        allocate_each(self.for_kernel().allocator, weighted, stream, totals, log_likelihood)
        return totals, log_likelihood

    def log_weights(
        self, library: Library, totals: Floats, stream: Streams, sources: Indices | None = None
    ) -> Floats:
        """Return log(pi / q) of each allocation, where pi is p(allocation, data)."""
        return self.log_joint(totals) - library.log_proposal(totals, stream, sources)

    @cached_property
    def _log_constant(self) -> float:
        """What the kernels leave out of log p(allocation, data), beside the base measure."""
        k, concentration, of_no_data = self.model.k, self.model.concentration, np.empty(1)
        log_joints(self._prior, np.zeros((1, k, self.width)), of_no_data)
        if self.model.equal_weights:
            return float(-of_no_data[0] - self.m * math.log(k))
        rising = math.lgamma(k * concentration + self.m) - math.lgamma(k * concentration)
        return float(-of_no_data[0] - rising)

    def log_joint(self, totals: Floats) -> Floats:
        """Return log p(allocation, data) for each state, less the data's base measure."""
        out = np.empty(len(totals))
        log_joints(self._prior, np.ascontiguousarray(totals), out)
        return out + self._log_constant
