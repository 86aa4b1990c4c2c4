"""A multinomial logit whose response, the component, is seen only through its densities.

Row i has terms x_i, is seen n_i times, and has density f_ij in component j. With b_0 = 0,

    pi_ij = softmax(x_i b)_j,      log L(b) = sum_i n_i log sum_j pi_ij f_ij.

Let r_ij, proportional to pi_ij f_ij, be the row's probabilities once its data are seen. Then

    gradient_j     = sum_i n_i (r_ij - pi_ij) x_i,
    information_jl = sum_i n_i (V(pi_i) - V(r_i))_jl x_i x_i',      V(p) = diag(p) - p p'.

The first V is what the labels would tell, and the second is what is lost by not seeing them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...models.observations import chunks

# Of the log odds of any two components, for one standard deviation of a term. Odds ratios from
# 1/100 to 100 are then likely, and the mode is finite even if the classes are separated.
PRIOR_SD = 2.5

# Newton's error is about the square of its last step, so one this short leaves 1e-4.
_LAST_STEP = 0.01
_MOST_STEPS = 200  # Under separation a step adds about 1 to the log odds, which stay far below it.
_MOST_HALVINGS = 30  # A step of 1e-9 of its length that gains nothing is lost in rounding.


class Taylor(NamedTuple):
    """The log posterior at a point, its gradient, and minus its second derivatives."""

    value: float
    gradient: Floats  # (coefficient,)
    information: Floats  # (coefficient, coefficient)


class Laplace(NamedTuple):
    """The normal law at the mode, whose covariance is ``root @ root.T``."""

    mode: Floats  # (coefficient,), the terms of component 1, then those of 2, and so on.
    root: Floats

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Return draws (draw, coefficient)."""
        return self.mode + rng.standard_normal((size, len(self.mode))) @ self.root.T

    @property
    def sd(self) -> Floats:
        """Each coefficient's standard deviation."""
        return np.linalg.norm(self.root, axis=1)


def softmax(log_odds: Floats) -> Floats:
    """Turn log odds (component, ...) into probabilities, in place."""
    log_odds -= log_odds.max(axis=0)
    odds = np.exp(log_odds, out=log_odds)
    odds /= odds.sum(axis=0)
    return odds


@dataclass(frozen=True, eq=False)
class Logit:
    """The rows of the logit, and its prior."""

    terms: Floats  # (term, row), standardised, with the intercept first.
    counts: Floats  # (row,)
    k: int
    prior_sd: float = PRIOR_SD

    @cached_property
    def _precision(self) -> Floats:
        """The prior's precision, which does not depend on which component is the base.

        Each of the k has coefficients from N(0, sd^2 / 2), and b holds their differences.
        """
        of_differences = (np.eye(self.k - 1) - 1 / self.k) * 2 / self.prior_sd**2
        return np.kron(of_differences, np.eye(len(self.terms))).astype(float)

    def expanded(self, point: Floats, densities: Floats) -> Taylor:
        """Return the log posterior's expansion, given positive densities (component, row)."""
        others, width = self.k - 1, len(self.terms)
        b = np.vstack([np.zeros(width), point.reshape(others, width)])
        first, second = np.triu_indices(others)  # The pairs j <= l.
        value, gradient = 0.0, np.zeros((others, width))
        blocks = np.zeros((len(first) * width, width))
        for part in chunks(len(self.counts), len(blocks)):
            x, n = self.terms[:, part], self.counts[part]
            before = softmax(b @ x)
            joint = before * densities[:, part]
            likelihood = joint.sum(axis=0)
            pi, r = before[1:], joint[1:] / likelihood
            value += n @ np.log(likelihood)
            gradient += (n * (r - pi)) @ x.T
            curvature = r[first] * r[second] - pi[first] * pi[second]  # (pair, row)
            curvature[first == second] += pi - r
            blocks += ((n * curvature)[:, None] * x).reshape(len(blocks), -1) @ x.T

        information = np.empty((others, width, others, width))
        information[first, :, second] = information[second, :, first] = blocks.reshape(
            -1, width, width
        )
        pull = self._precision @ point
        return Taylor(
            float(value - point @ pull / 2),
            gradient.ravel() - pull,
            information.reshape(len(point), -1) + self._precision,
        )

    def _root(self, information: Floats) -> Floats:
        """Return a root of the inverse, with no direction flatter than the prior's flattest.

        The likelihood need not be concave, and a step must still go uphill.
        """
        curvatures, directions = np.linalg.eigh(information)
        flattest = 2 / (self.k * self.prior_sd**2)
        return directions / np.sqrt(np.maximum(np.abs(curvatures), flattest))

    def law(self, densities: Floats, start: Floats | None = None) -> Laplace:
        """Return the normal law at the mode, by Newton's steps, halved until they gain."""
        point = np.zeros(len(self._precision)) if start is None else start
        here = self.expanded(point, densities)
        for _ in range(_MOST_STEPS):
            root = self._root(here.information)
            in_sds = root.T @ here.gradient
            step = root @ in_sds
            if np.abs(step).max() < _LAST_STEP and np.abs(in_sds).max() < 1:
                return Laplace(point + step, root)
            for _ in range(_MOST_HALVINGS):
                there = self.expanded(point + step, densities)
                if there.value > here.value:
                    break
                step /= 2
            else:
                return Laplace(point, root)
            point, here = point + step, there
        raise ValueError(
            f"the logit found no mode in {_MOST_STEPS} steps: give fewer covariates, or transform "
            "those that have far outliers"
        )
