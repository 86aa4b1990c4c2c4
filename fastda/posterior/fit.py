"""A posterior's draws and data as the package works with them, and what is worked out just once."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..checks import one_of, whole
from ..data.groups import Grouping
from ..families.base import Family, Parameters
from ..families.columns import Column
from ..families.grouped import for_groups
from ..jobs.blas import one_blas_thread
from ..jobs.runner import Share
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..models.sweeper import with_weights
from ..modes.information import Likelihood
from ..modes.maximum import Climb, maximise
from . import relabel, scalars
from .criteria import Criteria, at_maximum, distinct_rows
from .likelihood import Classifier, spread_out
from .missing import Missing, missing_at_mode
from .relabel import Labels, reordered

# Occupancy reads about so many numbers, under at least and at most so many draws.
_OCCUPANCY_NUMBERS, _OCCUPANCY_DRAWS = 1e6, (50, 400)
_ALL = slice(None)

# EM starts from so many pairs of draws, or from fewer once it has had so many seconds.
_EM_PAIRS, _EM_SECONDS = 12, 0.5


class Pivot(NamedTuple):
    """The likeliest draw, rows to stand for the data, and how many each stands for."""

    weighted: Floats
    rows: Floats
    stands_for: Floats


class Occupancy(NamedTuple):
    """Each component's expected number of observations, and its probability of having none."""

    sizes: Floats
    p_empty: Floats


