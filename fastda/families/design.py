"""A regression's terms: which columns they come from, and how they are standardised inside."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..data.rounding import exact_step
from ..data.table import Table
from ..storage import Record
from . import categories as coding
from . import order
from .columns import Column
from .location import centre_and_variance
from .trend import FINEST, shared_trend

MAX_TERMS = 200  # A draw keeps a square matrix of them on the stack.

_DETERMINED = 1e-10  # The share of a term's variance that the terms before it may leave.


def categories_of(table: Table, column: int, counts: Floats | None) -> coding.Categories:
    """Return a predictor's categories, or () if it is measured."""
    if table.labels[column] is None:
        return ()
    coding.refuse_numbers_as_text(table, column, "or else rename its categories")
    coding.refuse_id(table, column, counts, "give it as numbers")
    categories = coding.seen(table, column, counts)
    known = set(categories)
    if unseen := [each for each in coding.seen(table, column, None) if each not in known]:
        raise ValueError(
            f"data {table.title(column)} has {unseen[0]!r} only in rows whose frequency is 0, "
            "which say nothing of its coefficient: leave out those rows"
        )
    return categories


def term_names(name: str, categories: coding.Categories) -> list[str]:
    """Name a predictor's terms. Each category but its first has an indicator."""
    return [f"{name}={level}" for level in categories[1:]] if categories else [name]


def term_values(values: Floats, categories: coding.Categories) -> Sequence[Floats]:
    """Return the values of a predictor's terms."""
    return [values == code for code in coding.codes(categories)[1:]] if categories else [values]


def unexplained(terms: Floats) -> Floats:
    """Return the share of each term's sum of squares that the terms before it leave."""
    return np.diag(np.linalg.qr(terms, mode="r")) ** 2 / np.vecdot(terms.T, terms.T)


