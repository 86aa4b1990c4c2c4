"""A fit's summary, with all that is said beside its estimates."""

from collections.abc import Sequence
from typing import Any

from ..jobs.blas import one_blas_thread
from ..reliability import Caution, Kind
from ..tables import paragraphs
from . import mixing, peaks, scalars, verdict
from .clusterings import rival_clusterings
from .fit import Fit
from .likeness import notes_on_likeness
from .overview import overview
from .summary import Summary, blank_rows, remarks

_SAMPLERS = {"jump": "Jump", "fs": "FS", "mda": "MDA"}


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{share:.2%}"


def describe_run(
    settings: dict[str, Any],
    shape: tuple[int, ...],
    acceptance: float | None,
    labelling: str | None,
    ambiguity: float | None,
) -> str:
    """Return the line that says how (chains, draws) were made and labelled."""
    chains, draws = shape
    algorithm, thin = settings["algorithm"], settings["thin"]
    run = f"{_SAMPLERS[algorithm]} sampler, {chains} x {draws:,} draws"
    if algorithm == "jump" and thin > 1:
        run += f" thinned by {thin:,}"
    if acceptance is not None:
        run += f", {_percent(acceptance)} of jumps accepted"
    if not labelling:
        return f"{run}, not relabelled"
    return f"{run}, relabelled by {labelling} ({ambiguity or 0.0:.0%} ambiguous)"


def _is_abridged(fit: Fit) -> bool:
    return bool(fit.log_likelihood.shape[1] < fit.settings["draws"])


def _unconverged(fit: Fit, of_the_run: Sequence[Caution]) -> list[Caution]:
    """Return the verdict on these draws, or the run's own if they are only some of its draws."""
    if _is_abridged(fit):
        return [each for each in of_the_run if each.kind is Kind.UNCONVERGED]
    return verdict.faults(fit.convergence(), fit.settings)


def _warnings(
    fit: Fit, unconverged: list[Caution], of_the_run: Sequence[Caution]
) -> tuple[Caution, ...]:
    # The empty components are named again, by the labels that the draws now have.
    others = [each for each in of_the_run if each.kind is not Kind.EMPTY_COMPONENT]
    if unconverged:  # They cover every parameter, so they replace the run's own verdict.
        others = [each for each in others if each.kind is not Kind.UNCONVERGED]
    return *unconverged, *others, *remarks(fit.occupancy.p_empty, fit.labels().ambiguity)


def _notes(fit: Fit, has_rivals: bool | None, has_converged: bool) -> tuple[str, ...]:
    # The shares of chains that have not converged mean nothing.
    rivals = rival_clusterings(fit) if has_converged else ()
    jumps = mixing.rare_jumps(fit.acceptance, has_rivals, has_converged)
    notes = [
        *rivals,
        *peaks.notes_on_peaks(fit),
        *notes_on_likeness(fit),
        *jumps,
        *blank_rows(fit.data),
    ]
    if _is_abridged(fit):
        notes.append(
            f"These are some of each chain's {fit.settings['draws']:,} draws. Convergence was "
            "judged on all of them, which had a larger ESS and a steadier R-hat."
        )
    return tuple(notes)


def summarise(
    fit: Fit, level: float, title: str, of_the_run: Sequence[Caution], has_rivals: bool | None
) -> Summary:
    """Return the summary, given the run's warnings and whether its search found rival modes."""
    with one_blas_thread():
        mean, sd, lower, upper = scalars.describe(fit.blocks(), level)
        names, ess, r_hat = fit.convergence()
        unconverged = _unconverged(fit, of_the_run)
        warnings = _warnings(fit, unconverged, of_the_run)
        notes = _notes(fit, has_rivals, has_converged=not unconverged)
    components = overview(fit, dict(zip(names, mean.tolist(), strict=True)))
    pace = mixing.pace(fit, has_one_mode=has_rivals is False)
    estimates = tuple(names), mean, sd, lower, upper, ess.copy(), r_hat.copy()
    shape, labels = fit.log_likelihood.shape, fit.labels()
    run = describe_run(fit.settings, shape, fit.acceptance, labels.method, labels.ambiguity)
    return Summary(
        *estimates,
        level=level,
        warnings=warnings,
        notes=notes,
        _heading=f"{title}\n{run}",
        _overview="\n".join([components, *paragraphs(pace)]),
        _columns=scalars.first_labels(fit.family.axes(fit.columns)),
    )
