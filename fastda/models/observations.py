"""The statistics of a data set, laid out for the sweep."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jobs import costs
from ..kernels.compile import read_only
from ..kernels.layout import Observations, aligned_zeros
from ..kernels.vector.lanes import LANES


def _hashes(statistics: Floats) -> NDArray[np.uint64]:
    hashes = np.zeros(len(statistics), np.uint64)
    for column in statistics.T:
        hashes ^= column.view(np.uint64)
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    return hashes


def group_rows(statistics: Floats, least: int) -> tuple[Floats, NDArray[np.intp]]:
    """Return the rows that occur at least ``least`` times, and each row's place among them.

    The place is -1 for every other row. Sorting hashes is far faster than sorting rows.
    """
    hashes = _hashes(statistics)
    ordered = np.sort(hashes)
    later = ordered[least - 1 :]
    repeated = later[later == ordered[: len(later)]]
    if not len(repeated):
        return statistics[:0], np.full(len(statistics), -1)
    repeated = repeated[np.concatenate([[True], repeated[1:] != repeated[:-1]])]
    place = np.searchsorted(repeated, hashes).clip(max=len(repeated) - 1)
    example = np.empty(len(repeated), np.intp)
    hits = np.flatnonzero(repeated[place] == hashes)
    example[place[hits]] = hits
    equal = np.ones(len(statistics), bool)
    for column in statistics.T:
        equal &= column == column[example][place]
    return statistics[example], np.where(equal, place, -1)


def in_lanes(statistics: Floats) -> Floats:
    """Return the statistics as (statistic, observation), padded to whole lanes."""
    m, s = statistics.shape
    out = aligned_zeros(s, -(-m // LANES) * LANES, np.float64)
    out[:, :m] = statistics.T
    return out


def lay_out(statistics: Floats) -> Observations:
    """Set apart the groups of equal observations for which one multinomial draw is faster."""
    tied, place = group_rows(statistics, least=costs.smallest_group(statistics.shape[1]))
    single = statistics[place < 0] if len(tied) else statistics
    ties = np.bincount(place + 1, minlength=len(tied) + 1)[1:].astype(np.float64)
    lanes = in_lanes(single)
    largest = np.maximum(lanes.max(axis=1, initial=0.0), -lanes.min(axis=1, initial=0.0))
    return Observations(
        lanes, len(single), lanes.sum(axis=1), largest, np.ascontiguousarray(tied), ties
    )


def for_kernel(observations: Observations) -> Observations:
    """Return the observations with the array types that the kernels were compiled for."""
    return Observations._make(
        read_only(v) if isinstance(v, np.ndarray) else v for v in observations
    )
