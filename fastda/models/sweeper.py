"""A model and its data, ready to be swept by a task on any worker."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jobs import costs
from ..kernels.allocate import ALLOCATE, Scratch, allocate
from ..kernels.compile import address
from ..kernels.layout import Observations
from ..kernels.parameters import Drawer
from ..kernels.partitions import log_joints
from ..kernels.proposal import Proposer
from ..kernels.sweep import Schedule, Sweep, Trace, allocate_each, run_chains
from .library import Library
from .mixture import Mixture, kernel_prior
from .observations import for_kernel

Streams = NDArray[Any]  # One random stream, from `new_stream`.

NEVER = range(0)


class Run(NamedTuple):
    """Where some chains ended, what they recorded end to end, and how many jumps they made."""

    states: Floats
    trace: Trace
    accepted: int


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
    width: int

    @property
    def m(self) -> float:
        """The number of observations."""
        return self.observations.n_single + float(self.observations.ties.sum())

    @property
    def seconds(self) -> float:
        """A rough guess at the time of one sweep."""
        data = self.observations
        return costs.sweep(self.model.k, self.width, data.n_single, len(data.ties))

    def for_kernel(self) -> Sweep:
        """Return all that a kernel needs to sweep, with scratch space of its own."""
        k, width = self.model.k, self.width
        drawer = Drawer.new(kernel_prior(self.model), k, width)
        data = address(allocate, ALLOCATE), for_kernel(self.observations), Scratch.new(k, width)
        return Sweep(drawer, *data, np.zeros((k, width)), np.arange(k))

    def run(
        self,
        states: Floats,
        stream: Streams,
        sweeps: int,
        kept: range = NEVER,
        *,
        switch: bool = False,
        library: Library | None = None,
        jumps: range = NEVER,
        coefficients: bool = True,
        totals: bool = True,
    ) -> Run:
        """Run a chain from each state, recording the sweeps that are numbered in ``kept``.

        A jump from the ``library`` comes before each sweep in ``jumps``. The last two
        arguments say whether to record those arrays, which are the bulky ones.
        """
        states, n, k = np.array(states, order="C"), len(states) * len(kept), self.model.k
        bulky = [np.empty((n * wanted, k, self.width)) for wanted in (coefficients, totals)]
        trace = Trace(bulky[0], np.empty((n, k)), np.empty(n), bulky[1])
        first_kept, first_jump = (each.start if each else sweeps for each in (kept, jumps))
        schedule = Schedule(sweeps, first_kept, kept.step, first_jump, jumps.step, int(switch))
        proposer = library.for_kernel() if library else Proposer.none()
        accepted = run_chains(self.for_kernel(), proposer, schedule, states, stream, trace)
        return Run(states, trace, accepted)

    def allocate(self, weighted: Floats, stream: Streams) -> tuple[Floats, Floats]:
        """Return an allocation's totals, and the log-likelihood, under each set of coefficients."""
        totals, log_likelihood = np.empty(weighted.shape), np.empty(len(weighted))
        weighted = np.ascontiguousarray(weighted)
        allocate_each(self.for_kernel(), weighted, stream, totals, log_likelihood)
        return totals, log_likelihood

    def log_joint(self, totals: Floats) -> Floats:
        """Return log p(allocation, data) for each state, less the data's base measure."""
        k, concentration = self.model.k, self.model.concentration
        with_empty = np.concatenate([np.zeros((1, k, self.width)), totals])
        out = np.empty(len(with_empty))
        log_joints(kernel_prior(self.model), with_empty, out)
        if self.model.equal_weights:
            return out[1:] - out[0] - self.m * math.log(k)
        rising = math.lgamma(k * concentration + self.m) - math.lgamma(k * concentration)
        return out[1:] - out[0] - rising
