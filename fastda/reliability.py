"""Warnings that a result cannot be trusted as far as was asked, each with its kind."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from pathlib import Path


class ReliabilityWarning(UserWarning):
    """An estimate cannot be trusted as far as was asked."""


class Kind(StrEnum):
    """What a warning is about. The values are stored, so they never change."""

    UNCONVERGED = "unconverged"
    UNCONFIRMED_MODE = "unconfirmed mode"
    IMPRECISE = "imprecise"  # The standard error is over tol.
    UNTRUSTED = "untrusted"  # The standard error itself may be wrong.
    NO_UPPER_LIMIT = "no upper limit"
    LOST_DIGITS = "lost digits"
    MISLEADING_COLUMN = "misleading column"
    FITTED_ROUNDING = "fitted rounding"
    EMPTY_COMPONENT = "empty component"
    AMBIGUOUS_LABELS = "ambiguous labels"
    ONE_GROUP = "one group"
    OUTLIERS = "outliers"
    OVERDISPERSED = "overdispersed"
    ROUGH_PRIOR = "rough prior"
    UNSEEN_COLUMN = "unseen column"
    NOT_REVERSIBLE = "not reversible"
    NO_MAXIMUM = "no maximum"  # Of the likelihood.
    SEPARATION = "separation"
    COLLINEAR = "collinear"
    TINY_CLASS = "tiny class"
    SHARE_OUT_OF_RANGE = "share out of range"
    OTHER = "other"


class Caution(str):
    """A warning's text, which is a plain string to users, with its ``kind``."""

    kind: Kind

    def __new__(cls, kind: Kind, text: str) -> "Caution":
        """Give the text a kind."""
        caution = super().__new__(cls, text)
        caution.kind = kind
        return caution

    def __reduce__(self) -> tuple[type, tuple[Kind, str]]:
        return Caution, (self.kind, str(self))


#: Fewer observations cannot show that a model is wrong, and are mostly used to study its chains.
FEWEST_JUDGED = 20

ONE_GROUP = Caution(
    Kind.ONE_GROUP,
    "the data give little evidence of more than one group, so the components may only be cutting "
    "one group apart. Weigh k = 1 with compare_k before you take them as real",
)


_held: ContextVar[list[Caution] | None] = ContextVar("held", default=None)


@contextmanager
def held_back() -> Iterator[list[Caution]]:
    """Collect this thread's warnings in place of issuing them, for a caller that rewords them."""
    cautions: list[Caution] = []
    token = _held.set(cautions)
    try:
        yield cautions
    finally:
        _held.reset(token)


def warn_of(cautions: Iterable[Caution]) -> None:
    """Issue each as a `ReliabilityWarning` that points at the first caller outside this package."""
    if (held := _held.get()) is not None:
        held.extend(cautions)
        return
    frame, level, package = inspect.currentframe(), 1, Path(__file__).parent
    while frame and package in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    for caution in cautions:
        warnings.warn(ReliabilityWarning(caution), stacklevel=level)
