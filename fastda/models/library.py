"""A library: parameter values, each of which proposes allocations.

A member with weighted coefficients C and log-likelihood L gives the allocation y, whose totals
are T, the probability log p(y | C) = sum_j C_j . T_j - L. So the library's law q(y), a mean
over members and a sum over relabellings, takes no pass over the data.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Indices
from ..jobs import costs
from ..kernels.compile import read_only
from ..kernels.layout import aligned_zeros
from ..kernels.proposal import Proposer, log_proposals, log_proposals_by_block
from ..kernels.random.streams import Streams
from ..kernels.vector.lanes import LANES
from ..storage import Record


@dataclass(frozen=True, eq=False)
class Library(Record):
    """Weighted coefficients (member, component, coefficient), and each one's log-likelihood.

    The members are a multiple of 32 in number.
    """

    members: Floats
    log_likelihood: Floats

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def _in_lanes(self) -> Floats:
        blocks = np.moveaxis(self.members.reshape(-1, LANES, *self.members.shape[1:]), 1, -1)
        out = aligned_zeros(blocks.size // LANES, LANES, np.float64).reshape(blocks.shape)
        out[:] = blocks
        return out

    def for_kernel(self) -> Proposer:
        """Return the library as the kernels take it, with scratch space of its own."""
        return Proposer.new(*map(read_only, (self.members, self._in_lanes, self.log_likelihood)))

    def jump_seconds(self, sweep: float) -> float:
        """Return a rough guess at the time of one jump, given that of a sweep."""
        return sweep + 2 * costs.proposal(*self.members.shape)

    def log_proposal(
        self, totals: Floats, stream: Streams, sources: Indices | None = None
    ) -> Floats:
        """Return log q of each allocation. ``sources`` has the member that drew it, or -1.

        For a large k it is an estimate, which takes random numbers: see `kernels.proposal`.
        """
        out = np.empty(len(totals))
        sources = np.full(len(totals), -1) if sources is None else sources
        log_proposals(self.for_kernel(), np.ascontiguousarray(totals), sources, stream, out)
        return out

    def log_proposal_by_block(self, totals: Floats) -> Floats:
        """Return log p(y | C), summed over relabellings, as (allocation, member of its block).

        Allocation i is given the i-th block of 32 members. It needs k <= `MOST_PERMUTED`.
        """
        out = np.empty((len(totals), LANES))
        log_proposals_by_block(self.for_kernel(), np.ascontiguousarray(totals), out)
        return out
