"""Checking a user's family against the contract, before kernels rely on it.

Kernels have no bounds checks. So each compiled member is first tried on arrays that lie within
far larger ones. It has strayed if it changes their margins, or if those change its result.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.core.errors import NumbaError

from ..arrays import Floats
from ..checks import is_ours
from ..kernels.compile import Kernel
from ..kernels.layout import DRAW, GAMMA_SHAPES, LOG_NORMALIZER
from .base import Family
from .fields import changed, parts
from .indicators import incomplete_columns
from .multivariate_normal import form_name

_MARGIN = 2**14  # Numbers on either side of an array. A member that strays further is not seen.
_MARKS = 0.3125, 2.75  # Two fillings of the margins, which no member would write by chance.
_ROWS = 3  # Of the data, which show the members' shapes.
_BATCH = 2  # Draws.


class _Trial(NamedTuple):
    """What a member returned or left in its last array, and whether it kept to its arrays."""

    result: Floats
    wrote_outside: bool
    read_outside: bool


def _run_within_margins(
    function: Callable[..., Any], arrays: list[Floats], mark: float
) -> tuple[Floats, bool]:
    wholes = [np.pad(array.ravel(), _MARGIN, constant_values=mark) for array in arrays]
    views = [w[_MARGIN:-_MARGIN].reshape(a.shape) for w, a in zip(wholes, arrays, strict=True)]
    returned = function(*views)
    margins = np.concatenate([wholes[-1][:_MARGIN], wholes[-1][-_MARGIN:]])
    return views[-1] if returned is None else np.array(returned), bool((margins != mark).any())


def _try(family: Family, member: str, signature: Any, *arrays: Floats) -> _Trial:
    name, function = f"{type(family).__name__}.{member}", getattr(family, member)
    if inspect.ismethod(function):
        raise TypeError(f"{name} must be a static method, since Numba compiles it")
    try:
        function = Kernel(function, signature).compiled()
    except (NumbaError, TypeError) as error:
        raise TypeError(f"Numba cannot compile {name}: {error}") from error
    (first, wrote), (second, _) = (_run_within_margins(function, [*arrays], m) for m in _MARKS)
    return _Trial(first, wrote, not np.array_equal(first, second, equal_nan=True))


def _checked_prior(family: Family) -> tuple[Floats, int, int]:
    prior = family.prior()
    is_triple = isinstance(prior, tuple | list) and len(prior) == 3
    if is_triple and all(np.ndim(count) == 0 and count >= 0 for count in prior[1:]):
        values = np.array(prior[0], dtype=float)
        if values.ndim == 1:
            return values, int(prior[1]), int(prior[2])
    raise TypeError(
        f"{type(family).__name__}.prior() must return a list of numbers, and how many gammas and "
        f"normals a draw takes, not {prior!r:.80}"
    )


def _total(family: Family, rows: Floats) -> Floats:
    """Return the total of some rows, having checked the shapes that the family gives."""
    name, statistics = type(family).__name__, family.statistics(rows)
    if np.ndim(statistics) != 2 or len(statistics) != len(rows):
        raise ValueError(
            f"{name}.statistics must give a row for each observation, but for {len(rows)} it "
            f"gave the shape {np.shape(statistics)}"
        )
    if (shape := np.shape(family.log_base(rows))) not in ((), (len(rows),)):
        raise ValueError(
            f"{name}.log_base must give a number for each observation, but for {len(rows)} it "
            f"gave the shape {shape}"
        )
    return np.append(len(rows), np.sum(statistics, axis=0, dtype=float))


def check_contract(family: Family, data: Floats | None) -> None:
    """Raise if a user's family, with its prior filled in, would make a kernel stray.

    With no data to show the width of a total, it is taken to be the most that is allowed.
    """
    if data is None:
        for part in parts(family).values():
            check_contract(part, None)
    if is_ours(type(family)):
        return
    name, (prior, gammas, normals) = type(family).__name__, _checked_prior(family)
    declared = f"{name}.prior() declares {gammas} gamma and {normals} normal variates"
    too_few = f"{declared}, but together they must be at least as many as the statistics"
    total = np.zeros(1 + gammas + normals) if data is None else _total(family, data[:_ROWS])
    if len(total) > 1 + gammas + normals:
        raise ValueError(f"{too_few}, which are {len(total) - 1}")
    if form_name(family) != "full":  # The form has compiled members of its own, which are ours.
        return

    shapes = _try(family, "gamma_shapes", GAMMA_SHAPES, prior, total, np.zeros(gammas))
    if shapes.wrote_outside:
        raise ValueError(f"{name}.gamma_shapes fills too many shapes: {declared}")
    variates = np.ones((gammas, _BATCH)), np.zeros((gammas, _BATCH)), np.zeros((normals, _BATCH))
    draw = _try(family, "draw", DRAW, prior, total, *variates, np.zeros((len(total), _BATCH)))
    if draw.wrote_outside and data is None:
        raise ValueError(f"{too_few}, and {name}.draw fills more coefficients than that allows")
    if draw.wrote_outside:
        raise ValueError(
            f"{name}.draw fills more than {len(total)} coefficients: there is a constant, and "
            "one for each of the statistics"
        )
    normalizer = _try(family, "log_normalizer", LOG_NORMALIZER, prior, total)
    for member, trial in (("gamma_shapes", shapes), ("draw", draw), ("log_normalizer", normalizer)):
        if trial.read_outside:
            raise ValueError(
                f"{name}.{member} reads past the end of an array. The prior has {len(prior)} "
                f"numbers, a total has {len(total)}, and {declared}"
            )
    if not (shapes.result >= 0).all():  # A variate would be sought for ever.
        raise ValueError(f"{name}.gamma_shapes must give positive shapes, not {shapes.result}")


def checked_for_data(family: Family, data: Floats, k: int) -> Family:
    """Return what `for_data` gives, once that has been checked against the contract.

    A subclass's own `for_data` may lose the private record of which columns lack values, as
    `dataclasses.replace` does. The holes would then be fitted as values, so it is put back.
    """
    family = family.for_data(data, k)
    if hasattr(family, "_incomplete") and not is_ours(type(family)):
        incomplete = incomplete_columns(data)
        if incomplete and family._packing(data).name != "completed":
            family = changed(family, _incomplete=incomplete)
    check_contract(family, data)
    return family