@dataclass(frozen=True)
class Design(Record):
    """The columns of a regression's data, in their table's order.

    Attributes
    ----------
    names, categories : tuple
        Each column's name, and its categories if it is not numbers.
    response : int
        Its place among them.
    width : int
        All the columns of the array that was fitted, or 0 if they had names.
    centre, unit : tuple of float
        Of each term but the intercept, and then of the response. Empty until data are seen.
    trend : tuple of float
        The coefficients of the standardised terms that are taken out of the response, if any.
    is_reordered : bool
        Whether the user listed the predictors in another order than the table's.
    """

    names: tuple[str, ...]
    categories: tuple[coding.Categories, ...]
    response: int
    width: int
    centre: tuple[float, ...] = ()
    unit: tuple[float, ...] = ()
    trend: tuple[float, ...] = ()
    is_reordered: bool = False

    @classmethod
    def of(cls, table: Table, response: Any, predictors: Any, counts: Floats | None) -> "Design":
        """Find the response and the predictors in a table."""
        own = table.place(response, "response is")
        others = [c for c in range(len(table.names)) if c != own]
        if predictors is not None:
            others = [table.place(key, "predictors has") for key in predictors]
        if len({own, *others}) <= len(others):
            raise ValueError("predictors must differ from the response, and from each other")
        used = sorted([own, *others])
        table.with_digits_read([own]).refuse_text([own], "a response must be measured")
        categories = [() if c == own else categories_of(table, c, counts) for c in used]
        names, width = tuple(table.names[c] for c in used), len(table.names)
        design = cls(names, tuple(categories), used.index(own), 0 if table.is_named else width)
        return replace(design, is_reordered=others != sorted(others))

    def warn_of_order(self, what: str) -> None:
        """Warn that values which go by position are not in the order that the user listed."""
        if self.is_reordered:
            names = ", ".join(repr(self.names[c]) for c in self.predictors)
            ours, remedy = (
                f"the fitted table's order ({names})",
                "list the predictors in the table's order",
            )
            order.warn_of_order(what, ours, "that of predictors", remedy)

    def warn_if_by_position(self, data: Any) -> None:
        """Warn of the order of new rows that have no names, unless they are as the fitted array."""
        if order.goes_by_position(data, self.names) and np.shape(data)[-1:] != (self.width,):
            self.warn_of_order("new rows without names are read")

    def columns(self) -> tuple[Column, ...]:
        """Describe the columns: all but the response are given."""
        return tuple(
            Column("normal", name=name)
            if c == self.response
            else Column("category" if own else "real", own, is_given=True, name=name)
            for c, (name, own) in enumerate(zip(self.names, self.categories, strict=True))
        )

    @property
    def predictors(self) -> list[int]:
        """The places of the predictors."""
        return [c for c in range(len(self.names)) if c != self.response]

    @property
    def terms(self) -> list[str]:
        """The terms' names."""
        names = ["intercept"]
        for c in self.predictors:
            names += term_names(self.names[c], self.categories[c])
        return names

    def values(self, data: Floats) -> Floats:
        """Return each row's terms but the intercept, and then its response, in the data's units."""
        columns: list[Floats] = []
        for c in self.predictors:
            columns += term_values(data[:, c], self.categories[c])
        return np.column_stack([*columns, data[:, self.response]])

    def standardised(self, data: Floats) -> Floats:
        """Return the same centred, scaled and less any trend, so that no sum of squares cancels."""
        points = (self.values(data) - self.centre) / self.unit
        if self.trend:
            points[:, -1] -= self.trend[0] + points[:, :-1] @ self.trend[1:]
        return points

    def baseline(self) -> Floats:
        """Return all that is taken out of the response, as coefficients of standardised terms."""
        baseline = np.array(self.trend or np.zeros(len(self.centre)))
        baseline[0] += self.centre[-1]
        return baseline

    def hidden_step(self, data: Floats) -> float:
        """Return the step to which the response is rounded, if taking out a trend hides that."""
        if not self.trend:
            return 0.0
        response = data[:, self.response]
        of_floats = max(FINEST * response.std(), 4 * np.spacing(np.abs(response).max()))
        return float(max(exact_step(response), of_floats))

    def to_data(self) -> Floats:
        """Return A, which takes coefficients of the standardised terms to those of the data's."""
        matrix = np.diag(1 / np.array([1.0, *self.unit[:-1]]))
        matrix[0, 1:] = -np.divide(self.centre, self.unit)[:-1]
        return matrix

    def from_data(self) -> Floats:
        """Return the inverse of A."""
        matrix = np.diag([1.0, *self.unit[:-1]])
        matrix[0, 1:] = self.centre[:-1]
        return matrix

    def with_units(self, data: Floats) -> "Design":
        """Return the design with the data's centres, units and trend. The response has unit 1."""
        if len(self.terms) > MAX_TERMS:
            raise ValueError(
                f"Regression takes at most {MAX_TERMS} terms, not {len(self.terms):,}: name fewer "
                "predictors, or merge their categories"
            )
        centre, variance = np.array(list(map(centre_and_variance, self.values(data).T))).T
        unit = (*np.sqrt(variance[:-1]).tolist(), 1.0)
        design = replace(self, centre=tuple(centre.tolist()), unit=unit)
        return replace(design, trend=shared_trend(design.standardised(data)))

    def refuse_redundant(self, data: Floats) -> None:
        """Raise if a term is constant, or follows from those before it."""
        for c in self.predictors:
            if len(data) > 1 and not np.ptp(data[:, c]):
                raise ValueError(
                    f"predictor {self.names[c]!r} is constant, like the intercept: leave it out"
                )
        terms = np.column_stack([np.ones(len(data)), self.standardised(data)[:, :-1]])
        if len(terms) < terms.shape[1]:  # So few rows are fitted only by a stated prior.
            return
        left = unexplained(terms)
        if (left < _DETERMINED).any():
            raise ValueError(
                f"predictor {self.terms[(left < _DETERMINED).argmax()]!r} is collinear with those "
                "before it, so their coefficients cannot be told apart: leave it out"
            )
