"""The missing information at one point of the parameters, for any family.

Let J = dC / dv be the slopes of the weighted coefficients in the chart of `kernels.chart`, where
the information of complete data is I. With V the covariance of the totals under C,

    Lambda = J V J'

is the fraction of it that is missing, and I - Lambda is what the data show (Dempster, Laird and
Rubin 1977, J. R. Statist. Soc. B 39, 1-38). Let p_ij be row i's probability of component j, and
s_ij = d logit_ij / dv_j its score there. Then Lambda has the blocks

    Lambda_jl = -sum_i p_ij p_il s_ij s_il',    Lambda_jj = sum_i p_ij (1 - p_ij) s_ij s_ij' + W_j.

W_j is 0 unless the sweep completes rows. Then it is sum_i p_ij times the curvature of logit_ij
along J, since a logit is the cumulant function of the completed row's statistics. Where
components share a variate, its rows of these blocks are summed, and so are its columns.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Floats, Indices
from ..data.stand_ins import is_blank
from ..models.laws import by_variate
from ..models.observations import completed_logits, completed_tiles
from ..models.problem import Problem
from .expectation import Alike, Expected, by_holes, expected_if_completed, normalised

_CHUNK = 2**19  # Numbers in a temporary array.
_MOST_HELD = 2**24  # Statistics. More are computed anew in each pass.
_SURE = 1e-7  # A row whose p_ij p_il is less adds nothing that 1 - Lambda = 1e-4 would show.
_STEP = 0.1  # Of a difference, in posterior standard deviations. Logits have seven digits.

ROWS_FOR_CURVATURE = 2000  # Of each component. W is a mean, which these give to a few percent.


class Derivatives(NamedTuple):
    """What Newton's step needs to know of the log-likelihood at one point."""

    missing: Floats  # (variate, variate): Lambda.
    gradient: Floats  # Of L in v.
    log_likelihood: float  # L(C)


class _Chunk(NamedTuple):
    """Some rows, how often each was seen, and their terms if the logits are linear in those."""

    data: Floats
    counts: Floats
    terms: Floats | None  # (coefficient, row)


