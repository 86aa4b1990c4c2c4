"""What a pair of spectra means for someone who runs the samplers, in plain words."""

import math
from typing import TYPE_CHECKING

from ..reliability import Kind
from ..tables import power_of_ten

if TYPE_CHECKING:
    from .results import Spectra, Spectrum

_CAUSES = {
    "bulk": (
        "FS is slowest among the probable states of the mode that it is in. It needs about "
        "{time} sweeps for each independent draw."
    ),
    "escape": (
        "FS is slowest in leaving improbable states. That lengthens only the warm-up, by about "
        "{time} sweeps for each factor of e. Once it has found the mode it mixes at the bulk's "
        "rate, in {bulk} sweeps."
    ),
    "modes": (
        "FS is slowest in moving between modes, or out of an improbable trap, which takes "
        "{time} sweeps. A shorter run can stay where it began, and look converged at the "
        'bulk\'s rate of {bulk} sweeps. The default sampler, algorithm="jump", is the remedy.'
    ),
}
_LABELS = (
    "MDA is slower still in switching its labels, which takes {time} sweeps. That harms only "
    "estimates that tell the components apart by their labels."
)
_SEARCHED = (
    "These eigenvalues are lower bounds: the search can miss a mode or a trap, and either chain "
    "may then be slower than shown. A rare move's rate is that of the routes that were found."
)
_LIMITED = (
    "FS's interval ends at a 95% upper limit, which assumes that its runs met every slow region. "
    "MDA's has no such limit."
)
_BULK_ALONE = (
    "These eigenvalues are lower bounds, blind to states that the run never visited: "
    "either chain may be slower than shown."
)


def _time(spectrum: "Spectrum") -> str:
    return ("over " if spectrum.gap_is_bound else "") + power_of_ten(-spectrum.log10_gap)


def _is_unknown(spectrum: "Spectrum") -> bool:
    """Say whether there is only a bound. A gap that underflows may be known by its logarithm."""
    has_underflowed = spectrum.gap > 0 and spectrum.log10_gap < math.log10(spectrum.gap)
    return spectrum.gap_is_bound and not has_underflowed


def _ratio(spectra: "Spectra") -> list[str]:
    mda, fs = spectra.mda, spectra.fs
    if fs.gap_is_bound or (mda.gap_is_bound and mda.log10_gap > fs.log10_gap):
        return []
    ratio = power_of_ten(fs.log10_gap - mda.log10_gap)
    at_least = "at least " if _is_unknown(mda) else ""
    return [f"FS converges {at_least}{ratio} times as fast as MDA."]


def _bound(name: str, spectrum: "Spectrum", moves: str, is_from_runs: bool) -> list[str]:
    if not _is_unknown(spectrum):
        return []
    if not is_from_runs:
        return [
            f"The {name} gap is too small for floating point to resolve: "
            "the figure is an upper bound."
        ]
    return [
        f"Too few {moves} were seen to estimate the {name} gap. The figure is an upper "
        f"bound with {spectrum.gap_confidence:.0%} confidence, and the gap may be far smaller."
    ]


def _over_tol(spectra: "Spectra", chains: dict[str, "Spectrum"]) -> list[str]:
    """Say which errors are over ``tol`` by the chain method's design, not for want of draws."""
    tol = spectra.settings["tol"]
    over = [name for name, each in chains.items() if each.gap_stderr > tol]
    if not over or any(warning.kind is Kind.IMPRECISE for warning in spectra.warnings):
        return []
    return [
        f"tol={tol:g} was not reached for {' and for '.join(over)}. This method's own bias can be "
        "1% of gap x eigenvalue, and it measures rare moves, and a bulk that does not set the "
        "rate, to a few percent."
    ]


def explain(
    spectra: "Spectra", chains: dict[str, "Spectrum"], causes: tuple[str, str] | None
) -> list[str]:
    """Return the paragraphs that go under the table of these chains, given each rate's cause."""
    notes = _ratio(spectra)
    notes.append(
        "On label-free quantities, such as the fitted density, the two "
        "chains mix alike, at the FS rate."
    )
    if causes and spectra.bulk:
        of_mda, of_fs = causes
        notes.append(_CAUSES[of_fs].format(time=_time(spectra.fs), bulk=_time(spectra.bulk)))
        if of_mda == "labels":
            notes.append(_LABELS.format(time=_time(spectra.mda)))
        notes += [_SEARCHED, *_over_tol(spectra, chains)]
    elif spectra.lower_bound:
        notes.append(_BULK_ALONE)
    if spectra.lower_bound and spectra.fs.upper_limit < 1:
        notes.append(_LIMITED)
    notes += _bound("MDA", spectra.mda, "label switches", spectra.lower_bound)
    return notes + _bound("FS", spectra.fs, "moves between modes", spectra.lower_bound)
