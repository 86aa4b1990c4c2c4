"""Who is in each component: a multinomial logit on columns that were not fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices
from ...checks import whole
from ...data.frequency import in_proportion
from ...data.matching import matched
from ...data.table import Table, naming
from ...families import categories as coding
from ...families.design import MAX_TERMS, term_names, term_values, unexplained
from ...families.location import centre_and_variance
from ...jobs.blas import one_blas_thread
from ...jobs.runner import Seed, seeded
from ...models.observations import chunks
from ...reliability import Caution, Kind, warn_of
from ...tables import first_few
from ..fit import Fit
from ..prediction import Prediction, membership
from . import columns, first_step
from .logit import Logit, softmax
from .result import SecondStep, heading, printed_row, with_band

# A term that keeps less of its variance, beside those before it, has an error 30 times as large.
_NEARLY_DETERMINED = 1e-3
# A prior ten times as wide hardly changes an error that the data fix. Under separation it makes
# the error five to ten times as large.
_WIDER, _LOOSER = 10, 3
# A term's unit is its spread with far values pulled in. Incomes have two or three times that
# variance. With ten times, a few rows hold nine tenths of what fixes the slope.
_WILD_VARIANCE = 10
_ROWS_FOR_A_TERM = 5  # In each class. With fewer, a logit's estimates are too far from 0.
_GRID = 60  # Points of a curve.


@dataclass(frozen=True, eq=False, repr=False)
class Covariates(SecondStep):
    """A multinomial logit of the component on other columns.

    Attributes
    ----------
    draws : dict of ndarray
        ``coefficient`` is (draw, component, term): log odds against the reference, for one of each
        column's own units.
    terms : tuple of str
        The intercept, then each column of numbers, and each category but a column's first.
    reference : int
        The component whose coefficients are 0.
    """

    terms: tuple[str, ...]
    reference: int
    _typical: Floats  # Each term's mean.
    _ranges: Floats  # (column, 2): the least and the greatest value.

    def _others(self) -> list[int]:
        return [j for j in range(self.draws["coefficient"].shape[1]) if j != self.reference]

    def _first_labels(self) -> tuple[str, ...]:
        return self.terms

    def _scalars(self) -> dict[str, Floats]:
        return {
            f"coefficient[{j}, {term}]": self.draws["coefficient"][:, j, t]
            for j in self._others()
            for t, term in enumerate(self.terms)
        }

    def probabilities(self, data: Any, level: float = 0.95) -> Prediction:
        """Return each component's probability given the covariates alone, with a credible band.

        ``data`` holds new rows, whose columns are matched by name if both have names. The three
        arrays are (row, component), and NaN for a row that lacks a value.
        """
        table = matched(data, self.columns, multivariate=True)
        numeric = [c for c, own in enumerate(self.categories) if not own]
        table = table.with_digits_read(numeric)
        table.refuse_text(numeric, "this covariate was fitted as numbers")
        values = _encoded(table, self.categories)
        terms = _terms(values, self.categories)
        terms[np.isnan(values).any(axis=1)] = np.nan
        return self._at(terms, level)

    def _at(self, terms: Floats, level: float = 0.95) -> Prediction:
        """Return the probabilities at rows of terms, a few rows at a time."""
        coefficient = self.draws["coefficient"].transpose(1, 2, 0).copy()
        k, _, draws = coefficient.shape
        with one_blas_thread():
            parts = [
                with_band(softmax(terms[part] @ coefficient), level)
                for part in chunks(len(terms), k * draws)
            ]
        return Prediction(*np.concatenate(parts, axis=2).mT)

    def _along(self, column: int) -> tuple[Floats, Prediction]:
        """Return a grid of one column, and the probabilities with the others at their means."""
        own, (low, high) = self.categories[column], self._ranges[column]
        grid = coding.codes(own) if own else np.linspace(low, high, _GRID)
        terms = np.tile(self._typical, (len(grid), 1))
        start = len(_term_names(self.columns[:column], self.categories[:column]))
        for t, values in enumerate(term_values(grid, own), start):
            terms[:, t] = values
        return grid, self._at(terms)

    def plot(self, ax: Any = None, *, column: str | int | None = None) -> Any:
        """Plot each component's probability against one covariate, and return the Matplotlib axes.

        The bands are 95%, and the other covariates are at their means. ``column`` names or numbers
        the covariate. Left out, it is the one along which the probabilities change most.
        """
        from . import plots

        def change(place: int) -> float:
            return np.ptp(self._along(place)[1].mean, axis=0).sum()

        place = max(range(len(self.columns)), key=change) if column is None else self._place(column)
        grid, found = self._along(place)
        name, own, has_others = self.columns[place], self.categories[place], len(self.columns) > 1
        return plots.probabilities(ax, name, own, grid, found, has_others)

    def __str__(self) -> str:
        rows = []
        for j in self._others():
            rows.append([f"component {j} against {self.reference}"])
            for t, term in enumerate(self.terms):
                values = self.draws["coefficient"][:, j, t]
                rows.append(printed_row(term, values) + (_odds_ratio(values) if t else []))
        return self._text(rows, "odds ratio", "95% interval")


def _odds_ratio(log_odds: Floats) -> list[str]:
    """Return the cells of an odds ratio and of its interval, from a coefficient's draws."""
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp(with_band(log_odds, 0.95))
    return [f"{ratio:#.4g}".rstrip("."), f"{lower:.3g} to {upper:.3g}"]