class Likelihood:
    """A problem's log-likelihood, as a function of the weighted coefficients."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def _cut(self) -> Iterator[_Chunk]:
        problem = self.problem
        step = max(_CHUNK // max(problem.width, problem.model.k), 1)
        for start in range(0, len(problem.data), step):
            part = slice(start, start + step)
            data, counts = problem.data[part], problem.weights[part]
            if not problem.is_completed:
                yield _Chunk(data, counts, problem.terms(part).T)
            elif (is_swept := ~is_blank(data)).any():
                yield _Chunk(data[is_swept], counts[is_swept], None)

    @cached_property
    def _held(self) -> list[_Chunk]:
        return list(self._cut())

    @cached_property
    def _by_holes(self) -> list[Alike]:
        return list(by_holes(self.problem))

    def _parts(self) -> Iterator[_Chunk]:
        is_small = len(self.problem.data) * self.problem.width <= _MOST_HELD
        return iter(self._held) if is_small else self._cut()

    def _completed_logits(self, weighted: Floats, data: Floats) -> Floats:
        """Return the logits (set of coefficients, row)."""
        tiles = completed_tiles(self.problem.model.family, data)
        return completed_logits(tiles, weighted)[:, : len(data)]

    def _shares(self, weighted: Floats, rows: _Chunk) -> tuple[Floats, float]:
        """Return the probabilities (component, row), and the rows' log-likelihood."""
        if rows.terms is None:
            logits = self._completed_logits(weighted, rows.data)
        else:
            logits = weighted @ rows.terms
        shares, log_densities = normalised(logits)
        return shares, float(log_densities @ rows.counts)

    def shares(self, weighted: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield some rows' probabilities (component, row), and how often each row was seen."""
        for rows in self._parts():
            yield self._shares(weighted, rows)[0], rows.counts

    def expected(self, weighted: Floats) -> Expected:
        """Make an E step."""
        if self.problem.is_completed:
            return expected_if_completed(weighted, self._by_holes)
        log_likelihood, totals = 0.0, np.zeros_like(weighted)
        for rows in self._parts():
            shares, of_rows = self._shares(weighted, rows)
            totals += (shares * rows.counts) @ cast(Floats, rows.terms).T
            log_likelihood += of_rows
        return Expected(log_likelihood, totals)

    def _scores(self, weighted: Floats, slopes: Floats, rows: _Chunk, which: Indices) -> Floats:
        """Return one component's scores (row, variate) at some of the rows."""
        if rows.terms is not None:
            return rows.terms.T[which] @ slopes.T
        steps = np.vstack([weighted + _STEP * slopes, weighted - _STEP * slopes])
        ahead, behind = np.split(self._completed_logits(steps, rows.data[which]), 2)
        return np.ascontiguousarray((ahead - behind).T / (2 * _STEP))

    def _curvature(
        self, weighted: Floats, slopes: Floats, data: Floats, counts: Floats, most: int
    ) -> Floats:
        """Return one component's W, from second differences along the sums of pairs of slopes."""
        size = len(slopes)
        if len(data) > most:  # Systematic sampling, in proportion to the counts.
            places = (np.arange(most) + 0.5) * counts.sum() / most
            data = data[counts.cumsum().searchsorted(places)]
            counts = np.full(most, counts.sum() / most)
        a, b = np.triu_indices(size)
        steps = _STEP * (slopes[a] + slopes[b])
        points = np.vstack([weighted, weighted + steps, weighted - steps])
        pieces = np.array_split(points, len(points) * len(data) // _CHUNK + 1)
        summed = np.concatenate([self._completed_logits(each, data) @ counts for each in pieces])
        along = np.zeros((size, size))  # (J_a + J_b)' H (J_a + J_b)
        along[a, b] = along[b, a] = (summed[1:].reshape(2, -1) - summed[0]).sum(axis=0) / _STEP**2
        own = along.diagonal() / 4
        return (along - own - own[:, None]) / 2

    def missing(
        self, weighted: Floats, slopes: Floats, rows_for_curvature: int = ROWS_FOR_CURVATURE
    ) -> Derivatives:
        """Return Lambda at C, given the slopes J as (component, variate, coefficient)."""
        k, size, _ = slopes.shape
        blocks, gradient = np.zeros((k, size, k, size)), np.zeros((k, size))
        log_likelihood = 0.0
        for rows in self._parts():
            shares, of_rows = self._shares(weighted, rows)
            log_likelihood += of_rows
            counted, is_near = shares * rows.counts, shares > _SURE
            near = [np.flatnonzero(each) for each in is_near]
            place = is_near.cumsum(axis=1) - 1  # Of each row, among a component's near ones.
            scores = {}
            for j in np.flatnonzero(is_near.any(axis=1)):
                which, own = near[j], counted[j, near[j]]
                scores[j] = self._scores(weighted[j], slopes[j], rows, which)
                gradient[j] += own @ scores[j]
                scaled = scores[j] * np.sqrt(own * np.maximum(1 - shares[j, which], 0))[:, None]
                blocks[j, :, j] += scaled.T @ scaled
                if rows.terms is None:
                    blocks[j, :, j] += self._curvature(
                        weighted[j], slopes[j], rows.data[which], own, rows_for_curvature
                    )
            for j, other in itertools.combinations(scores, 2):
                which = near[j][shares[j, near[j]] * shares[other, near[j]] > _SURE]
                first = scores[j][place[j, which]]
                first *= (counted[j, which] * shares[other, which])[:, None]
                between = first.T @ scores[other][place[other, which]]
                blocks[j, :, other] -= between
                blocks[other, :, j] -= between.T
        places = self.problem.sweeper.places
        matrix = by_variate(places, np.moveaxis(by_variate(places, blocks), 0, -1))
        return Derivatives(np.nan_to_num(matrix), by_variate(places, gradient), log_likelihood)
