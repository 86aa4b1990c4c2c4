"""What follows from each component: its mean of columns that were not fitted.

Let p_i be row i's probabilities of the components, given its fitted values z_i. If the outcome y
depends on z only through the component, whose means are mu, then E[y_i | z_i] = p_i . mu. So

    mu = (sum_i w_i p_i p_i')^-1 sum_i w_i p_i y_i,      w_i ~ Gamma(n_i),

is least squares under the weights of the Bayesian bootstrap, for a row that is seen n_i times. It
needs no law for y. A category's share is the mean of its indicator.

The bootstrap gives no mass to a value that a component's rows never show. So in each draw every
component is lent one more observation, which is surely its own, of one of the C categories at
random. Its weight is Gamma(sqrt(C / 2)). With two categories and sure classes, x events in n rows
then give an even mixture of Beta(x, n - x + 1) and Beta(x + 1, n - x): the mid-P interval, which
for x = 0 ends at about 3 / n. The root keeps that end as C grows. Jeffreys' half an observation for
each category would do so too, but would weigh C / 2 in all, and so pull the large shares down.

If the rows came in groups, i is a group and y_i is the mean of its rows. So the bootstrap weighs
whole groups, and allows for any likeness among a group's rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...data.groups import Grouping
from ...data.table import Table
from ...families import categories as coding
from ...jobs.blas import one_blas_thread
from ...jobs.runner import Seed, seeded
from ...models.observations import chunks
from ...reliability import Caution, Kind, warn_of
from ...tables import first_few, shortened
from ..fit import Fit
from ..prediction import membership
from . import columns, first_step
from .result import LONGEST_LABEL, SecondStep, heading, printed_row, with_band

# A measurement is lent from a random row, with this weight. That moves no other estimate, but gives
# an empty component the outcome's whole spread, in place of 0 / 0.
_LENT_WEIGHT = 1e-9
_MOST_CATEGORIES = 20  # With more, each is lent in under 5% of draws: too few for an interval.
_RARE = 5  # Observations of a category in a component. More need nothing lent.
_ROUNDING = 5e-4  # A share that is no further outside [0, 1] is inside, to three decimals.
_TRUTHS = (False, True)


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(SecondStep):
    """Each component's means and shares of other columns.

    Attributes
    ----------
    draws : dict of ndarray
        By column: the means (draw, component) of numbers, the shares (draw, component) of truth
        values that are true, or the shares (draw, component, category) of categories.
    """

    def _quantities(self) -> list[tuple[str, tuple[str, ...], Floats]]:
        """List each mean or share: which it is, its column and any category, and its draws."""
        found: list[tuple[str, tuple[str, ...], Floats]] = []
        for name, own in zip(self.columns, self.categories, strict=True):
            values = self.draws[name]
            if own:
                found += [("share", (name, str(c)), values[..., i]) for i, c in enumerate(own)]
            else:
                found.append(("mean", (name,), values))
        return found

    def _scalars(self) -> dict[str, Floats]:
        return {
            f"{kind}[{j}, {', '.join(labels)}]": each
            for kind, labels, values in self._quantities()
            for j, each in enumerate(values.T)
        }

    def plot(self, ax: Any = None, *, column: str | int | None = None) -> Any:
        """Plot each component's outcomes with 95% intervals, and return the Matplotlib axes.

        ``column`` names or numbers one outcome. Left out, each has axes of its own, in an array if
        there are several.
        """
        from . import plots

        places = range(len(self.columns)) if column is None else [self._place(column)]
        if ax is not None and len(places) > 1:
            raise ValueError(f"one ax takes one column: pick one of {', '.join(self.columns)}")
        axes = plots.panels(len(places)) if ax is None else np.array([ax])
        for each, c in zip(axes, places, strict=True):
            found = with_band(self.draws[self.columns[c]].T, 0.95)
            plots.outcome(each, self.columns[c], self.categories[c], found)
        return axes if len(axes) > 1 else axes[0]

    def __str__(self) -> str:
        rows = []
        for kind, labels, values in self._quantities():
            rows.append([f"{kind} of {shortened('='.join(labels), LONGEST_LABEL)}"])
            rows += [printed_row(f"component {j}", each) for j, each in enumerate(values.T)]
        return self._text(rows)


class Outcome(NamedTuple):
    """One column, as the responses of a regression."""

    name: str
    responses: Floats  # (row, response): the value, or each category's indicator. 0 if missing.
    counts: Floats  # (row,): how often the row was seen, or 0 if its value is missing.
    categories: coding.Categories  # Empty for numbers and truth values, which have a mean.
    is_share: bool
    levels: Floats  # (level, response): each category, or each of two values. Otherwise empty.


def _two_values(values: Floats) -> Floats:
    """Return the levels of numbers that code a yes or a no, as 0 and 1 do. Others have none."""
    distinct = np.union1d(values, [0, 1]) if np.isin(values, [0, 1]).all() else np.unique(values)
    return distinct[:, None] if len(distinct) == 2 else np.empty((0, 1))


def read_outcomes(table: Table, counts: Floats) -> list[Outcome]:
    """Return each column as an outcome, or raise. It needs no fit, and so can come first."""
    outcomes = []
    for c, (name, labels) in enumerate(zip(table.names, table.labels, strict=True)):
        rows = columns.complete_rows(table.select([c]), counts)
        own = () if labels == _TRUTHS else columns.categories_in(table, c, rows, counts)
        if own:
            responses = (coding.looked_up(table, c, own)[:, None] == coding.codes(own)) * 1.0
            levels = np.eye(len(own))
        else:
            responses = np.nan_to_num(table.values[:, [c]])
            levels = _two_values(table.values[rows, c])
        with_value = np.where(np.isnan(table.values[:, c]), 0.0, counts)
        outcomes.append(Outcome(name, responses, with_value, own, labels is not None, levels))
    return outcomes


def _by_group(outcome: Outcome, grouping: Grouping) -> Outcome:
    """Return each group's mean over those of its rows that have a value."""
    seen = grouping.sums(outcome.counts)
    means = grouping.sums(outcome.responses) / np.maximum(seen, 1)[:, None]
    return outcome._replace(responses=means, counts=np.minimum(seen, 1))


