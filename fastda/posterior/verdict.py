"""Whether chains have converged, and what to do if they have not."""

import math
from typing import Any

import numpy as np

from ..reliability import Caution, Kind
from .diagnostics import FEWEST_DRAWS
from .scalars import Convergence

#: The thresholds of Vehtari and others (2021), for four chains.
WORST_R_HAT, FEWEST_EFFECTIVE = 1.01, 400

_STUCK_R_HAT = 1.5  # Past this, chains hardly overlap, and nothing says when they would.


def shortfall(found: Convergence, wanted: float = FEWEST_EFFECTIVE) -> float:
    """Return about how many times as long the run should have been; under 1 if it was enough.

    R-hat less 1 falls as one over the run's length, as the effective draws grow with it.
    """
    by_size = wanted / np.fmin.reduce(found.ess, initial=math.inf)
    excess = min(np.fmax.reduce(found.r_hat, initial=1.0), 10.0) - 1
    return float(max(by_size, excess / (WORST_R_HAT - 1) * wanted / FEWEST_EFFECTIVE))


def draws_are_few(settings: dict[str, Any]) -> bool:
    """Say whether even independent draws, if so few, would often fail the thresholds."""
    return settings["chains"] * settings["draws"] < 2 * FEWEST_EFFECTIVE or settings["draws"] < 400


def _remedy(found: Convergence, settings: dict[str, Any]) -> str:
    is_stuck = np.fmax.reduce(found.r_hat, initial=1.0) > _STUCK_R_HAT
    if draws_are_few(settings) and not is_stuck:
        return "raise draws to 1000 or more, with thin at its default"
    if settings["algorithm"] != "jump":
        cause = "they are stuck in different modes, so " if is_stuck else ""
        return f'{cause}use algorithm="jump", the default, with thin at its default'
    if is_stuck:
        return (
            "they are stuck in different modes, even with jumps, and a longer run is unlikely "
            "to free them. Try a smaller k (see compare_k), fewer columns or a firmer prior"
        )
    thin = math.ceil(2 * shortfall(found) * settings["thin"])
    return f"the chains move, but slowly. Give thin={thin}, in place of {settings['thin']}"


def faults(found: Convergence, settings: dict[str, Any]) -> list[Caution]:
    """Say what is wrong with a run that had these settings, and name a remedy."""
    if settings["draws"] < FEWEST_DRAWS:
        text = "there are too few draws to tell whether the chains have converged: raise draws"
        return [Caution(Kind.UNCONVERGED, text)]
    wrong = []
    if (found.r_hat >= WORST_R_HAT).any():
        worst = np.nanargmax(found.r_hat)
        wrong.append(
            f"the chains disagree (R-hat is {found.r_hat[worst]:.3f} for {found.names[worst]})"
        )
    if (found.ess < FEWEST_EFFECTIVE).any():
        worst = np.nanargmin(found.ess)
        wrong.append(
            f"there are too few effective draws ({found.ess[worst]:.0f} for "
            f"{found.names[worst]}, where {FEWEST_EFFECTIVE} are wanted)"
        )
    if not wrong:
        return []
    verdict = f"{' and '.join(wrong)}, so the run has not converged"
    return [Caution(Kind.UNCONVERGED, f"{verdict}: {_remedy(found, settings)}")]
