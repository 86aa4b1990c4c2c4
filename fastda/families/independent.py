"""Columns that are independent within a component, each with a family of its own.

The statistics are each column's in turn, and 0 where its value is missing. A column that lacks
some values also has an indicator of that, after all the others. Its coefficient cancels the
column's constant term, so the column drops out of such a row: missing at random.

Only the sum of the columns' constants is kept. That of a normal, Poisson or categorical column
follows from its other coefficients. Any other column always has an indicator, which so keeps it.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..data.faults import RowError
from ..data.ids import looks_like_an_id
from ..data.table import Table
from ..kernels.compile import address
from ..kernels.layout import DRAW, GAMMA_SHAPES, LOG_NORMALIZER
from . import by_column
from . import categories as coding
from .base import Axes, Family, Parameters
from .columns import Column
from .contract import check_contract
from .draw_names import DrawNames, batches
from .fields import changed, check_fields, filled, inherits
from .latent_class import LatentClass
from .normal import Normal
from .poisson import Poisson
from .student_t import StudentT


def _checked_columns(name: str, value: Any) -> dict[Any, Family] | None:
    if not isinstance(value, Mapping) or not all(isinstance(key, str | int) for key in value):
        raise TypeError(f"{name} must map names or positions to families, not {value!r}")
    for key, family in value.items():
        if not isinstance(family, Family) or isinstance(family, Independent):
            raise TypeError(
                f"{name}[{key!r}] must be a family for one column, such as Normal(), Poisson() or "
                f"LatentClass(), not {family!r}"
            )
        if isinstance(family, StudentT):
            raise TypeError(
                f"{name}[{key!r}] cannot be StudentT, whose rows need weights: use Normal()"
            )
    return dict(value) or None


def _known_size(part: Family) -> int | None:
    """Return how many statistics a column has, unless it is of one of the other kinds."""
    if type(part) is LatentClass:
        return len(part.categories[0]) - 1
    sizes: dict[type, int] = {Normal: 2, Poisson: 1}
    return sizes.get(type(part))


def _addresses(kind: type[Family]) -> tuple[int, int, int]:
    return (
        address(kind.gamma_shapes, GAMMA_SHAPES),
        address(kind.draw, DRAW),
        address(kind.log_normalizer, LOG_NORMALIZER),
    )


@dataclass(frozen=True, repr=False)
class Independent(Family):
    """Independent columns of several kinds, with values that may be missing at random.

    Normal columns have the draws ``mean`` and ``variance``, counts ``rate``, and categories
    ``probability``, each with an axis for the columns that have it. With every column normal this
    is the model of diagonal covariances, whose cost grows only in step with the columns.

    Parameters
    ----------
    columns : dict, optional
        Maps a column's name or position to any family that takes one column, your own included.
        Other columns are normal if they hold numbers, and categorical if not. In a result it
        holds every column, with its prior.
    """

    columns: Any = field(default=None, hash=False)
    _incomplete: tuple[int, ...] = field(default=(), init=False, compare=False)
    # How many statistics each of the `_other_kinds` has, once data have shown that.
    _sizes: tuple[int, ...] = field(default=(), init=False, compare=False)

    multivariate = True

    gamma_shapes = staticmethod(by_column.gamma_shapes)
    draw = staticmethod(by_column.draw)
    log_normalizer = staticmethod(by_column.log_normalizer)

    def __post_init__(self) -> None:
        check_fields(self, columns=_checked_columns)

    def __repr__(self) -> str:
        is_long = self.columns and len(self.columns) > 12
        return f"Independent({f'<{len(self.columns)} columns>' if is_long else self.columns})"

    def _stated(self, table: Table) -> dict[int, Family]:
        """Return the families that the user gave, by the places of their columns."""
        stated = {}
        for key, family in (self.columns or {}).items():
            place = table.place(key, "columns has")
            if place in stated:
                raise ValueError(f"columns gives two families for {table.title(place)}")
            stated[place] = family
        return stated

    def _for_table(self, table: Table, counts: Floats | None) -> Self:
        stated, parts = self._stated(table), {}
        is_wide = len(table.names) > 1
        may_have_id = counts is None and table.is_named and is_wide and not table.is_vetted
        vetted = dataclasses.replace(table, is_vetted=True)
        for c, (name, values) in enumerate(zip(table.names, table.values.T, strict=True)):
            if c not in stated:
                coding.refuse_numbers_as_text(table, c, "or name it in columns with LatentClass()")
            is_id = looks_like_an_id(name, values, are_measured=not table.labels[c])
            if may_have_id and is_id and c not in stated:
                raise ValueError(
                    f"data {table.title(c)} differs from row to row, as an id does: leave it out, "
                    "or name it in columns to have it fitted"
                )
            part = stated.get(c, Normal() if table.labels[c] is None else LatentClass())
            if isinstance(part, LatentClass):
                if part.categories is None:
                    part = filled(part, categories=(coding.seen(vetted, c, counts),))
                elif len(part.categories) != 1:
                    raise ValueError(f"categories must hold one list for {table.title(c)}")
            parts[name] = part
        return changed(self, columns=parts)

    def _columns(self, count: int) -> tuple[Column, ...]:
        each = (part._columns(1)[0] for part in self.columns.values())
        return tuple(dataclasses.replace(column, may_be_missing=True) for column in each)

    def _each(self, data: Floats) -> Iterator[tuple[int, Family, Floats, NDArray[np.bool_]]]:
        """Yield the columns that have any values: place, family, checked values, and their rows."""
        for c, (part, column) in enumerate(zip(self.columns.values(), data.T, strict=True)):
            is_there = ~np.isnan(column)
            if not is_there.any():
                continue
            values = column[is_there, None] if part.multivariate else column[is_there]
            try:
                checked = part.check(values)
            except RowError as error:
                raise error.at(int(np.flatnonzero(is_there)[error.row]), c) from None
            yield c, part, checked, is_there

    def check(self, data: Floats) -> Floats:
        list(self._each(data))
        return data

    def for_data(self, data: Floats, k: int) -> Self:
        names, is_missing = list(self.columns), np.isnan(data)
        parts, sizes = {}, []
        for c, part, values, _ in self._each(data):
            parts[names[c]] = part = part.for_data(values, k)
            check_contract(part, values)
            if _known_size(part) is None:
                sizes.append(part.statistics(values[:1]).shape[1])
        incomplete = tuple(np.flatnonzero(is_missing.any(axis=0)).tolist())
        return changed(self, columns=parts, _incomplete=incomplete, _sizes=tuple(sizes))

    def _other_kinds(self) -> list[int]:
        return [c for c, part in enumerate(self.columns.values()) if _known_size(part) is None]

    def _indicated(self) -> list[int]:
        """Return the columns that have an indicator."""
        return sorted({*self._incomplete, *self._other_kinds()})

    def _starts(self) -> Indices:
        """Return where each column's coefficients start, and then those of the indicators."""
        sizes, learnt = [1], iter(self._sizes)
        for part in self.columns.values():
            size = _known_size(part)
            if size is None:  # Without data, the contract's bound must serve.
                size = next(learnt) if self._sizes else sum(part.prior()[1:])
            sizes.append(size)
        return np.cumsum(sizes)

    def statistics(self, data: Floats) -> Floats:
        starts, indicated = self._starts() - 1, self._indicated()
        out = np.zeros((starts[-1] + len(indicated), len(data)))
        for c, part, values, is_there in self._each(data):
            out[starts[c] : starts[c + 1], is_there] = part.statistics(values).T
        out[starts[-1] :] = np.isnan(data[:, indicated]).T
        return out.T

    def log_base(self, data: Floats) -> Floats:
        out = np.zeros(len(data))
        for _, part, values, is_there in self._each(data):
            out[is_there] += part.log_base(values)
        return out

    def prior(self) -> tuple[list[Any], int, int]:
        starts, kinds = self._starts().tolist(), {type(part) for part in self.columns.values()}
        addresses = {kind: _addresses(kind) for kind in kinds}
        indicators = {c: place for place, c in enumerate(self._indicated(), starts[-1])}
        slots, values, gammas, normals = list[int](), list[float](), 0, 0
        for c, part in enumerate(self.columns.values()):
            own, n_gammas, n_normals = part.prior()
            first_value = 1 + len(self.columns) * by_column.SLOT_SIZE + len(values)
            slots += by_column.Slot(
                *(starts[c], starts[c + 1], indicators.get(c, 0)),
                *(gammas, gammas + n_gammas),
                *(normals, normals + n_normals),
                *(first_value, first_value + len(own)),
                *addresses[type(part)],
            )
            values += list(own)
            gammas, normals = gammas + n_gammas, normals + n_normals
        # The contract wants a variate for each statistic, and the indicators add some.
        statistics = starts[-1] - 1 + len(indicators)
        return [len(self.columns), *slots, *values], gammas, max(normals, statistics - gammas)

    def _of_kind(self, kind: type[Family]) -> list[int]:
        """Return the columns whose family is this one, or has its statistics."""
        parts = enumerate(self.columns.values())
        return [c for c, part in parts if inherits(part, kind, "statistics", "parameters")]

    def _classes(self) -> LatentClass:
        """Return the categorical columns as one family."""
        parts = list(self.columns.values())
        categories = tuple(parts[c].categories[0] for c in self._of_kind(LatentClass))
        return changed(LatentClass(), categories=categories)

    def _class_coefficients(self, coefficients: Floats) -> Floats:
        starts = self._starts()
        places = [s for c in self._of_kind(LatentClass) for s in range(starts[c], starts[c + 1])]
        return coefficients[..., [0, *places]]

    def _draw_names(self) -> DrawNames:
        classes = set(self._of_kind(LatentClass))
        measured = {c: part for c, part in enumerate(self.columns.values()) if c not in classes}
        taken = ["weight", "probability"] if classes else ["weight"]
        widths = (np.diff(self._starts()) + 1).tolist()
        return DrawNames(batches(measured), list(self.columns), widths, taken)

    def parameters(self, coefficients: Floats) -> Parameters:
        starts, indicated, names, each = self._starts(), self._indicated(), self._draw_names(), []
        for family, columns in names.batches:
            first = columns[0]
            own = coefficients[..., starts[columns, None] + np.arange(-1, np.diff(starts)[first])]
            if _known_size(family) is None:
                own[..., 0, 0] = -coefficients[..., starts[-1] + indicated.index(first)]
            each.append(family.parameters(own))
        draws = names.gathered(each, coefficients.shape[:-1])
        if self._of_kind(LatentClass):
            draws |= self._classes().parameters(self._class_coefficients(coefficients))
        return draws

    def _for_any_row(self, coefficients: Floats) -> tuple[Self, Floats]:
        starts, normals, counts = self._starts(), self._of_kind(Normal), self._of_kind(Poisson)
        of_missing = np.empty((*coefficients.shape[:-1], len(self.columns)))  # Less each constant.
        linear, square = coefficients[..., starts[normals]], coefficients[..., starts[normals] + 1]
        of_missing[..., normals] = -0.5 * np.log(-2 * square) - linear**2 / (4 * square)
        of_missing[..., counts] = np.exp(coefficients[..., starts[counts]])
        if classes := self._of_kind(LatentClass):
            _, of_classes = self._classes()._for_any_row(self._class_coefficients(coefficients))
            of_missing[..., classes] = of_classes[..., -len(classes) :]
        of_missing[..., self._indicated()] = coefficients[..., starts[-1] :]
        family = changed(self, _incomplete=tuple(range(len(self.columns))))
        return family, np.concatenate([coefficients[..., : starts[-1]], of_missing], axis=-1)

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Any:
        parts = (self.columns or {}).values()
        if not parts or any(isinstance(p, LatentClass) and not p.categories for p in parts):
            raise ValueError(
                "to simulate, give Independent the family of every column, and any categories"
            )
        rows, names = len(next(iter(parameters.values()))), self._draw_names()
        has_text = any(map(coding.is_text, self._classes().categories))
        out = np.empty((rows, len(self.columns)), object if has_text else float)
        for number, (family, columns) in enumerate(names.batches):
            values = family.simulate(names.of_batch(number, parameters), rng)
            out[:, columns] = np.reshape(values, (rows, -1))
        if classes := self._of_kind(LatentClass):
            out[:, classes] = self._classes().simulate(parameters, rng)
        return out

    def coordinates(self, data: Floats) -> Floats:
        """A missing value stands in the middle of its column."""
        points = np.zeros(data.shape)
        for c, part, values, is_there in self._each(data):
            points[is_there, c] = part.coordinates(values)[:, 0]
            points[~is_there, c] = points[is_there, c].mean()
        return points

    def axes(self, columns: Sequence[str]) -> Axes:
        axes = self._draw_names().axes(columns)
        if classes := [columns[c] for c in self._of_kind(LatentClass)]:
            categories = coding.union(self._classes().categories)
            axes["probability"] = {"categorical_column": classes, "category": categories}
        return axes

    def _moments(self, parameters: Parameters, columns: list[int]) -> tuple[Floats, Floats] | None:
        normals, counts, names = self._of_kind(Normal), self._of_kind(Poisson), self._draw_names()
        if not {*normals, *counts} >= set(columns):
            return None
        mean, variance = np.zeros((2, *parameters["weight"].shape, len(self.columns)))
        if normals:
            mean[..., normals] = names.pick(parameters, "mean", normals)
            variance[..., normals] = names.pick(parameters, "variance", normals)
        if counts:
            mean[..., counts] = variance[..., counts] = names.pick(parameters, "rate", counts)
        return mean[..., columns], variance[..., columns, None] * np.eye(len(columns))
