"""The draws as a list of named scalars, relabelled a few at a time so that none is copied whole."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..families.base import Axes
from ..jobs.runner import Share
from .diagnostics import diagnose
from .relabel import Orders

_BLOCK = 2**17  # Numbers, which then stay in the cache.


class Entries(NamedTuple):
    """Some entries of one parameter, under one label."""

    names: list[str]
    parameter: Floats  # (chain, draw, component, entry)
    entries: Indices
    components: Indices  # The one that has the label, in each draw.

    def values(self) -> Floats:
        """Return the scalars as (scalar, chain, draw)."""
        chains, draws, k, size = self.parameter.shape
        starts = (np.arange(chains * draws) * k + self.components) * size
        taken = self.parameter.ravel().take(starts[:, None] + self.entries)
        return np.ascontiguousarray(taken.T).reshape(-1, chains, draws)


def _entries(name: str, values: Floats, axes: Axes) -> dict[int, list[str]]:
    """Label a parameter's entries, leaving out mirror images and structural zeros."""
    shape = values.shape[3:]
    labels = list(axes.get(name, {}).values()) or [range(size) for size in shape]
    symmetric = len(labels) == 2 and labels[0] is labels[1]
    is_used = np.asarray(values[0, :100].any(axis=(0, 1)))
    return {
        place: [str(axis[i]) for axis, i in zip(labels, index, strict=True)]
        for place, index in enumerate(itertools.product(*map(range, shape)))
        if not index or (is_used[index] and not (symmetric and index[0] > index[1]))
    }


def first_labels(axes: Axes) -> tuple[str, ...]:
    """Return what can come first in an entry's name: a column, or a regression's term."""
    firsts = (labels for each in axes.values() for labels in list(each.values())[:1])
    return tuple(dict.fromkeys(str(label) for labels in firsts for label in labels))


def blocks(draws: dict[str, Floats], axes: Axes, orders: Orders) -> Iterator[Entries]:
    """Yield the scalars, parameter by parameter and label by label."""
    step = max(_BLOCK // len(orders), 1)
    for name, values in draws.items():
        entries = _entries(name, values, axes)
        places, flat = np.array(list(entries)), values.reshape(*values.shape[:3], -1)
        for label, start in itertools.product(range(orders.shape[1]), range(0, len(places), step)):
            part = places[start : start + step]
            names = [f"{name}[{', '.join([str(label), *entries[place]])}]" for place in part]
            yield Entries(names, flat, part, orders[:, label])


class Convergence(NamedTuple):
    """Each scalar's effective sample size and R-hat."""

    names: list[str]
    ess: Floats
    r_hat: Floats

    @classmethod
    def of(cls, scalars: list[Entries], share: Share = map) -> "Convergence":
        """Diagnose the scalars."""
        found = share(lambda block: diagnose(block.values()), scalars)
        ess, r_hat = map(np.concatenate, zip(*found, strict=True))
        return cls([name for block in scalars for name in block.names], ess, r_hat)


def _describe(level: float, block: Entries) -> Floats:
    values = np.sort(block.values().reshape(len(block.names), -1))
    n = values.shape[1]
    place = (n - 1) * np.array([1 - level, 1, 1 + level]) / 2
    below, above = values[:, np.floor(place).astype(int)], values[:, np.ceil(place).astype(int)]
    lower, middle, upper = (below + (above - below) * (place % 1)).T
    # An empty component's draws can be so large that their squares overflow.
    unit = np.maximum(np.maximum(middle - values[:, 0], values[:, -1] - middle), 1e-300)
    values -= middle[:, None]
    values /= unit[:, None]
    mean = values.mean(axis=1)
    sd = np.sqrt(np.maximum(np.vecdot(values, values) / n - mean**2, 0.0))
    return np.array([middle + unit * mean, unit * sd, lower, upper])


def describe(scalars: list[Entries], level: float) -> Floats:
    """Return the scalars' means, standard deviations, and the two ends of their intervals."""
    return np.concatenate(list(map(partial(_describe, level), scalars)), axis=1)
