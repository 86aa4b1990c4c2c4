"""From format 2 (fastda 0.2) to format 3 (fastda 0.3)."""

from ..reliability import Caution, Kind
from .step import Fields, Step

# Warnings were bare text, in which these words tell the kind.
_WORDINGS = {
    " converged: ": Kind.UNCONVERGED,
    "cannot be trusted": Kind.UNTRUSTED,
    "did not agree on the best mode": Kind.UNCONFIRMED_MODE,
    "tol=": Kind.IMPRECISE,
    "rounding affects": Kind.LOST_DIGITS,
    "mostly empty": Kind.EMPTY_COMPONENT,
    "labelling was ambiguous": Kind.AMBIGUOUS_LABELS,
}


def _with_kind(text: str) -> Caution:
    kinds = (kind for words, kind in _WORDINGS.items() if words in text)
    return Caution(next(kinds, Kind.OTHER), text)


def _give_warnings_kinds(fields: Fields) -> None:
    fields["warnings"] = tuple(map(_with_kind, fields["warnings"]))


STEP = Step(
    version=3,
    added={"Independent": {"_sizes": ()}, "Posterior": {"_acceptance": None}},
    mended=dict.fromkeys(("Evidence", "Posterior", "Spectra", "Summary"), _give_warnings_kinds),
)
