"""How long to warm up a chain and to run it, given its rate, in words and as a call of `sample`.

The warm-up rests on section 3. After n sweeps the chi-squared distance from stationarity is the
sum of lambda_i^(2n) g_i(start)^2, so it has shrunk by exp(-2 n gap) or more. Ten relaxation times
make that 2e-9. The run is that of `Spectrum.sweeps_for`.

Lengths are held as logarithms, since a gap can be past the range of a float.
"""

import math
import sys
from typing import Any, NamedTuple

from ..posterior.verdict import FEWEST_EFFECTIVE
from ..sampling.length import USUAL_DRAWS, WARMUP_RELAXATIONS
from ..tables import power_of_ten

_GOAL = f"For {FEWEST_EFFECTIVE} effective draws of every quantity:"
_CHAINS = 4  # The default of `sample`. Each warms up, and they share the run.
_LOG10_LONGEST = 10  # So many sweeps take hours even on a few rows.


class Lengths(NamedTuple):
    """The sweeps of a warm-up and of a run, and how they stand to those that are needed."""

    log10_warmup: float
    log10_run: float
    is_lower_bound: bool = False
    is_estimate: bool = False


def lengths_at(log10_gap: float, log10_sweeps_a_draw: float) -> Lengths:
    """Return the lengths that a gap and the cost of one effective draw call for."""
    return Lengths(
        log10_warmup=math.log10(WARMUP_RELAXATIONS) - log10_gap,
        log10_run=math.log10(FEWEST_EFFECTIVE) + log10_sweeps_a_draw,
    )


def _whole(log10_sweeps: float) -> float:
    """Round up, though not for the error of the logarithm alone. It is infinite past a float."""
    if log10_sweeps > sys.float_info.max_10_exp:
        return math.inf
    return max(math.ceil(10**log10_sweeps * (1 - 1e-13)), 1)


def _written(log10_sweeps: float) -> str:
    if log10_sweeps > _LOG10_LONGEST:
        return power_of_ten(log10_sweeps)
    return f"{_whole(log10_sweeps):,}"


def _in_words(lengths: Lengths) -> str:
    run, warmup = _written(lengths.log10_run), _written(lengths.log10_warmup)
    if lengths.is_lower_bound:
        return f"at least {run} sweeps, after a warm-up of at least {warmup}"
    about = "about " if lengths.is_estimate else ""
    return f"up to {about}{run} sweeps, after a warm-up of {warmup}"


def _with_call(subject: str, lengths: Lengths, data: str) -> list[str]:
    """Return a line on FS's lengths, and the call that runs them if one could finish."""
    sentence = f"{subject} takes {_in_words(lengths)}"
    if max(lengths.log10_warmup, lengths.log10_run) > _LOG10_LONGEST:
        return [f"{sentence}.", 'That is out of reach: use the default sampler, algorithm="jump".']
    sweeps = math.ceil(_whole(lengths.log10_run) / _CHAINS)
    thin = math.ceil(sweeps / USUAL_DRAWS)  # Draws that are so close together add nothing.
    arguments = f"warmup={_whole(lengths.log10_warmup)}, draws={math.ceil(sweeps / thin)}"
    if thin > 1:
        arguments += f", thin={thin}"
    call = f'sample(model, {data}, algorithm="fs", chains={_CHAINS}, {arguments})'
    return [f"{sentence}:", f"    {call}"]


def advise_on_chain(lengths: Lengths, limit: Lengths | None) -> list[str]:
    """Return the lines that end the spectrum of any one chain, after a blank one."""
    if math.isinf(lengths.log10_warmup) and not lengths.is_lower_bound:
        return ["", "The gap is 0: the chain never forgets its start, so no warm-up will do."]
    lines = ["", _GOAL, f"The chain takes {_in_words(lengths)}."]
    if limit:
        lines.append(f"At its upper limit, it takes {_in_words(limit)}.")
    return lines


class Advice(NamedTuple):
    """The lengths for each sampler, and for FS at its upper limit if that was found."""

    mda: Lengths
    fs: Lengths
    fs_at_upper_limit: Lengths | None

    def lines(self, data: str) -> list[str]:
        """Return the lines that end the spectra. ``data`` is how a call of `sample` gives them."""
        lines = ["", _GOAL]
        if self.mda.log10_warmup > self.fs.log10_warmup:
            lines.append(f"MDA takes {_in_words(self.mda)}.")
        lines += _with_call("FS", self.fs, data)
        if self.fs_at_upper_limit:
            lines += _with_call("At its upper limit, FS", self.fs_at_upper_limit, data)
        return lines

    def figures(self) -> dict[str, Any]:
        """Return the same as numbers."""
        found: dict[str, Any] = {"effective_draws": FEWEST_EFFECTIVE}
        for name, lengths in self._asdict().items():
            found[name] = lengths and {
                "warmup": _whole(lengths.log10_warmup),
                "sweeps": _whole(lengths.log10_run),
                "lower_bound": lengths.is_lower_bound,
            }
        return found
