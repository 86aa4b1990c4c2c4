"""Columns whose numbers or labels may not mean what the model takes them to."""

import re
import shlex
from collections import Counter

import numpy as np

from ..arrays import Floats
from ..data.census import Census
from ..data.ids import may_be_an_id
from ..data.sentinels import missing_codes
from ..families.binomial import Binomial
from ..families.categories import is_text
from ..families.columns import categories_by_place, normal_places
from ..families.independent import Independent
from ..models.problem import Problem
from ..tables import first_few
from .rows import MOST_ROWS, as_table, title

_MOST_OF_A_KIND = 3  # Warnings.
_FEWEST_ROWS = 12  # With fewer, a column can have two values, or a constant sum, by chance.
_BEYOND_CHANCE = 10  # Rows in which two columns would both be 1, if they were independent.
# A column has too many categories from so many up, if that is also so many times the others' usual.
# Scales and months have fewer.
_MANY_CATEGORIES, _TIMES_THE_USUAL = 15, 4
_FAILURES = re.compile(
    r"(?i)fail|loss|lost|miss|wrong|incorrect|negative|dead|died|alive|^(ref|no|not|non)(\b|_)"
)


def _ids(problem: Problem) -> list[str]:
    if problem.counts is not None or len(problem.columns) < 2:
        return []
    if isinstance(problem.model.family, Independent):  # It refuses them.
        return []
    return [
        f"column {name!r} looks like an id: leave it out, unless it is measured"
        for c, column in enumerate(problem.described)
        if column.kind in ("normal", "real")
        and not column.denominator
        and not (name := problem.columns[c]).isdigit()
        and may_be_an_id(name, problem.data[:MOST_ROWS, c])
    ]


def _spellings(problem: Problem) -> list[str]:
    """Warn of one category that is spelt in two ways, and of a mark among numbered ones."""
    found = []
    for column, categories in categories_by_place(problem.described).items():
        name, first = title(problem, column), dict[str, str]()
        for text in map(str, categories):
            if (other := first.setdefault(" ".join(text.casefold().split()), text)) != text:
                found.append(
                    f"{name} has both {other!r} and {text!r}, which are fitted as two "
                    "categories: spell them alike if they are one"
                )
        census = Census.of(Counter(str(category).strip() for category in categories))
        strays = census.marks + Counter(word for word in census.words if len(census.figures) > 7)
        strays = Counter(cell for cell in strays if cell.casefold() != "none")
        if census.holds_numbers and strays:
            found.append(
                f"{name} holds numbers beside {first_few(list(map(repr, strays)), 3)}, and each "
                "is fitted as a category. If that text means missing, make it NaN"
            )
    return found


def _many_categories(problem: Problem) -> list[str]:
    """Warn of an age or a district's code among answers. Its parameters swamp all the others."""
    sizes = {c: len(each) for c, each in categories_by_place(problem.described).items()}
    found = []
    for c, size in sizes.items():
        usual = np.median([sizes[other] for other in sizes if other != c] or [2])
        if len(problem.columns) > 1 and size >= max(_MANY_CATEGORIES, _TIMES_THE_USUAL * usual):
            found.append(
                f"{title(problem, c)} has {size:,} categories, far more than the other columns, "
                "and each has a probability in every component. If it is a measurement or a "
                "code, leave it out, cut it into a few bands, or fit it as a number by Independent"
            )
    return found


def _codes_for_missing(problem: Problem) -> list[str]:
    found = []
    for c, (column, values) in enumerate(zip(problem.described, as_table(problem).T, strict=True)):
        if column.denominator or (column.categories and is_text(column.categories)):
            continue
        for code, count in missing_codes(values, problem.counts):
            rows = "one row" if count == 1 else f"{count:,} rows"
            found.append(
                f"{code:.12g} is in {rows} of {title(problem, c)}, far from the rest. If it is a "
                f"code for missing, make it NaN or drop such rows, or give --missing {code:.12g}"
            )
    return found


def two_valued(problem: Problem) -> list[int]:
    """Return those of several normal columns that hold just two whole numbers."""
    modelled = [column for column in problem.described if not column.is_given]
    if len(modelled) < 2 or problem.m < _FEWEST_ROWS or problem.model.k < 2:
        return []

    def has_two_values(values: Floats) -> bool:
        distinct = np.unique(values[~np.isnan(values)])
        return len(distinct) == 2 and not (distinct % 1).any()

    def may_have_two(values: Floats) -> bool:
        return len(np.unique(values[:100])) <= 3

    columns = ((c, problem.data[:, c]) for c in normal_places(problem.described))
    return [c for c, values in columns if may_have_two(values) and has_two_values(values)]


def _two_values(problem: Problem) -> list[str]:
    names = [problem.columns[c] for c in two_valued(problem)]
    if not names:
        return []
    columns = ", ".join(f"{name!r}: fastda.LatentClass()" for name in names)
    flags = " ".join(f"--prior {shlex.quote(f'{name}=latent-class')}" for name in names)
    listed = first_few([f"column {name!r}" for name in names], 10)
    return [
        f"there are only two values in {listed}, which normal "
        "components fit in place of the groups. Fit them as categories, with "
        f"Independent(columns={{{columns}}}), or --family independent {flags}"
    ]


def _one_hot(problem: Problem) -> list[str]:
    """Warn of neighbouring columns of 0 and 1, of which a row never has two."""
    rows = as_table(problem)[:MOST_ROWS]
    if len(rows) < _FEWEST_ROWS or problem.counts is not None:
        return []
    runs: list[list[int]] = [[]]
    for c, (column, values) in enumerate(zip(problem.described, rows.T, strict=True)):
        is_text_column = bool(column.categories) and is_text(column.categories)
        if column.is_given or is_text_column or set(values.tolist()) != {0, 1}:
            runs.append([])
        elif rows[:, runs[-1]].sum(axis=1) @ values:
            runs.append([c])
        else:
            runs[-1].append(c)
    found = []
    for run in (run for run in runs if len(run) > 1):
        shares = rows[:, run].mean(axis=0)
        expected = len(rows) * (shares.sum() ** 2 - shares @ shares) / 2
        if expected > _BEYOND_CHANCE or np.isclose(shares.sum(), 1):
            names = first_few([repr(problem.columns[c]) for c in run], 10)
            found.append(
                f"columns {names} are one variable, one-hot coded, and their dependence passes "
                "for groups: give it as one column of categories, as pandas.from_dummies makes"
            )
    return found


def _failures_as_trials(problem: Problem) -> list[str]:
    if not isinstance(problem.model.family, Binomial) or len(problem.columns) < 2:
        return []
    name, data = problem.columns[1], problem.data
    is_constant = len(data) >= _FEWEST_ROWS and np.ptp(data.sum(axis=1)) == 0 < np.ptp(data[:, 1])
    if not (is_constant or _FAILURES.search(name)):
        return []
    sign = f"the two columns always sum to {data[0].sum():.0f}" if is_constant else "by its name"
    return [
        f"column {name!r} is taken as the trials, but may hold failures ({sign}). If so, add the "
        f"successes to it, or give --failures {shlex.quote(name)}"
    ]


def miscoded_columns(problem: Problem) -> list[str]:
    """Return a few warnings of each kind."""
    checks = (
        _ids,
        _spellings,
        _many_categories,
        _codes_for_missing,
        _two_values,
        _one_hot,
        _failures_as_trials,
    )
    return [text for check in checks for text in check(problem)[:_MOST_OF_A_KIND]]
