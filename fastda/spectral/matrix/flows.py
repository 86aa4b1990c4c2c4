"""The flows between allocations, from pooled rows, and the operator whose eigenvalues are the gaps.

Each entry (y, y') of a class estimates that class's flow over pi(y), and pi is known. So

    F = (sum of n(y) K(y, y')) / (sum of n(y) / pi(y)),   with n(y) draws in row y.

The least probable rows, whose entries are the largest and so the best known, have the most say.
The eigenvalues of L = D (diag(F 1) - F) D, with D = diag(pi)^(-1/2), are the gaps 1 - lambda.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from .classes import Classes, classes_for
from .orbits import Orbits
from .pooling import Pooled

# Probabilities may span more than a float can. So states are taken in bands of so many nats, each
# in its own unit. Below the second bound a state is too improbable to matter to the band's.
_BAND, _NEGLIGIBLE = 500.0, 650.0

Operator = Callable[[Floats], Floats]  # Returns L x for each row x.


class _Band(NamedTuple):
    """Some states, with all probabilities and flows as multiples of the largest pi among them."""

    is_member: NDArray[np.bool_]
    reciprocal: Floats  # 1 / pi, of every state.
    scale: Floats  # From each class's sum to its flow; 0 if no flow of the band's is in it.


def _bands(
    classes: Classes, orbits: Orbits, log_stationary: Floats, draws: Indices
) -> Iterator[_Band]:
    log_pi, is_left = log_stationary[orbits.orbit], np.ones(classes.states, bool)
    while is_left.any():
        top = log_pi[is_left].max()
        is_member = is_left & (log_pi > top - _BAND)
        reciprocal = np.exp(np.minimum(top - log_pi, _NEGLIGIBLE))
        of_estimated_rows = np.zeros(classes.states)
        of_estimated_rows[orbits.first] = reciprocal[orbits.first] * (draws / draws.min())
        scale = classes.summed(of_estimated_rows)
        scale[scale < 0.5] = np.inf  # A member would have added 1 or more.
        yield _Band(is_member, reciprocal, np.reciprocal(scale, out=scale))
        is_left &= ~is_member


class Flows:
    """The flows of the MDA chain. Those of FS are the same, seen on orbits.

    Methods take the classes' ``sums``: those of `pooled` for the estimate, or a group's noise.

    Attributes
    ----------
    root : ndarray
        The square root of each state's stationary probability, which L takes to 0.
    """

    def __init__(self, pooled: Pooled, orbits: Orbits, log_stationary: Floats) -> None:
        self.pooled, self.orbits = pooled, orbits
        self.root = np.exp(log_stationary / 2)[orbits.orbit]
        self._classes = classes_for(orbits.states.shape[1], orbits.k)
        self._bands = list(_bands(self._classes, orbits, log_stationary, pooled.draws))

    def rows(self, states: Indices, sums: Floats | Singles) -> Floats:
        """Return F / pi, as (..., state, y'). The rows of the estimate sum to about 1."""
        out = np.empty((*sums.shape[:-1], len(states), self._classes.states))
        for band in self._bands:
            flows, members = sums * band.scale, np.flatnonzero(band.is_member[states])
            for part in self._classes.chunks(len(members)):
                some = states[members[part]]
                entries = flows.take(self._classes.of_rows(some), axis=-1)
                entries *= band.reciprocal[some, None]
                out[..., members[part], :] = entries
        return out

    def operator(self, sums: Floats | Singles) -> Operator:
        """Return L."""
        terms = [self._classes.terms(sums * band.scale) for band in self._bands]

        def apply(x: Floats) -> Floats:
            out = np.empty_like(x)
            for band, its_terms in zip(self._bands, terms, strict=True):
                unit = np.sqrt(band.reciprocal)
                functions = np.vstack([np.ones(len(unit)), x * unit])
                products = self._classes.times(its_terms, functions)[:, band.is_member]
                pushed = products[0] * functions[1:, band.is_member] - products[1:]
                out[:, band.is_member] = pushed * unit[band.is_member]
            return out

        return apply

    def energy_weights(self, x: Floats) -> Floats:
        """Return the numbers whose product with the classes' sums is x' L x.

        That is half the sum of F (h(y) - h(y'))^2, for h = D x. Taken from differences, it keeps
        its relative accuracy when tiny. Each pair is counted from its less probable end.
        """
        weights = np.zeros(self._classes.count)
        earlier = np.zeros(len(x), bool)
        for band in self._bands:
            h, members = x * np.sqrt(band.reciprocal), np.flatnonzero(band.is_member)
            counted = np.select([band.is_member, earlier], [0.5, 1.0])
            squares = np.zeros(self._classes.count)
            for part in self._classes.chunks(len(members)):
                terms = counted * (h[members[part], None] - h) ** 2
                np.add.at(squares, self._classes.of_rows(members[part]).ravel(), terms.ravel())
            weights += squares * band.scale
            earlier |= band.is_member
        return weights
