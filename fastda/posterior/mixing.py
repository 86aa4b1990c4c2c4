"""What a summary says of mixing: how slow plain sweeps are, and whether rare jumps matter."""

import math

from .fit import Fit
from .missing import missing_seconds

_BRIEF_SECONDS = 0.5  # By the cost model: the most that a summary waits for Lambda.
_MOST_ROWS = 10**6  # More could not be brief, and take a while even to lay out for that model.

_FEWEST_OBSERVATIONS = 10.0  # In each component. Lambda is a limit, and says nothing of fewer.

# A component of n observations has a posterior whose curvature varies by some 1 / sqrt(n). In that
# unit, a gap 1 - lambda of about the first gave FS's measured pace to a factor of 1.5, on a dozen
# tables. Smaller ones were off by up to 8 times, and under the second the gap sets no pace at all.
_CLEAR_GAP, _NO_GAP = 1.0, 0.03

_RARE = 0.01  # Of jumps accepted. A short run then makes only a few.


def _rate(fit: Fit) -> float | None:
    """Return Lambda's largest eigenvalue, if it bears on the sampler and is quick to find."""
    # A large group pulls its component towards itself, and so sticks in a way that Lambda misses.
    fewest = _FEWEST_OBSERVATIONS * fit.observations / fit.as_swept.observations
    if len(fit.data) > _MOST_ROWS or fit.occupancy.sizes.min() < fewest:
        return None
    problem = fit.problem()
    has_nothing_missing = fit.model.k == 1 and not problem.is_completed
    if has_nothing_missing or missing_seconds(problem) > _BRIEF_SECONDS:
        return None
    if fit.missing is None or not fit.missing.is_continuous:
        return None
    return float(fit.missing.eigenvalues[0])


def pace(fit: Fit, has_one_mode: bool) -> list[str]:
    """Say how many plain sweeps make one independent draw, if that is known."""
    if fit.occupancy.p_empty.max() > 0.5 or (rate := _rate(fit)) is None:
        return []
    gap = (1 - rate) * math.sqrt(fit.occupancy.sizes.min())
    if gap < _NO_GAP:
        return ["Plain FS sweeps mix slowly here, since the data hardly fix some parameters."]
    sweeps = round(float(f"{(1 + rate) / (1 - rate):.2g}"))
    text = f"About {sweeps:,} plain FS sweeps make one independent draw"
    if sweeps == 1:
        text = "Each plain FS sweep makes about one independent draw"
    if fit.model.k > 1 and not has_one_mode:
        text += " within the best mode"
    if gap < _CLEAR_GAP:
        text += " (a rough guide, for so few rows with so much overlap)"
    return [f"{text}."]


def rare_jumps(acceptance: float | None, has_rivals: bool | None, has_converged: bool) -> list[str]:
    """Say whether it matters that jumps were rare, given whether the search found rival modes."""
    if acceptance is None or acceptance >= _RARE:
        return []
    fact = "Hardly any jumps were accepted" if acceptance else "No jump was accepted"
    remedy = "Compare a few seeds, or try a smaller k."
    if has_rivals is None:
        meaning = (
            "That matters only if the posterior has rival modes, which this run cannot rule out: "
            f"the chains might then miss one, or give it the wrong share. {remedy}"
        )
    elif has_rivals:
        meaning = (
            "That matters: the search found rival modes, and without jumps the chains "
            f"may miss one, or give it the wrong share. {remedy}"
        )
    elif has_converged:
        meaning = "That does not matter: the search found one mode, and the chains have converged."
    else:
        meaning = (
            "The search found one mode, so that costs only time: the chains move at the pace of "
            "plain FS, and need a longer run."
        )
    return [f"{fact}. {meaning}"]
