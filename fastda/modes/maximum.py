"""The maximum of the likelihood, by EM, for any family.

**The M step.** As a total is scaled up the prior fades, and the centre of its posterior becomes the
estimate of maximum likelihood. So `draw` at the middle of the chart gives M(T), the coefficients
that maximise C . T.

**The height.** With T the E step's totals under any C, normalised or not,

    F(C) = L(C) - C . T + M(T) . T

is a lower bound on the log-likelihood at M(T). EM never lowers it, and at a fixed point they agree.

**The acceleration** is SQUAREM (Varadhan and Roland 2008, Scand. J. Statist. 35, 335-353). It leaps
in the coefficients, where no probability can turn negative. A change has the squared length
dC . dT, which is Fisher's metric, so the path does not depend on the columns' units.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..models.problem import Problem
from .information import Likelihood
from .kmeans import best_of, kmeans

# The rows that the M step gives each block. Half of it is a power of 4, so a family that takes
# the root of a gamma in single precision loses nothing by that.
_VAST, _LESS_VAST = 2.0**101, 2.0**81

# Each component gets this share of the pooled rows, which is just over a total's rounding error. It
# keeps a probability from 0, whence EM could not return, and a variance from 0 too.
_BLEND = 1e-13
_HELD_UP = 0.1  # In log density. The blend costs a collapsed component 0.5, and others about 1e-12.

# A climb ends when three cycles gain less than so much a row, within these limits.
_CYCLES, _GAIN_A_ROW, _GAIN_LIMITS = 3, 1e-9, (1e-6, 1e-2)
_HOPELESS = 300.0  # A climb also ends if it trails an earlier one by so many of those gains.
_LEAP_GROWTH = 4.0  # The bound on a leap is raised or lowered by this, as in the paper.

_ROUNDING = 1e-6  # Of a log-likelihood under coefficients that have single precision.
_STEP_LIMITS, _OVERTIME = (300, 10_000), 20.0  # One climb may take so many times the seconds.
_KMEANS_ROWS, _KMEANS_RUNS = 2000, 4  # It need give only a rough start.
_SAME_HEIGHT, _UNANIMOUS = 0.01, 8  # If so many first climbs all agree, no others are made.


class Ending(Enum):
    """How a climb ended."""

    CONVERGED = auto()
    COLLAPSED = auto()
    UNFINISHED = auto()


class Climb(NamedTuple):
    """Where EM ended. The log-likelihood lacks the base measure."""

    ending: Ending
    log_likelihood: float
    weighted: Floats


class _Point(NamedTuple):
    """The result of an EM step from some C."""

    height: float  # F(C)
    weighted: Floats  # M(T)
    totals: Floats  # T


class _Climber:
    """EM on one problem, with a count of its steps."""

    def __init__(self, likelihood: Likelihood, start: Floats) -> None:
        self._likelihood, self._problem, self.steps = likelihood, likelihood.problem, 0
        self._chart = self._problem.part(np.zeros(1, np.intp)).sweeper  # It needs no data.
        self._pooled = likelihood.expected(start).totals.sum(axis=0) / self._problem.m
        self._least_gain = np.clip(_GAIN_A_ROW * len(self._problem.data), *_GAIN_LIMITS)

    def _components(self, totals: Floats, rows: float) -> Floats:
        """Return each component's estimate, with a weight of 1, from so many rows a block.

        Components that share a covariance keep their shares of the block, which weigh them in it.
        """
        of_one_row = totals / totals[:, :1]
        blended = of_one_row + _BLEND * (self._pooled - of_one_row)
        sizes = totals[:, 0].reshape(-1, self._chart.together)  # (block, component)
        shares = np.maximum(sizes / sizes.sum(axis=1, keepdims=True), _BLEND).ravel()
        coefficients = self._chart.coefficients_at(rows * shares[:, None] * blended)
        if not self._problem.model.equal_weights:
            coefficients[:, 0] -= np.log(rows * shares)
        return coefficients

    def _m_step(self, totals: Floats) -> Floats:
        model, best = self._problem.model, self._components(totals, _VAST)
        weights = 1 / model.k if model.equal_weights else totals[:, 0] / totals[:, 0].sum()
        best[:, 0] += np.log(weights)
        return best

    def _step(self, weighted: Floats) -> _Point:
        self.steps += 1
        log_likelihood, totals = self._likelihood.expected(weighted)
        if not np.isfinite(totals).all():
            return _Point(math.nan, weighted, totals)
        best = self._m_step(totals)
        return _Point(log_likelihood + float(np.vdot(best - weighted, totals)), best, totals)

    def _cycle(self, start: _Point, longest: float) -> tuple[_Point, float]:
        """Take two steps, and then a leap if it gains. Also return the next bound on a leap."""
        first = self._step(start.weighted)
        second = self._step(first.weighted)
        path = np.array([[each.weighted, each.totals] for each in (start, first, second)])
        slope, bend = path[1] - path[0], path[2] - 2 * path[1] + path[0]
        ratio = np.nan_to_num(np.vdot(*slope) / np.vdot(*bend))
        length = float(np.clip(math.sqrt(abs(ratio)), 1.0, longest))
        leap = self._step(start.weighted + 2 * length * slope[0] + length**2 * bend[0])
        if leap.height >= second.height:
            return leap, longest * _LEAP_GROWTH if length == longest else longest
        return second, max(longest / _LEAP_GROWTH, _LEAP_GROWTH)

    def _has_collapsed(self, point: _Point) -> bool:
        """Say whether only the blend, or the last trace of the prior, keeps a density finite."""
        if self._problem.model.family.discrete:  # A probability is at most 1.
            return False
        if not math.isfinite(point.height):
            return True
        by_blend = _BLEND * np.abs(point.weighted) @ np.abs(self._pooled)
        fainter, firmer = (self._components(point.totals, rows) for rows in (_VAST, _LESS_VAST))
        by_prior = np.vecdot(fainter - firmer, point.totals) / point.totals[:, 0]
        return bool(np.maximum(by_blend, by_prior).max() > _HELD_UP)

    def starts(self, given: Floats) -> Iterator[Floats]:
        """Yield the given starts, and second among them one from k-means, which has no prior.

        A firm prior can leave a component empty in every draw, and EM would never fill it.
        """
        yield given[0]
        problem, rng = self._problem, np.random.default_rng(0)
        if problem.model.k == 1:
            return
        rows = problem.random_rows(min(problem.m, _KMEANS_ROWS), rng)
        members, _ = best_of(kmeans, problem.points(rows), problem.model.k, _KMEANS_RUNS, rng)
        # Each group also gets one pooled row, so that none starts at a boundary.
        yield self._m_step(members @ problem.terms(rows) + self._pooled)
        yield from given[1:]

    def climb(self, start: Floats, most_steps: float, to_beat: float) -> Climb:
        """Run EM from these weighted coefficients."""
        point, longest, last_step = self._step(start), _LEAP_GROWTH, self.steps + most_steps
        heights, ending = [-math.inf] * _CYCLES, Ending.UNFINISHED
        while self.steps < last_step and math.isfinite(point.height):
            point, longest = self._cycle(point, longest)
            heights.append(point.height)
            gain = point.height - heights[-1 - _CYCLES]
            if gain < max(self._least_gain, (to_beat - point.height) / _HOPELESS):
                ending = Ending.CONVERGED
                break
        if self._has_collapsed(point):
            ending = Ending.COLLAPSED
        return Climb(ending, point.height, point.weighted)


def step_seconds(problem: Problem) -> float:
    """Return a rough guess at the time of one step of EM."""
    each = (10 + 0.3 * problem.width) * (4 if problem.is_completed else 1)
    return 1e-4 + 1e-9 * each * len(problem.data) * problem.model.k


@np.errstate(all="ignore")  # A leap may land on coefficients that are no density's.
def maximise(likelihood: Likelihood, starts: Floats, seconds: float) -> Climb:
    """Climb from each start, the likeliest first, for about so many seconds, and return the top.

    The likelihood of normal components is never bounded, so by custom climbs that collapse are set
    aside. But a top that is lower than the first start is not offered in their place.
    """
    climber, step = _Climber(likelihood, starts[0]), step_seconds(likelihood.problem)
    most_steps = float(np.clip(_OVERTIME * seconds / step, *_STEP_LIMITS))
    at_first = likelihood.expected(starts[0]).log_likelihood
    best, agreeing = Climb(Ending.COLLAPSED, at_first - _ROUNDING * abs(at_first), starts[0]), 0
    for done, start in enumerate(climber.starts(starts), 1):
        found = climber.climb(start, most_steps, best.log_likelihood)
        lead = found.log_likelihood - best.log_likelihood
        if found.ending is not Ending.COLLAPSED:
            agreeing += done == 1 or abs(lead) < _SAME_HEIGHT
            # A climb that is unfinished must be clearly the higher, to displace one that is not.
            if lead > (_SAME_HEIGHT if found.ending is Ending.UNFINISHED else 0.0):
                best = found
        allowed = most_steps if best.ending is Ending.COLLAPSED else seconds / step
        if climber.steps > allowed or agreeing == done == _UNANIMOUS:
            break
    return best
