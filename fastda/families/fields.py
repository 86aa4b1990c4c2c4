"""Checking and filling in the fields of a family, which is a frozen dataclass."""

import copy
from collections.abc import Callable
from typing import Any, TypeVar

from .base import Family

F = TypeVar("F", bound=Family)

#: The metadata of a field in which None is a choice of model, and not a value still to be set.
NOT_OF_THE_PRIOR = {"is_of_the_prior": False}


def check_fields(family: Family, **checks: Callable[[str, Any], Any]) -> None:
    """Check, and convert in place, those of the named fields that were given."""
    for name, check in checks.items():
        if (value := getattr(family, name)) is not None:
            vars(family)[name] = check(name, value)


def changed(family: F, **values: Any) -> F:
    """Return a copy with these values. Unlike `dataclasses.replace`, it keeps private fields."""
    result = copy.copy(family)
    vars(result).update(values)
    return result


def filled(family: F, **values: Any) -> F:
    """Return a copy with these values in its private fields, and in those that were left out."""
    wanted = [name for name in values if name.startswith("_") or getattr(family, name) is None]
    return changed(family, **{name: values[name] for name in wanted})


def parts(family: Family) -> dict[Any, Family]:
    """Return the families that this one holds by name, as `Independent` holds its columns'."""
    holders = (value for value in vars(family).values() if isinstance(value, dict))
    return {key: part for each in holders for key, part in each.items() if isinstance(part, Family)}


def left_out(family: Family) -> list[str]:
    """Return the names of the prior's values that are still to be set."""
    fields = getattr(family, "__dataclass_fields__", {})  # A user's family may have none.
    others = {name for name, field in fields.items() if field.metadata == NOT_OF_THE_PRIOR}
    names = [name for name, value in vars(family).items() if value is None and name not in others]
    for key, part in parts(family).items():
        names += [f"{name} for {key!r}" for name in left_out(part)]
    return names


def inherits(family: Family, base: type[Family], *members: str) -> bool:
    """Say whether a family is of this class, or of a subclass that leaves these members alone."""
    if not isinstance(family, base):
        return False
    return all(getattr(type(family), member) is getattr(base, member) for member in members)
