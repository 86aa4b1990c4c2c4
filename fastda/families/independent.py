"""Columns that are independent within a component, each with a family of its own.

`indicators` says how the statistics are laid out, and how values may be missing.

Only the sum of the columns' constants is kept. That of a normal, Poisson or categorical column
follows from its other coefficients. Any other column always has an indicator, which so keeps it.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.faults import RowError
from ..data.table import Table
from ..kernels.layout import FamilyKernels
from . import by_column, diagonal
from . import categories as coding
from .base import Axes, Family, Packing, Parameters
from .binomial import Binomial
from .columns import Column
from .contract import checked_for_data
from .draw_names import DrawNames, batches
from .fields import changed, check_fields, filled, inherits
from .indicators import Places, incomplete_columns
from .latent_class import LatentClass
from .multivariate_normal import form_name
from .normal import Normal
from .poisson import Poisson
from .regression import Regression
from .student_t import StudentT


def _checked_columns(name: str, value: Any) -> dict[Any, Family] | None:
    if not isinstance(value, Mapping) or not all(isinstance(key, str | int) for key in value):
        raise TypeError(f"{name} must map names or positions to families, not {value!r}")
    for key, family in value.items():
        if not isinstance(family, Family) or isinstance(family, Independent | Regression):
            raise TypeError(
                f"{name}[{key!r}] must be a family for one column, such as Normal(), Poisson() or "
                f"LatentClass(), not {family!r}"
            )
        if isinstance(family, StudentT):
            raise TypeError(
                f"{name}[{key!r}] cannot be StudentT, whose rows need weights: use Normal()"
            )
        if form_name(family) != "full":
            raise ValueError(
                f"{name}[{key!r}] cannot have a form of covariance, as Independent draws "
                "each component alone: if every column is normal, use MultivariateNormal with "
                'covariance="tied-diag"'
            )
        if isinstance(family, Poisson) and family.exposure is not None:
            raise ValueError(
                f"{name}[{key!r}] cannot have an exposure, since Independent models every column "
                "and an exposure is given: fit those counts alone, with Poisson(exposure=...)"
            )
    return dict(value) or None


def _known_size(part: Family) -> int | None:
    """Return how many statistics a column has, unless it is of one of the other kinds."""
    if type(part) is LatentClass:
        return len(part.categories[0]) - 1
    sizes: dict[type, int] = {Normal: 2, Poisson: 1}
    return sizes.get(type(part))


def _unstated_part(table: Table, column: int, counts: Floats | None) -> Family:
    """Return the family of a column that the user did not name."""
    coding.refuse_numbers_as_text(table, column, "or name it in columns with LatentClass()")
    if table.is_named:
        are_measured = not table.labels[column]
        coding.refuse_id(table, column, counts, "name it in columns", are_measured)
    return Normal() if table.labels[column] is None else LatentClass()


@dataclass(frozen=True, repr=False)
class Independent(Family):
    """Independent columns of several kinds, with values that may be missing at random.

    Normal columns have the draws ``mean`` and ``variance``, counts ``rate``, and categories
    ``probability``, each with an axis for the columns that have it. With every column normal this
    is the model of ``MultivariateNormal(covariance="diag")``, with a prior for each column.

    Parameters
    ----------
    columns : dict, optional
        Maps a column's name or position to any family that takes one column, your own included.
        Other columns are normal if they hold numbers, and categorical if not. In a result it
        holds every column, with its prior.
    """

    columns: Any = field(default=None, hash=False)
    _incomplete: tuple[int, ...] = field(default=(), init=False, compare=False)
    # How many statistics each column of another kind has, once data have shown that.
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
        for c, name in enumerate(table.names):
            part = stated[c] if c in stated else _unstated_part(table, c, counts)
            if isinstance(part, Binomial) and not isinstance(part.trials, int):
                raise ValueError(
                    f"in Independent, the Binomial of {table.title(c)} needs one number of trials "
                    "for all the rows. If they differ by row, fit that column alone"
                )
            if isinstance(part, LatentClass):
                if part.categories is None:
                    part = filled(part, categories=(coding.seen(table, c, counts),))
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
        names, parts, sizes = list(self.columns), {}, []
        for c, part, values, _ in self._each(data):
            parts[names[c]] = part = checked_for_data(part, values, k)
            if _known_size(part) is None:
                sizes.append(part.statistics(values[:1]).shape[1])
        incomplete = incomplete_columns(data)
        return changed(self, columns=parts, _incomplete=incomplete, _sizes=tuple(sizes))

    def _layout(self) -> Places:
        sizes, indicated, learnt = [], set(self._incomplete), iter(self._sizes)
        for c, part in enumerate(self.columns.values()):
            size = _known_size(part)
            if size is None:  # Without data, the contract's bound must serve.
                size = next(learnt) if self._sizes else sum(part.prior()[1:])
                indicated.add(c)
            sizes.append(size)
        return Places(sizes, sorted(indicated))

    def statistics(self, data: Floats) -> Floats:
        layout = self._layout()
        starts, out = layout.starts, np.zeros((layout.width, len(data)))
        for c, part, values, is_there in self._each(data):
            out[starts[c] : starts[c + 1], is_there] = part.statistics(values).T
        out[starts[-1] :] = np.isnan(data[:, layout.indicator > 0]).T
        return out[1:].T

    def _packing(self, data: Floats) -> Packing:
        parts = self.columns.values()
        is_diagonal = all(type(part) is Normal for part in parts) and not self._incomplete
        if is_diagonal and diagonal.is_large(data) and inherits(self, Independent, "statistics"):
            return diagonal.packing(np.array([part._origin for part in parts]))
        return super()._packing(data)

    def log_base(self, data: Floats) -> Floats:
        out = np.zeros(len(data))
        for _, part, values, is_there in self._each(data):
            out[is_there] += part.log_base(values)
        return out

    def prior(self) -> tuple[list[Any], int, int]:
        layout, kinds = self._layout(), {type(part) for part in self.columns.values()}
        addresses = {kind: FamilyKernels.of(kind).addresses() for kind in kinds}
        starts, indicator = layout.starts.tolist(), layout.indicator.tolist()
        slots, values, gammas, normals = list[int](), list[float](), 0, 0
        for c, part in enumerate(self.columns.values()):
            own, n_gammas, n_normals = part.prior()
            first_value = 1 + len(self.columns) * by_column.SLOT_SIZE + len(values)
            slots += by_column.Slot(
                *(starts[c], starts[c + 1], indicator[c]),
                *(gammas, gammas + n_gammas),
                *(normals, normals + n_normals),
                *(first_value, first_value + len(own)),
                *addresses[type(part)],
            )
            values += list(own)
            gammas, normals = gammas + n_gammas, normals + n_normals
        # The contract wants a variate for each statistic, and the indicators add some.
        statistics = layout.width - 1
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
        starts = self._layout().starts
        places = [s for c in self._of_kind(LatentClass) for s in range(starts[c], starts[c + 1])]
        return coefficients[..., [0, *places]]

    def _draw_names(self) -> DrawNames:
        classes = set(self._of_kind(LatentClass))
        measured = {c: part for c, part in enumerate(self.columns.values()) if c not in classes}
        taken = ["weight", "probability"] if classes else ["weight"]
        widths = (np.diff(self._layout().starts) + 1).tolist()
        return DrawNames(batches(measured), list(self.columns), widths, taken)

    def parameters(self, coefficients: Floats) -> Parameters:
        layout, names, each = self._layout(), self._draw_names(), []
        starts = layout.starts
        for family, columns in names.batches:
            first = columns[0]
            own = coefficients[..., starts[columns, None] + np.arange(-1, np.diff(starts)[first])]
            if _known_size(family) is None:
                own[..., 0, 0] = -coefficients[..., layout.indicator[first]]
            each.append(family.parameters(own))
        draws = names.gathered(each, coefficients.shape[:-1])
        if self._of_kind(LatentClass):
            draws |= self._classes().parameters(self._class_coefficients(coefficients))
        return draws

    def _for_any_row(self, coefficients: Floats) -> tuple[Self, Floats]:
        layout, normals, counts = self._layout(), self._of_kind(Normal), self._of_kind(Poisson)
        starts, constants = layout.starts, np.zeros((*coefficients.shape[:-1], len(self.columns)))
        linear, square = coefficients[..., starts[normals]], coefficients[..., starts[normals] + 1]
        constants[..., normals] = diagonal.constants(linear, square)
        constants[..., counts] = -np.exp(coefficients[..., starts[counts]])
        if classes := self._of_kind(LatentClass):
            of_classes = self._class_coefficients(coefficients)
            constants[..., classes] = self._classes()._constants(of_classes)
        family = changed(self, _incomplete=tuple(range(len(self.columns))))
        return family, layout.with_every_indicator(coefficients, constants)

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