@dataclass(eq=False, repr=False)
class Fit:
    """The fields of a `Posterior`, without its duties to users and to files.

    A *part* is a slice of the draws, counted with the chains end to end.

    The model and the data are the user's, so that it describes single rows. If those came in
    groups, all that depends on who shares a component is worked out by `as_swept`.
    """

    model: Mixture
    data: Floats
    frequency: Floats | None
    columns: tuple[str, ...]
    described: tuple[Column, ...]
    observations: int
    settings: dict[str, Any]
    draws: Parameters  # Each (chain, draw, component, ...).
    coefficients: Floats  # (chain, draw, component, coefficient)
    log_likelihood: Floats  # (chain, draw)
    acceptance: float | None  # The share of jumps accepted, if any were proposed.
    index_digests: tuple[int, int] | None = None  # Of the data's pandas index, if any.
    _labels: Labels | None = None
    grouping: Grouping | None = None
    _convergence: scalars.Convergence | None = field(default=None, init=False)

    @property
    def family(self) -> Family:
        """The model's family."""
        return self.model.family

    @property
    def counts(self) -> Floats:
        """How often each row was seen."""
        return np.ones(len(self.data)) if self.frequency is None else self.frequency

    @cached_property
    def _problem(self) -> Problem:
        rows = Problem(self.model, self.data, self.columns, counts=self.frequency)
        return rows.in_groups(self.grouping)

    @cached_property
    def _of_groups(self) -> "Fit":
        problem = self._problem
        return replace(
            self,
            model=problem.model,
            data=problem.data,
            described=problem.described,
            observations=problem.m,
            coefficients=for_groups(self.coefficients),
            grouping=None,
        )

    @property
    def as_swept(self) -> "Fit":
        """The same draws, with a row of data for each thing that has a label: a row, or a group."""
        return self._of_groups if self.grouping else self

    def some(self, most: float) -> slice:
        """Return a part that has at most so many draws, evenly spaced."""
        return spread_out(self.log_likelihood.size, most)

    def weighted(self, part: slice = _ALL, *, relabelled: bool = False) -> Floats:
        """Return a part's weighted coefficients (draw, component, coefficient)."""
        weight = _end_to_end(self.draws["weight"])[part]
        weighted = with_weights(_end_to_end(self.coefficients)[part], weight)
        return reordered(weighted, self.labels().orders[part]) if relabelled else weighted

    def relabelled_coefficients(self, part: slice) -> Floats:
        """Return a part's relabelled coefficients (draw, component, coefficient), unweighted."""
        return reordered(_end_to_end(self.coefficients)[part], self.labels().orders[part])

    def relabelled(self, name: str, part: slice = _ALL) -> Floats:
        """Return a part's relabelled values (draw, component, ...) of one parameter."""
        return reordered(_end_to_end(self.draws[name])[part], self.labels().orders[part])

    def thinned(self, most: int) -> Parameters:
        """Return at most so many relabelled draws of every parameter."""
        return {name: self.relabelled(name, self.some(most)) for name in self.draws}

    def scalar(self, by: Any) -> Floats:
        """Return one number for each (chain, draw, component), given a name and any indices."""
        name, *index = by if isinstance(by, tuple | list) else (by,)
        values = self.draws[one_of("the parameter", name, self.draws)]
        shape = values.shape[3:]
        if len(index) > len(shape) or not all(
            0 <= whole("index", i, 0) < n for i, n in zip(index, shape, strict=False)
        ):
            raise ValueError(
                f"{name} has shape {shape} in each component, so "
                f"{tuple(index)} is not an index of it"
            )
        return values[:, :, :, *index, *[0] * (len(shape) - len(index))]

    def likeliest(self) -> Floats:
        """Return the likeliest draw's weighted coefficients (component, coefficient)."""
        best = int(self.log_likelihood.argmax())
        return self.weighted(slice(best, best + 1))[0]

    def problem(self) -> Problem:
        """Return the model bound to its data. Each call gives a new one, since it caches much."""
        return replace(self._problem)

    @cached_property
    def missing(self) -> Missing | None:
        """The missing information at the likeliest draw's mode, unless that is degenerate."""
        with one_blas_thread(), np.errstate(all="ignore"):
            return missing_at_mode(self.problem(), self.as_swept.likeliest())

    def _starts_of_em(self) -> Floats:
        # The likeliest draws tend to share a mode, so each is followed by a more ordinary one.
        ranked = np.argsort(-self.log_likelihood, axis=None, kind="stable")
        pairs = zip(ranked, ranked[::-1][self.some(_EM_PAIRS)], strict=False)
        weighted = self.as_swept.weighted
        return np.concatenate([weighted(slice(i, i + 1)) for pair in pairs for i in pair])

    @cached_property
    def maximum(self) -> Climb:
        """The best maximum of the likelihood that the likeliest draws lead to."""
        with one_blas_thread():
            likelihood = Likelihood(distinct_rows(self.problem()))
            return maximise(likelihood, self._starts_of_em(), _EM_SECONDS)

    @cached_property
    def criteria(self) -> Criteria:
        """The measures of fit at that maximum."""
        with one_blas_thread():
            return at_maximum(Likelihood(distinct_rows(self.problem())), self.maximum)

    @cached_property
    def pivot(self) -> Pivot:
        """The draw and the rows from which relabelling starts."""
        draw = self.likeliest()
        return Pivot(draw, *relabel.representatives(draw, self.family, self.data, self.frequency))

    def classified(self, method: str, share: Share = map) -> Labels:
        """Label the draws by ECR or Stephens' method, and number by the first parameter."""
        if self.grouping:
            return self.as_swept.classified(method, share)
        pivot, rows, stands_for = self.pivot
        draws, some = self.log_likelihood.size, Classifier.of(self.family, rows)
        with one_blas_thread():
            orders, ambiguity = relabel.by_classification(
                self.weighted, draws, pivot, some, stands_for, method, share
            )
        first = _end_to_end(self.scalar(list(self.draws)[1]))
        typical = np.median(reordered(first, orders), axis=0)
        return Labels(orders[:, typical.argsort(kind="stable")], ambiguity, method)

    def labels(self, share: Share = map) -> Labels:
        """Return the labelling that the draws came with, or else the default one."""
        if self.grouping:
            return self.as_swept.labels(share)
        if self._labels is None:
            self._labels = self.classified("ecr", share)
        return self._labels

    def blocks(self, share: Share = map) -> list[scalars.Entries]:
        """Return the relabelled draws as named scalars."""
        axes = self.family.axes(self.columns)
        return list(scalars.blocks(self.draws, axes, self.labels(share).orders))

    def convergence(self, share: Share = map) -> scalars.Convergence:
        """Return the diagnostics of every relabelled scalar."""
        if self._convergence is None:
            self._convergence = scalars.Convergence.of(self.blocks(share), share)
        return self._convergence

    @cached_property
    def occupancy(self) -> Occupancy:
        """How many rows each relabelled component holds, or how many groups of them."""
        if self.grouping:
            return self.as_swept.occupancy
        rows, stands_for = Classifier.of(self.family, self.pivot.rows), self.pivot.stands_for
        most = np.clip(_OCCUPANCY_NUMBERS / max(rows.tiles.size, 1), *_OCCUPANCY_DRAWS)
        sizes, log_empty = [], []
        for chunk in rows.probabilities(self.weighted(self.some(most), relabelled=True)):
            sizes.append(chunk @ stands_for)
            log_empty.append(np.log1p(-np.minimum(chunk, 1 - 1e-7)) @ stands_for)
        return Occupancy(np.vstack(sizes).mean(axis=0), np.exp(np.vstack(log_empty)).mean(axis=0))


def _end_to_end(values: Floats) -> Floats:
    return values.reshape(-1, *values.shape[2:])
