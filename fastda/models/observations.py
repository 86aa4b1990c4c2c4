"""A data set, laid out for the sweep."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..families.base import Family, Packing
from ..jobs import costs
from ..jobs.memory import require_memory
from ..kernels.allocation.classify import fill_logits
from ..kernels.allocation.odds import BLOCK, TO_BASE_2
from ..kernels.allocation.packings import PACKINGS, spare_size
from ..kernels.compile import read_only
from ..kernels.layout import Observations, aligned_zeros
from ..kernels.vector.lanes import LANES

_SHARD = 2**15  # Numbers: half of a usual second-level cache.
_CHUNK = 2**17  # Numbers in a temporary array.


def chunks(rows: int, width: int) -> Iterator[slice]:
    """Cut so many rows into whole tiles whose statistics stay in the cache."""
    step = max(_CHUNK // (width * LANES), 1) * LANES
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def terms(family: Family, data: Floats) -> Floats:
    """Return what each row adds to a total: a 1, and then its statistics."""
    statistics = family.statistics(data)
    out = np.ones((1 + statistics.shape[1], len(data)))
    out[1:] = statistics.T
    return out.T


def logits(family: Family, weighted: Floats, data: Floats) -> Floats:
    """Return log(weight x density) less the base measure, as (..., component, row)."""
    packing, flat = family._packing(data), weighted.reshape(-1, weighted.shape[-1])
    if packing.name == "completed":
        found = completed_logits(in_tiles(packing, data), flat)[:, : len(data)]
    else:
        found = flat @ terms(family, data).T
    return found.reshape(*weighted.shape[:-1], len(data))


def completed_tiles(family: Family, data: Floats) -> Floats:
    """Return some of a problem's rows in the completed packing, even if these have no hole."""
    with_a_blank_row = np.vstack([data, np.full_like(data[:1], np.nan)])
    return in_tiles(family._packing(with_a_blank_row), data)


def completed_logits(tiles: Floats, weighted: Floats) -> Floats:
    """Return the logits (component, row) of rows in the completed packing, with their padding."""
    out, step = np.empty((len(weighted), len(tiles) * LANES)), 64
    spare = np.zeros(spare_size("completed", step, weighted.shape[1], tiles.shape[1]))
    passing = PACKINGS["completed"].logits.address
    for part in (slice(start, start + step) for start in range(0, len(weighted), step)):
        fill_logits(
            passing, tiles, np.multiply(weighted[part], TO_BASE_2, order="C"), spare, out[part]
        )
    return out / TO_BASE_2


def _hashes(rows: NDArray[np.uint64]) -> NDArray[np.uint64]:
    hashes = np.zeros(len(rows), np.uint64)
    for part in chunks(*rows.shape):
        for column in rows[part].T:
            hashes[part] ^= column
            hashes[part] *= np.uint64(0x9E3779B97F4A7C15)
            hashes[part] ^= hashes[part] >> np.uint64(32)
    return hashes


