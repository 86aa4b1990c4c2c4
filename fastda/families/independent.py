"""Columns that are independent within a component, each normal, a count or categorical.

The statistics are each column's in turn, and 0 where its value is missing. A column that lacks
some values also has an indicator of that, after all the others. Its coefficient cancels the
column's constant term, so the column drops out of such a row: missing at random.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numba import carray

from ..arrays import Floats
from ..data.faults import is_not_a_count, refuse_rows
from ..data.ids import looks_like_an_id
from ..data.table import Table
from ..kernels.compile import inline
from ..kernels.layout import on_stack
from . import categories as coding
from .base import Axes, Family, Parameters
from .latent_class import LatentClass
from .normal import Normal
from .poisson import Poisson

_KINDS = Normal, Poisson, LatentClass

# The kernels' prior has a record for each column: its kind, its statistics' first place and
# number, its missing place or 0, its first gamma and normal, and then its own prior's numbers.
_KIND, _FIRST, _SIZE, _MISSING, _GAMMA, _NORMAL, _OWN, _RECORD = 0, 1, 2, 3, 4, 5, 6, 10

_normal_shapes, _poisson_shapes, _class_shapes = (inline(kind.gamma_shapes) for kind in _KINDS)
_normal_draw, _poisson_draw, _class_draw = (inline(kind.draw) for kind in _KINDS)
_normal_log, _poisson_log, _class_log = (inline(kind.log_normalizer) for kind in _KINDS)


@inline
def _column_total(record: Floats, total: Floats, out: Floats) -> None:
    """Fill the total of one column alone."""
    missing = int(record[_MISSING])
    seen = total[0] - (total[missing] if missing else 0.0)
    out[0] = seen if seen > 0.0 else 0.0
    for s in range(int(record[_SIZE])):
        out[1 + s] = total[int(record[_FIRST]) + s]


def _checked_columns(name: str, value: Any) -> dict[Any, Family]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str | int) for key in value):
        raise TypeError(f"{name} must map names or positions to families, not {value!r}")
    for key, family in value.items():
        if type(family) not in _KINDS:
            raise TypeError(
                f"{name}[{key!r}] must be Normal(), Poisson() or LatentClass(), not {family!r}"
            )
    return dict(value)


def _column(part: Family, values: Floats) -> Floats:
    """Return a column in the shape that its family takes."""
    return values[:, None] if part.multivariate else values


@dataclass(frozen=True, repr=False)
class Independent(Family):
    """Independent columns of several kinds, with values that may be missing at random.

    Normal columns have the draws ``mean`` and ``variance``, counts ``rate``, and categories
    ``probability``, each with an axis for the columns of its kind. With every column normal this
    is the model of diagonal covariances, whose cost grows only in step with the columns.

    Parameters
    ----------
    columns : dict, optional
        Maps a column's name or position to a `Normal`, a `Poisson` or a `LatentClass`. Other
        columns are normal if they hold numbers, and categorical if not. In a result it holds
        every column, with its prior.
    """

    columns: Any = field(default=None, hash=False)
    _incomplete: tuple[int, ...] = field(default=(), init=False, compare=False)

    multivariate = True
    _takes_missing = True

    def __post_init__(self) -> None:
        self._check_fields(columns=_checked_columns)

    def __repr__(self) -> str:
        is_long = self.columns and len(self.columns) > 12
        return f"Independent({f'<{len(self.columns)} columns>' if is_long else self.columns})"

    def _stated(self, table: Table) -> dict[int, Family]:
        """Return the families that the user gave, by the places of their columns."""
        stated = {}
        for key, family in (self.columns or {}).items():
            if str(key) in table.names:
                place = table.names.index(str(key))
            elif isinstance(key, int) and -len(table.names) <= key < len(table.names):
                place = key % len(table.names)
            else:
                raise ValueError(f"columns has {key!r}, but the data have {', '.join(table.names)}")
            if place in stated:
                raise ValueError(f"columns gives two families for {table.title(place)}")
            stated[place] = family
        return stated

    def _encoded(self, table: Table, counts: Floats | None) -> tuple[Self, Floats]:
        stated, parts, data = self._stated(table), {}, table.values.copy()
        may_have_id = counts is None and table.is_named and len(data.T) > 1 and not table.is_vetted
        vetted = dataclasses.replace(table, is_vetted=True)
        for c, (name, values) in enumerate(zip(table.names, table.values.T, strict=True)):
            is_id = looks_like_an_id(name, values, are_measured=not table.labels[c])
            if may_have_id and is_id and c not in stated:
                raise ValueError(
                    f"data {table.title(c)} differs from row to row, as an id does: leave it out, "
                    "or name it in columns to have it fitted"
                )
            part = parts[name] = stated.get(
                c, Normal() if table.labels[c] is None else LatentClass()
            )
            if isinstance(part, LatentClass):
                if len(part.categories or [()]) != 1:
                    raise ValueError(f"categories must hold one list for {table.title(c)}")
                (found,) = part.categories or [coding.seen(vetted, c, counts)]
                parts[name] = part._filled(categories=(found,))
                data[:, c] = coding.encoded(table, c, found, counts)
            else:
                table.refuse_text([c], "make it a LatentClass")
        is_count = [isinstance(part, Poisson) for part in parts.values()]
        refuse_rows(data, is_not_a_count(data) & is_count, "counts must be whole numbers from 0 up")
        return dataclasses.replace(self, columns=parts)._filled(_incomplete=self._incomplete), data

    def _each(self, data: Floats) -> Iterator[tuple[Any, Floats, Any]]:
        """Yield each column's family, its values that are there, and the rows that have those."""
        for part, values in zip(self.columns.values(), data.T, strict=True):
            is_there = ~np.isnan(values)
            yield part, _column(part, values[is_there]), is_there

    def for_data(self, data: Floats, k: int) -> Self:
        parts = {}
        for name, (part, values, _) in zip(self.columns, self._each(data), strict=True):
            if not len(values):
                raise ValueError(f"data column {name!r} has only missing values: leave it out")
            parts[name] = part.for_data(values, k)
        incomplete = tuple(np.flatnonzero(np.isnan(data).any(axis=0)).tolist())
        return dataclasses.replace(self, columns=parts)._filled(_incomplete=incomplete)

    def _starts(self) -> Any:
        """Return where each column's coefficients start, and then those of missing values."""
        sizes: dict[type, int] = {Normal: 2, Poisson: 1}
        parts = self.columns.values()
        return np.cumsum([1, *(sizes.get(type(p)) or len(p.categories[0]) - 1 for p in parts)])

    def statistics(self, data: Floats) -> Floats:
        starts = self._starts() - 1
        out = np.zeros((starts[-1] + len(self._incomplete), len(data)))
        for c, (part, values, is_there) in enumerate(self._each(data)):
            out[starts[c] : starts[c + 1], is_there] = part.statistics(values).T
        out[starts[-1] :] = np.isnan(data[:, list(self._incomplete)]).T
        return out.T

    def log_base(self, data: Floats) -> Floats:
        out = np.zeros(len(data))
        for part, values, is_there in self._each(data):
            out[is_there] += part.log_base(values) if len(values) else 0.0
        return out

    def prior(self) -> tuple[list[Any], int, int]:
        starts, records, gammas, normals = self._starts(), [], 0, 0
        for c, part in enumerate(self.columns.values()):
            values, n_gammas, n_normals = part.prior()
            missing = starts[-1] + self._incomplete.index(c) if c in self._incomplete else 0
            layout = _KINDS.index(type(part)), starts[c], starts[c + 1] - starts[c], missing
            records += [*layout, gammas, normals, *values, 0, 0][:_RECORD]
            gammas, normals = gammas + n_gammas, normals + n_normals
        # The contract wants a variate for each statistic, and missing values add some.
        return records, gammas, max(normals, starts[-1] - 1 + len(self._incomplete) - gammas)

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        alone = carray(on_stack(len(total)), len(total))
        for start in range(0, len(prior), _RECORD):
            record = prior[start : start + _RECORD]
            _column_total(record, total, alone)
            its, shapes = record[_OWN : _OWN + 3 + (record[_KIND] == 0)], out[int(record[_GAMMA]) :]
            if record[_KIND] == 0:
                _normal_shapes(its, alone, shapes)
            elif record[_KIND] == 1:
                _poisson_shapes(its, alone, shapes)
            else:
                _class_shapes(its, alone, shapes)

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        """Draw the last column first, since each puts its constant where the one before ends."""
        alone, n = carray(on_stack(len(total)), len(total)), out.shape[1]
        constant = carray(on_stack(n), n)
        for i in range(n):
            constant[i] = 0.0
        for start in range(len(prior) - _RECORD, -1, -_RECORD):
            record = prior[start : start + _RECORD]
            _column_total(record, total, alone)
            its = record[_OWN : _OWN + 3 + (record[_KIND] == 0)]
            rows = out[int(record[_FIRST]) - 1 :]
            g, z, missing = int(record[_GAMMA]), int(record[_NORMAL]), int(record[_MISSING])
            if record[_KIND] == 0:
                _normal_draw(its, alone, gamma[g:], log_gamma[g:], normal[z:], rows)
            elif record[_KIND] == 1:
                _poisson_draw(its, alone, gamma[g:], log_gamma[g:], normal[z:], rows)
            else:
                _class_draw(its, alone, gamma[g:], log_gamma[g:], normal[z:], rows)
            for i in range(n):
                constant[i] += rows[0, i]
                if missing:
                    out[missing, i] = -rows[0, i]
        for i in range(n):
            out[0, i] = constant[i]

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        alone, result = carray(on_stack(len(total)), len(total)), 0.0
        for start in range(0, len(prior), _RECORD):
            record = prior[start : start + _RECORD]
            _column_total(record, total, alone)
            its = record[_OWN : _OWN + 3 + (record[_KIND] == 0)]
            if record[_KIND] == 0:
                result += _normal_log(its, alone)
            elif record[_KIND] == 1:
                result += _poisson_log(its, alone)
            else:
                result += _class_log(its, alone)
        return result

    def _of_kind(self, kind: type) -> list[int]:
        return [c for c, part in enumerate(self.columns.values()) if type(part) is kind]

    def _left_out(self) -> list[str]:
        parts = (self.columns or {}).items()
        missing = [f"{value} for {name!r}" for name, part in parts for value in part._left_out()]
        return missing if self.columns else ["columns"]

    def _classes(self) -> LatentClass:
        """Return the categorical columns as one family."""
        return LatentClass(categories=list(self._categories().values()))

    def _class_coefficients(self, coefficients: Floats) -> Floats:
        starts = self._starts()
        places = [s for c in self._of_kind(LatentClass) for s in range(starts[c], starts[c + 1])]
        return coefficients[..., [0, *places]]

    def parameters(self, coefficients: Floats) -> Parameters:
        starts, parts, found = self._starts(), list(self.columns.values()), Parameters()
        if normals := self._of_kind(Normal):
            variance = -0.5 / coefficients[..., starts[normals] + 1]
            origins = np.array([parts[c]._origin for c in normals])
            found |= {
                "mean": origins + coefficients[..., starts[normals]] * variance,
                "variance": variance,
            }
        if counts := self._of_kind(Poisson):
            found["rate"] = np.exp(coefficients[..., starts[counts]])
        if self._of_kind(LatentClass):
            found |= self._classes().parameters(self._class_coefficients(coefficients))
        return found

    def _for_any_row(self, coefficients: Floats) -> tuple[Self, Floats]:
        starts, normals, counts = self._starts(), self._of_kind(Normal), self._of_kind(Poisson)
        of_missing = np.empty((*coefficients.shape[:-1], len(self.columns)))
        linear, square = coefficients[..., starts[normals]], coefficients[..., starts[normals] + 1]
        of_missing[..., normals] = -0.5 * np.log(-2 * square) - linear**2 / (4 * square)
        of_missing[..., counts] = np.exp(coefficients[..., starts[counts]])
        if classes := self._of_kind(LatentClass):
            _, of_classes = self._classes()._for_any_row(self._class_coefficients(coefficients))
            of_missing[..., classes] = of_classes[..., -len(classes) :]
        family = self._filled(_incomplete=tuple(range(len(self.columns))))
        return family, np.concatenate([coefficients[..., : starts[-1]], of_missing], axis=-1)

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Any:
        if not self.columns:
            raise ValueError("to simulate, give Independent the family of every column")
        rows = len(next(iter(parameters.values())))
        has_text = any(map(coding.is_text, self._categories().values()))
        out = np.empty((rows, len(self.columns)), object if has_text else float)
        for kind in _KINDS:
            if places := self._of_kind(kind):
                part = self._classes() if kind is LatentClass else kind()
                out[:, places] = part.simulate(parameters, rng)
        return out

    def coordinates(self, data: Floats) -> Floats:
        points = data.copy()
        for part, values in zip(self.columns.values(), points.T, strict=True):
            if isinstance(part, LatentClass):
                values[:] = part.coordinates(values[:, None])[:, 0]
            else:
                values[np.isnan(values)] = part._origin if isinstance(part, Normal) else 0.0
        return points

    def axes(self, columns: Sequence[str]) -> Axes:
        normals, counts, classes = ([columns[c] for c in self._of_kind(kind)] for kind in _KINDS)
        categories = coding.union(list(self._categories().values()))
        return {
            "mean": {"column": normals},
            "variance": {"column": normals},
            "rate": {"count_column": counts},
            "probability": {"categorical_column": classes, "category": categories},
        }

    def _normal_columns(self, data: Floats) -> list[int]:
        return self._of_kind(Normal)

    def _categories(self) -> dict[int, coding.Categories]:
        parts = list(self.columns.values())
        return {c: parts[c].categories[0] for c in self._of_kind(LatentClass)}

    def _moments(self, parameters: Parameters, columns: list[int]) -> tuple[Floats, Floats]:
        shape = *parameters["weight"].shape, len(self.columns)
        mean, variance = np.zeros(shape), np.zeros(shape)
        if normals := self._of_kind(Normal):
            mean[..., normals], variance[..., normals] = parameters["mean"], parameters["variance"]
        if counts := self._of_kind(Poisson):
            mean[..., counts] = variance[..., counts] = parameters["rate"]
        return mean[..., columns], variance[..., columns, None] * np.eye(len(columns))

    def _view(self, data: Floats, column: int) -> str:
        part = list(self.columns.values())[column]
        return part._view(data, 0)
