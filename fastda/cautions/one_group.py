"""Data that show just one group."""

import math

import numpy as np

from ..families.columns import normal_places
from ..families.fields import left_out
from ..kernels.random.streams import new_stream
from ..models.problem import Problem
from ..modes.rows import part_size
from ..posterior.fit import Fit


def _log_bayes_factor_of_one(problem: Problem, fit: Fit) -> float:
    """Estimate log p(data | k = 1) / p(data | k), by the ratio of Savage and Dickey.

    It is the posterior probability that one component holds every row, over the prior one.
    """
    k, m, alpha, some = problem.model.k, problem.m, problem.model.concentration, fit.some(4000)
    total = problem.totals_in_one()[0, 0]
    log_likelihood = fit.log_likelihood.ravel()[some] - problem.log_base
    log_all_in_one = fit.weighted(some) @ total - log_likelihood[:, None]
    posterior = np.logaddexp.reduce(log_all_in_one.ravel()) - math.log(len(log_all_in_one))
    if problem.model.equal_weights:
        return posterior - (1 - m) * math.log(k)
    prior = math.lgamma(k * alpha) - math.lgamma(k * alpha + m)
    return posterior - (math.log(k) + prior + math.lgamma(alpha + m) - math.lgamma(alpha))


def is_one_group(problem: Problem, fit: Fit, prefers_one_group: bool) -> bool:
    """Say whether one group is likelier than several. The default prior may have found so."""
    if not normal_places(problem.described):
        is_default = len(left_out(problem.stated.family)) > 0
        return is_default and _log_bayes_factor_of_one(problem, fit) > 0
    one = problem.with_k(1)
    saw_every_row = problem.m <= part_size(one) // 2 and math.isinf(problem.described[0].nu)
    if not prefers_one_group or saw_every_row:
        return prefers_one_group
    # The prior saw a part, or no far rows. All of them may show groups, by Schwarz's criterion.
    start, last = one.totals_in_one(), range(19, 20)
    of_one = one.sweeper.run(start, new_stream(0, 0), 20, last).trace.log_likelihood[0]
    penalty = 0.5 * (problem.sweeper.variates - one.sweeper.variates) * math.log(problem.m)
    return bool(fit.log_likelihood.mean() - penalty < of_one + one.log_base)