def group_rows(data: Floats, least: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return one of each row that occurs at least ``least`` times, and each row's place among them.

    The place is -1 for every other row. Sorting hashes is far faster than sorting rows.
    """
    rows = data.reshape(len(data), -1).view(np.uint64)
    hashes = _hashes(rows)
    ordered = np.sort(hashes)
    later = ordered[least - 1 :]
    repeated = later[later == ordered[: len(later)]]
    if not len(repeated):
        return np.zeros(0, np.intp), np.full(len(rows), -1)
    repeated = repeated[np.concatenate([[True], repeated[1:] != repeated[:-1]])]
    place = np.searchsorted(repeated, hashes).clip(max=len(repeated) - 1)
    example = np.empty(len(repeated), np.intp)
    hits = np.flatnonzero(repeated[place] == hashes)
    example[place[hits]] = hits
    for part in chunks(*rows.shape):
        place[part][(rows[part] != rows[example[place[part]]]).any(axis=1)] = -1
    return example, place


def in_tiles(packing: Packing, data: Floats) -> Floats:
    """Return the observations as (tile, value, lane), padded with zeros."""
    count, size = math.ceil(len(data) / LANES), packing.values(data[:1]).shape[1]
    tiles = aligned_zeros(count * size, LANES, np.float64).reshape(count, size, LANES)
    for part in chunks(len(data), size + 1):
        found = packing.values(data[part])
        out = tiles[part.start // LANES : math.ceil(part.stop / LANES)]
        whole, rest = divmod(len(found), LANES)
        out[:whole] = found[: whole * LANES].reshape(whole, LANES, size).mT
        out[whole:, :, :rest] = found[whole * LANES :].T
    return tiles


def _sums(tiles: Floats, packing: str, width: int) -> Floats:
    """Return the sums of the statistics, where those are fixed."""
    if packing == "completed":
        return np.zeros(width - 1)
    if packing == "linear":
        return tiles.sum(axis=0).sum(axis=1)
    if packing == "coded":
        return np.bincount(tiles.astype(np.intp).ravel(), minlength=width)[1:].astype(float)
    columns = tiles.transpose(1, 0, 2).reshape(tiles.shape[1], -1)
    if packing == "diagonal":
        return np.column_stack([columns.sum(axis=1), np.vecdot(columns, columns)]).ravel()
    return np.append(columns.sum(axis=1), (columns @ columns.T)[np.tril_indices(len(columns))])


def _largest(tiles: Floats, packing: str, width: int) -> Floats:
    """Return a bound on the size of each statistic."""
    if packing == "completed":
        return np.full(width - 1, np.inf)
    if packing == "coded":
        return np.ones(width - 1)
    sizes = np.maximum(tiles.max(axis=0, initial=0.0), -tiles.min(axis=0, initial=0.0)).max(axis=1)
    if packing == "linear":
        return sizes
    if packing == "diagonal":
        return np.column_stack([sizes, sizes**2]).ravel()
    return np.append(sizes, np.outer(sizes, sizes)[np.tril_indices(len(sizes))])


def _set_apart(data: Floats, counts: Floats | None, least: int) -> tuple[Floats, Floats, Floats]:
    """Return the single observations, then the rows that are seen often and their counts."""
    example, place = group_rows(data, least if counts is None else 1)
    sizes = np.bincount(place + 1, counts, len(example) + 1)[1:].astype(float)
    if counts is None:
        return data[place < 0] if len(example) else data, data[example], sizes
    rows = data[np.append(example, np.flatnonzero(place < 0))]
    sizes = np.append(sizes, counts[place < 0])
    is_repeated = sizes >= least
    return (
        rows[~is_repeated].repeat(sizes[~is_repeated].astype(int), axis=0),
        rows[is_repeated],
        sizes[is_repeated],
    )


def _to_complete(data: Floats, counts: Floats | None) -> Floats:
    """Return each observation that has a value, in the order of how many they lack.

    Equal rows have weights or missing values of their own, so they cannot be drawn as one.
    """
    if counts is not None:
        what = f"writing out {counts.sum():,.0f} rows, as t components and missing values need,"
        require_memory(40 * counts.sum() * (data.shape[1] + 3), what, "scale the frequencies down")
        data = data.repeat(counts.astype(np.intp), axis=0)
    lacking = np.isnan(data).sum(axis=1)
    order = np.argsort(lacking, kind="stable")
    return data[order[lacking[order] < data.shape[1]]]


def lay_out(family: Family, data: Floats, counts: Floats | None, k: int) -> Observations:
    """Set apart the groups for which one multinomial draw is faster, and tile the rest."""
    width, packing = terms(family, data[:1]).shape[1], family._packing(data)
    if packing.name == "completed":
        single, repeated, repeats = _to_complete(data, counts), data[:0], np.zeros(0)
    else:
        single, repeated, repeats = _set_apart(data, counts, costs.smallest_group(width))
    tiles = in_tiles(packing, single if len(single) else data[:1])[: len(single)]
    # A shard's totals must not take more room than its observations do.
    blocks = max(_SHARD, 4 * k * width) // (max(tiles.shape[1], 1) * BLOCK)
    step = max(blocks, 1) * BLOCK // LANES
    summed = np.zeros((math.ceil(len(tiles) / step), width))
    for shard, out in enumerate(summed):
        out[0] = min(step * LANES, len(single) - shard * step * LANES)
        out[1:] = _sums(tiles[shard * step : (shard + 1) * step], packing.name, width)
    largest = np.append(1.0, _largest(tiles, packing.name, width))
    repeated = (
        np.ascontiguousarray(terms(family, repeated)) if len(repeats) else np.zeros((0, width))
    )
    return Observations(tiles, len(single), step, summed, largest, repeated, repeats)


def for_kernel(observations: Observations) -> Observations:
    """Return the observations with the array types that the kernels were compiled for."""
    return Observations._make(
        read_only(v) if isinstance(v, np.ndarray) else v for v in observations
    )
