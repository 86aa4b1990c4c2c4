"""What a pair of spectra means for someone who runs the samplers, in plain words."""

from typing import NamedTuple

from ..tables import power_of_ten

_CAUSES = {
    "bulk": "FS is slowest among the probable states of the mode that it is in.",
    "escape": (
        "FS is slowest in leaving improbable states. That lengthens only the warm-up, and the "
        "bulk's rate sets the run."
    ),
    "modes": (
        "FS is slowest in moving between modes, or out of an improbable trap. A short run can stay "
        'where it began, and look converged. The default sampler, algorithm="jump", is the remedy.'
    ),
}
_LABELS = "MDA is slower still in switching its labels."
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


class Rate(NamedTuple):
    """A chain's gap, whether that is only an upper bound, and with what confidence."""

    log10_gap: float
    is_bound: bool
    confidence: float | None


def _ratio(mda: Rate, fs: Rate) -> list[str]:
    if fs.is_bound or (mda.is_bound and mda.log10_gap > fs.log10_gap):
        return []
    ratio = power_of_ten(fs.log10_gap - mda.log10_gap)
    at_least = "at least " if mda.is_bound else ""
    return [f"FS converges {at_least}{ratio} times as fast as MDA."]


def _bound(name: str, rate: Rate, moves: str, is_from_runs: bool) -> list[str]:
    if not rate.is_bound:
        return []
    if not is_from_runs:
        return [
            f"The {name} gap is too small for floating point to resolve: "
            "the figure is an upper bound."
        ]
    return [
        f"Too few {moves} were seen to estimate the {name} gap. The figure is an upper "
        f"bound with {rate.confidence:.0%} confidence, and the gap may be far smaller."
    ]


def over_tol(errors: dict[str, float], tol: float) -> list[str]:
    """Say which chains' errors are over ``tol`` by the chain method's design."""
    over = [name for name, error in errors.items() if error > tol]
    if not over:
        return []
    return [
        f"tol={tol:g} was not reached for {' and for '.join(over)}. This method's own bias can be "
        "1% of gap x eigenvalue, and it measures rare moves, and a bulk that does not set the "
        "rate, to a few percent."
    ]


def explain(
    mda: Rate,
    fs: Rate,
    causes: tuple[str, str] | None,
    imprecise: list[str],
    *,
    is_from_runs: bool,
    has_limit: bool,
) -> list[str]:
    """Return the paragraphs that go under the two chains' table, given each rate's cause."""
    notes = _ratio(mda, fs)
    notes.append(
        "On label-free quantities, such as the fitted density, the two "
        "chains mix alike, at the FS rate."
    )
    if causes:
        of_mda, of_fs = causes
        notes.append(_CAUSES[of_fs])
        if of_mda == "labels":
            notes.append(_LABELS)
        notes += [_SEARCHED, *imprecise]
    elif is_from_runs:
        notes.append(_BULK_ALONE)
    if is_from_runs and has_limit:
        notes.append(_LIMITED)
    notes += _bound("MDA", mda, "label switches", is_from_runs)
    return notes + _bound("FS", fs, "moves between modes", is_from_runs)
