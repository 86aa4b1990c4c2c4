"""Fitting a normal law to a mode, by Newton's method in a chart that follows it.

In the chart about the totals T0, the posterior of the variates is

    log p(v, data) = log p(T0, data) + log N(v | 0, I) + L(C(v)) - C(v) . T0.

At v = 0 its gradient is J (E[T | C(0)] - T0), and its curvature is about -(I - Lambda). Newton's
step v is the mean of the normal law. Each step ends by moving the chart, to T0 = E[T | C(v)].
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..jobs import costs
from ..models.laws import Law, by_variate
from ..models.problem import Problem
from ..models.sweeper import Sweeper
from .information import ROWS_FOR_CURVATURE, Likelihood

_DIFFERENCE = 0.03  # The step of J's central differences, in standard deviations.
_EM_STEPS = 3  # Before Newton's. They settle all but the slow directions, for far less.
_MOST_STEPS, _MOST_SHORTENINGS = 12, 6

# Steps end once one is a standard deviation long, which the law's mean allows for. They also end
# once the log mass stays put, since more steps would then leave the law's share as it is.
_SHORT_STEP, _SETTLED_MASS = 1.0, 0.2

# Along a direction that is flat to second order, the next term is about v^4 / m. That bounds the
# variance as a curvature of some 1 / sqrt(m) would, so no less than this many of those is taken.
_LEAST_CURVATURE = 0.3

_MOST_GAIN = 2.0  # That a step is credited with in advance. A long one seldom gains what it should.
_SAME_MODE = 16.0  # A squared distance from a law's mean, in its units, after the EM steps.


def slopes_at(sweeper: Sweeper, centre: Floats) -> tuple[Floats, Floats, Floats]:
    """Return C(0), and its first and second derivatives (component, variate, coefficient)."""
    # No component reads another's own variates, so one step can move the like one of them all.
    size = sweeper.places.shape[1]
    steps = np.zeros((size, sweeper.variates))
    steps[np.arange(size), sweeper.places] = _DIFFERENCE
    at_centre = sweeper.coefficients_at(centre)
    ahead, behind = (sweeper.coefficients_at(centre, v).swapaxes(0, 1) for v in (steps, -steps))
    slopes = (ahead - behind) / (2 * _DIFFERENCE)
    bends = (ahead + behind - 2 * at_centre[:, None]) / _DIFFERENCE**2
    return at_centre, np.ascontiguousarray(slopes), np.ascontiguousarray(bends)


def _precision(missing: Floats, m: float) -> tuple[Floats, float]:
    """Return I - Lambda, made positive along any direction that is flat or leaves a saddle.

    If there is one, also return about how many sweeps would cross it, and otherwise 0.
    """
    identity, least = np.eye(len(missing)), _LEAST_CURVATURE / math.sqrt(m)
    try:
        np.linalg.cholesky((1 - least) * identity - missing)
    except np.linalg.LinAlgError:
        curvatures, directions = np.linalg.eigh(identity - missing)
        curvatures = np.abs(curvatures)
        precision = (directions * np.maximum(curvatures, least)) @ directions.T
        # A ridge is at most some sqrt(m) / 3 long, and a sweep takes a random step of 1 along it.
        return precision, 1 / max(curvatures.min(), 10 / m)
    return identity - missing, 0.0


def _bound(sweeper: Sweeper, totals: Floats, weighted: Floats, log_likelihood: float) -> float:
    """Return log p(T, data) + L(C) - C . T. For T = E[T | C], it bounds the evidence from below."""
    return float(sweeper.log_joint(totals[None])[0] + log_likelihood - np.vdot(weighted, totals))


def law_at(likelihood: Likelihood, centre: Floats) -> Law | None:
    """Return the normal law of Newton's step from these totals, unless they are degenerate."""
    sweeper = likelihood.problem.sweeper
    at_centre, slopes, bends = slopes_at(sweeper, centre)
    missing, of_likelihood, log_likelihood = likelihood.missing(at_centre, slopes)
    gradient = of_likelihood - by_variate(sweeper.places, np.matvec(slopes, centre))
    try:
        precision, ridge_sweeps = _precision(missing, sweeper.m)
        root: Floats = np.linalg.cholesky(precision, upper=True).astype(float, copy=False)
        mean: Floats = np.linalg.solve(precision, gradient).astype(float, copy=False)
    except np.linalg.LinAlgError:
        return None
    at_zero = _bound(sweeper, centre, at_centre, log_likelihood)
    gain = min(float(gradient @ mean) / 2, _MOST_GAIN)
    log_mass = float(at_zero + gain - np.log(root.diagonal()).sum())
    if not math.isfinite(log_mass):
        return None
    chart = centre, at_centre, sweeper.places, slopes, bends
    return Law(*chart, root, mean, log_likelihood, log_mass, ridge_sweeps)


def _step(likelihood: Likelihood, law: Law) -> Floats | None:
    """Return the next centre, shortening the step until it gains. None says that it never did."""
    sweeper, step = likelihood.problem.sweeper, law.mean
    before = _bound(sweeper, law.centre, law.at_centre, law.log_likelihood)
    for _ in range(_MOST_SHORTENINGS):
        weighted = sweeper.coefficients_at(law.centre, step)
        log_likelihood, totals = likelihood.expected(weighted)
        if _bound(sweeper, totals, weighted, log_likelihood) > before:
            return totals
        step = step / 3
    return None


def _is_within(law: Law, totals: Floats) -> bool:
    """Say whether these totals, under their best labels, are near a law's mean."""
    from scipy.optimize import linear_sum_assignment

    _, clusters = linear_sum_assignment(law.at_centre @ totals.T, maximize=True)
    variates = by_variate(law.places, np.matvec(law.slopes, totals[clusters] - law.centre))
    return bool(np.sum((law.root @ (variates - law.mean)) ** 2) < _SAME_MODE)


def fit_law(likelihood: Likelihood, totals: Floats, known: Sequence[Law] = ()) -> Law | None:
    """Return the law of the mode that these totals lead to, unless it is one of the ``known``."""
    centre, law = totals, None
    for _ in range(_EM_STEPS):
        centre = likelihood.expected(likelihood.problem.sweeper.coefficients_at(centre)).totals
    for _ in range(_MOST_STEPS):
        if not np.isfinite(centre).all() or any(_is_within(each, centre) for each in known):
            return None
        if (found := law_at(likelihood, centre)) is None:
            break
        is_settled = found.step_length < _SHORT_STEP
        if law and abs(found.log_mass - law.log_mass) < _SETTLED_MASS:
            is_settled = True
        law = found
        if is_settled:
            break
        if (moved := _step(likelihood, law)) is None:
            return dataclasses.replace(law, mean=np.zeros_like(law.mean))
        centre = moved
    return law


def law_seconds(problem: Problem) -> float:
    """Return a rough guess at the time to fit one law, in the usual three steps."""
    (k, size), rows = problem.sweeper.places.shape, len(problem.data)
    step = costs.newton_step(k, size, problem.width, rows)
    if problem.is_completed:
        step += costs.curvature(k, size, problem.width, rows, ROWS_FOR_CURVATURE)
    return 3 * step