def _encoded(table: Table, categories: tuple[coding.Categories, ...]) -> Floats:
    """Return the values (row, column), with each category as the number that stands for it."""
    values = table.values.copy()
    with naming(table):
        for c, own in enumerate(categories):
            if own:
                values[:, c] = coding.encoded(table, c, own, None)
    return values


def _term_names(names: tuple[str, ...], categories: tuple[coding.Categories, ...]) -> list[str]:
    terms = ["intercept"]
    for name, own in zip(names, categories, strict=True):
        terms += term_names(name, own)
    return terms


def _terms(values: Floats, categories: tuple[coding.Categories, ...]) -> Floats:
    """Return the terms (row, term), with the intercept first."""
    terms = [np.ones(len(values))]
    for column, own in zip(values.T, categories, strict=True):
        terms += term_values(column, own)
    return np.column_stack(terms)


class CompleteRows(NamedTuple):
    """The rows that have every covariate."""

    rows: Indices  # Their places among the fitted ones.
    values: Floats  # (row, column)
    categories: tuple[coding.Categories, ...]
    terms: list[str]


def read_covariates(table: Table, counts: Floats, k: int) -> CompleteRows:
    """Return the rows that a logit can use, or raise. It needs no fit, and so can come first."""
    if k == 1:
        raise ValueError("with k = 1 every row is in one component, so covariates explain nothing")
    rows = columns.complete_rows(table, counts)
    categories = tuple(
        columns.categories_in(table, c, rows, counts) for c in range(len(table.names))
    )
    terms = _term_names(table.names, categories)
    if len(terms) > MAX_TERMS:
        raise ValueError(
            f"covariates make at most {MAX_TERMS} terms, not {len(terms):,}: give fewer columns, "
            "or merge their categories"
        )
    if repeated := [term for t, term in enumerate(terms) if term in terms[:t]]:
        raise ValueError(f"two terms would be named {repeated[0]!r}: rename a column")
    values = _encoded(replace(table, values=table.values[rows]), categories)
    return CompleteRows(rows, values, categories, terms)


def _is_redundant(terms: Floats) -> NDArray[np.bool_]:
    """Mark the standardised terms (term, row) that are constant or follow from earlier ones."""
    is_redundant = np.count_nonzero(terms, axis=1) == 0
    varying = np.flatnonzero(~is_redundant)
    # Rows of zeros change no sum of squares, and make the matrix tall however few the rows are.
    tall = np.vstack([terms[varying].T, np.zeros((len(varying), len(varying)))])
    is_redundant[varying] = unexplained(tall) < _NEARLY_DETERMINED
    return is_redundant


def _is_separating(logit: Logit, densities: Floats) -> Any:
    """Mark the terms that have a coefficient which only the prior keeps finite."""
    usual = logit.law(densities)
    wider = replace(logit, prior_sd=_WIDER * logit.prior_sd).law(densities, usual.mode)
    return (wider.sd > _LOOSER * usual.sd).reshape(logit.k - 1, -1).any(axis=0)