def _summed(
    p: Floats, y: Floats, has_value: Floats, counts: Floats, repeats: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the two sums in mu, under new weights for each repeat.

    ``p`` is (component, row), ``y`` (response, row) and ``has_value`` (outcome, row). The sums are
    (repeat, component, outcome, component) and (repeat, component, response).
    """
    k, is_each_seen_once = len(p), (counts == 1).all()
    squares, products = np.zeros((repeats * k, len(has_value) * k)), np.zeros((repeats * k, len(y)))
    for part in chunks(len(counts), repeats * k):
        size = repeats, 1, len(counts[part])
        if is_each_seen_once:  # The same law, drawn several times sooner.
            w = rng.standard_exponential(size)
        else:
            w = rng.standard_gamma(counts[part], size)
        weighted = (w * p[:, part]).reshape(repeats * k, -1)
        squares += weighted @ (has_value[:, None, part] * p[:, part]).reshape(-1, size[2]).T
        products += weighted @ y[:, part].T
    return squares.reshape(repeats, k, -1, k), products.reshape(repeats, k, -1)


def _lent(
    outcome: Outcome, size: tuple[int, int], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the lent weights (draw, component, 1) and responses (draw, component, response)."""
    if count := len(outcome.levels):
        shape = np.sqrt(min(count, _MOST_CATEGORIES) / 2)
        return rng.standard_gamma(shape, (*size, 1)), rng.choice(outcome.levels, size)
    chances = outcome.counts / outcome.counts.sum()
    return np.full((*size, 1), _LENT_WEIGHT), rng.choice(outcome.responses, size, p=chances)


def _tidied(shares: Floats) -> Floats:
    """Move shares that are all but 0 or 1 to there. Those of several categories still sum to 1."""
    inside = shares.clip(0, 1)
    shares = np.where(np.abs(shares - inside) < _ROUNDING, inside, shares)
    return shares / shares.sum(axis=2, keepdims=True) if shares.shape[2] > 1 else shares


def _drawn(fit: Fit, outcomes: list[Outcome], rng: np.random.Generator) -> list[Floats]:
    """Return each outcome's mu (draw, component, response). They share the bootstrap's weights."""
    rows, repeats, k = np.flatnonzero(fit.counts), first_step.repeats(fit), fit.model.k
    y = np.vstack([each.responses[rows].T for each in outcomes])
    has_value = np.array([each.counts[rows] > 0 for each in outcomes], dtype=float)
    counts, memberships = fit.counts[rows], first_step.memberships(fit, rows)
    sums = [_summed(p, y, has_value, counts, repeats, rng) for p in memberships]
    squares, products = map(np.concatenate, zip(*sums, strict=True))

    drawn, start = [], 0
    for c, outcome in enumerate(outcomes):
        own = slice(start, start + outcome.responses.shape[1])
        weight, lent = _lent(outcome, (len(squares), k), rng)
        square = squares[:, :, c] + weight * np.eye(k)
        mu = np.linalg.solve(square, products[..., own] + weight * lent)
        drawn.append(_tidied(mu) if outcome.is_share else mu)
        start = own.stop
    return drawn


def _out_of_range(outcome: Outcome, draws: Floats) -> list[Caution]:
    """Name the shares that are estimated outside [0, 1], from draws (draw, component, response)."""
    mean = draws.mean(axis=0)
    is_outside = (mean < -_ROUNDING) | (mean > 1 + _ROUNDING)
    if not outcome.is_share or not is_outside.any():
        return []
    labels = [f"{outcome.name}={category}" for category in outcome.categories] or [outcome.name]
    outside = [
        f"{mean[j, c]:.3f} for {labels[c]} in component {j}" for j, c in np.argwhere(is_outside)
    ]
    text = (
        f"a share is outside [0, 1] ({first_few(outside, 3)}). Read it as 0 or 1 if its interval "
        "reaches that. If not, the outcome is tied to the fitted columns within components"
    )
    return [Caution(Kind.SHARE_OUT_OF_RANGE, text)]


def _too_many_categories(outcome: Outcome, probabilities: Floats) -> list[Caution]:
    """Warn of rare categories among so many that the lent observations are spread too thinly."""
    if len(outcome.categories) <= _MOST_CATEGORIES:
        return []
    if ((probabilities.T * outcome.counts) @ outcome.responses).min() >= _RARE:
        return []
    text = (
        f"{outcome.name!r} has {len(outcome.categories)} categories, and the intervals are too "
        f"narrow for those seen under {_RARE} times in a component: merge them into at most "
        f"{_MOST_CATEGORIES}, or give one category as truth values"
    )
    return [Caution(Kind.UNTRUSTED, text)]


def _doubts(outcome: Outcome, draws: Floats, probabilities: Floats) -> list[Caution]:
    """Say what is wrong with one outcome, given the rows' probabilities (row, component)."""
    sizes, name = outcome.counts @ probabilities, repr(outcome.name)
    found = first_step.tiny_classes(sizes, first_step.FEWEST_IN_A_CLASS, name)
    spans = np.ptp(outcome.responses[outcome.counts > 0], axis=0)
    widths = np.ptp(np.quantile(draws, [0.025, 0.975], axis=0), axis=0)  # (component, response)
    if not spans.any():
        text = f"{name} is constant, and so cannot differ between components"
        found.append(Caution(Kind.COLLINEAR, text))
    elif len(unknown := np.flatnonzero(((widths > spans) & (spans > 0)).any(axis=1))):
        text = (
            f"the data say nothing of {name} in component {first_few(unknown.tolist(), 5)}, whose "
            "interval is wider than the column's whole range: it is too small, or too like another"
        )
        found.append(Caution(Kind.UNTRUSTED, text))
    return found + _out_of_range(outcome, draws) + _too_many_categories(outcome, probabilities)


def fit_outcomes(fit: Fit, of_the_run: Sequence[Caution], data: Any, rng: Seed) -> Outcomes:
    """Return each of a fit's components' means and shares of these columns."""
    generator, seed = seeded(rng)
    table, of_table = columns.beside(fit, data)
    outcomes, swept = read_outcomes(table, fit.counts), fit.as_swept
    notes = columns.taken_as_numbers(table)
    if fit.grouping:
        outcomes = [_by_group(each, fit.grouping) for each in outcomes]
        notes.append("Each group counts once, with the mean of its rows.")

    draws, warnings = {}, first_step.inherited(fit, of_the_run) + of_table
    with one_blas_thread():
        probabilities = membership(swept, swept.data)
        for outcome, values in zip(outcomes, _drawn(swept, outcomes, generator), strict=True):
            draws[outcome.name] = values if outcome.categories else values[..., 0]
            warnings += _doubts(outcome, values, probabilities)
    if lacking := columns.lacking(table, fit.counts):
        notes.insert(0, f"Left out of each column, for a missing value: {', '.join(lacking)}.")
    warn_of(warnings)
    return Outcomes(
        draws=draws,
        columns=table.names,
        categories=tuple(outcome.categories for outcome in outcomes),
        seed=seed,
        warnings=tuple(warnings),
        notes=tuple(notes),
        _heading=heading("Outcomes", fit, swept.counts.sum(), seed),
    )