def _doubts(table: Table, used: CompleteRows, logit: Logit, densities: Floats) -> list[Caution]:
    """Name the columns and terms whose coefficients the data do not fix."""
    found, names = [], np.array([repr(term) for term in used.terms])
    spreads = np.ptp(used.values, axis=0)
    if constant := [repr(name) for c, name in enumerate(table.names) if not spreads[c]]:
        text = f"constant in the rows used, and so of no use: {first_few(constant, 5)}"
        found.append(Caution(Kind.COLLINEAR, f"some columns are {text}. Leave them out"))
    is_redundant = _is_redundant(logit.terms)
    if collinear := names[is_redundant & logit.terms.any(axis=1)].tolist():
        text = (
            "some terms are collinear with those before them, or nearly so: "
            f"{first_few(collinear, 5)}. Their coefficients cannot be told apart, so leave them out"
        )
        found.append(Caution(Kind.COLLINEAR, text))
    variances = np.average(logit.terms**2, axis=1, weights=logit.counts)
    if wild := names[variances > _WILD_VARIANCE].tolist():
        text = (
            f"a few far values decide the coefficients of {first_few(wild, 5)}: correct them, or "
            "take logarithms or ranks"
        )
        found.append(Caution(Kind.OUTLIERS, text))
    is_separating = _is_separating(replace(logit, terms=logit.terms[~is_redundant]), densities)
    if separating := names[~is_redundant][1:][is_separating[1:]].tolist():
        text = (
            f"there is separation in {first_few(separating, 5)}: some component is all but absent "
            "at some values. The size of such a coefficient and its interval come from the prior, "
            "so merge categories or leave the column out"
        )
        found.append(Caution(Kind.SEPARATION, text))
    return found


def _notes(fit: Fit, table: Table, used: CompleteRows) -> list[str]:
    notes, counts = [], fit.as_swept.counts
    units = "groups" if fit.grouping else "observations"
    if lacking := columns.lacking(table, counts):
        left_out = counts.sum() - counts[used.rows].sum()
        notes.append(
            f"Left out {left_out:,.0f} of {counts.sum():,.0f} {units}, for a missing value "
            f"in {first_few(lacking, 8)}."
        )
    named = zip(table.names, used.categories, strict=True)
    if firsts := [f"{name}={own[0]}" for name, own in named if own]:
        notes.append(f"Categories are compared with {', '.join(firsts)}.")
    return notes + columns.taken_as_numbers(table)


def fit_covariates(
    fit: Fit, of_the_run: Sequence[Caution], data: Any, reference: int, rng: Seed
) -> Covariates:
    """Return the logit of a fit's component on these columns."""
    k, reference = fit.model.k, whole("reference", reference, least=0)
    if reference >= k:
        raise ValueError(f"reference must be a component from 0 to {k - 1}, not {reference}")
    generator, seed = seeded(rng)
    table, warnings = columns.beside(fit, data)
    table, swept = columns.one_for_each_group(table, fit.grouping), fit.as_swept
    used = read_covariates(table, swept.counts, k)
    counts, terms = swept.counts[used.rows], _terms(used.values, used.categories)

    written_out = terms if fit.frequency is None else in_proportion(terms, counts)
    centre, variance = np.array(list(map(centre_and_variance, written_out.T))).T
    centre[0], unit = 0.0, np.sqrt(variance)  # The intercept stays 1.
    logit = Logit(np.ascontiguousarray(((terms - centre) / unit).T), counts, k)

    mode, drawn, summed = None, [], np.zeros((k, len(counts)))
    with one_blas_thread():
        for densities in first_step.densities(swept, used.rows):
            law = logit.law(densities, start=mode)
            drawn.append(law.draw(first_step.repeats(fit), generator))
            mode, summed = law.mode, summed + densities
        sizes = counts @ membership(swept, swept.data[used.rows])
        fewest = max(first_step.FEWEST_IN_A_CLASS, _ROWS_FOR_A_TERM * len(used.terms))
        warnings = first_step.inherited(fit, of_the_run) + warnings
        warnings += first_step.tiny_classes(sizes, fewest, "the covariates")
        warnings += _doubts(table, used, logit, summed / len(drawn))

    # Back to the columns' own units, and from component 0 as the base to the reference.
    coefficient = np.concatenate(drawn).reshape(-1, k - 1, len(unit)) / unit
    coefficient[..., 0] -= coefficient @ centre
    coefficient = np.insert(coefficient, 0, 0.0, axis=1)
    warn_of(warnings)
    return Covariates(
        draws={"coefficient": coefficient - coefficient[:, [reference]]},
        columns=table.names,
        categories=used.categories,
        seed=seed,
        warnings=tuple(warnings),
        notes=tuple(_notes(fit, table, used)),
        _heading=heading("Covariates, as log odds", fit, counts.sum(), seed),
        terms=tuple(used.terms),
        reference=reference,
        _typical=np.average(terms, axis=0, weights=counts),
        _ranges=np.column_stack([used.values.min(axis=0), used.values.max(axis=0)]),
    )
