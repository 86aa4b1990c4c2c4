"""From the flags to the model, and to the way that its data are read."""

import dataclasses
import json
from argparse import Namespace
from typing import Any

import numpy as np

import fastda

from .reader.options import Reading

_KINDS = {"normal": fastda.Normal, "poisson": fastda.Poisson, "latent-class": fastda.LatentClass}

# The flags that belong to one family, by the names that argparse gives them.
_FAMILY_OF = {
    "trials": "binomial",
    "failures": "binomial",
    "exposure": "poisson",
    "covariance": "multivariate-normal",
    "equal_variance": "normal",
}
# Those of them that are passed on as they are, and that ``--prior`` therefore does not take.
_USAGE = {
    "exposure": "--exposure COLUMN",
    "covariance": "--covariance FORM",
    "equal_variance": "--equal-variance",
}
_COUNTERPARTS = {
    ("covariance", "normal"): "--equal-variance",
    ("equal_variance", "multivariate-normal"): "--covariance tied",
}


def _refuse_flags_of_other_families(args: Namespace) -> None:
    for name, family in _FAMILY_OF.items():
        if getattr(args, name) is not None and args.family != family:
            message = f"--{name.replace('_', '-')} is for --family {family}"
            if counterpart := _COUNTERPARTS.get((name, args.family)):
                message += f". The {args.family} family has {counterpart}"
            raise ValueError(message)


def _independent(settings: list[str]) -> fastda.Independent:
    columns = {}
    for setting in settings:
        name, _, kind = setting.rpartition("=")
        if not name or kind not in _KINDS:
            raise ValueError(
                f"--prior {setting}: for the independent family, give COLUMN=KIND, "
                f"with one of {', '.join(_KINDS)}"
            )
        columns[name] = _KINDS[kind]()
    return fastda.Independent(columns or None)


def _value(setting: str) -> Any:
    name, _, text = setting.partition("=")
    try:
        return (
            json.loads(text) if "[" in text else np.array(text.split(","), float).squeeze().tolist()
        )
    except ValueError:
        raise ValueError(
            f"--prior {setting}: give {name}=VALUE, with a number or a JSON list"
        ) from None


def _family(args: Namespace) -> fastda.Family:
    kind = getattr(fastda, args.family.title().replace("-", ""))
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}
    _refuse_flags_of_other_families(args)
    if args.trials is not None and args.failures is not None:
        raise ValueError("give --trials or --failures, but not both")
    if kind is fastda.Independent:
        return _independent(args.prior)
    if (args.response is None) == (kind is fastda.Regression):
        raise ValueError("--family regression and --response COLUMN go together")
    # The reader puts the response after the predictors.
    values: dict[str, Any] = {} if args.response is None else {"response": -1}
    values |= {name: getattr(args, name) for name in _USAGE if getattr(args, name) is not None}
    flagged = "response", "predictors", *_USAGE
    fields = {name: field for name, field in fields.items() if name not in flagged}
    for setting in args.prior:
        name = setting.partition("=")[0]
        if (keyword := name.replace("-", "_")) in _USAGE:
            raise ValueError(
                f"--prior {setting}: give {_USAGE[keyword]} instead, with --family "
                f"{_FAMILY_OF[keyword]}"
            )
        if name not in fields:
            raise ValueError(
                f"--prior {setting}: the {args.family} family's names are {', '.join(fields)}"
            )
        values[name] = _value(setting)
    if args.trials is not None and args.trials.isdigit():
        values["trials"] = int(args.trials)
    for name, field in fields.items():
        if field.default is dataclasses.MISSING and name not in values:
            raise ValueError(f"the {args.family} family needs --prior {name}=VALUE")
    return kind(**values)


def model_of(args: Namespace) -> fastda.Mixture:
    """Return the model, with the largest k if there are several."""
    k = max(args.k) if args.command == "evidence" else args.k
    return fastda.Mixture(
        _family(args), k, concentration=args.concentration, equal_weights=args.equal_weights
    )


def _denominator(args: Namespace) -> tuple[str, str | None]:
    """Return the flag that names the column which follows the counts, if any, and that column."""
    if args.trials is not None and not args.trials.isdigit():
        return "--trials", args.trials
    if args.failures is not None:
        return "--failures", args.failures
    return "--exposure", args.exposure


def reading_of(args: Namespace, family: fastda.Family) -> Reading:
    """Return the reader's flags, with what the family can take."""
    last_flag, last_column = _denominator(args)
    if last_column is not None and len(args.column) > 1:
        raise ValueError(f"with {last_flag} COLUMN, give one --column for the counts")
    takes_two = isinstance(family, fastda.Binomial) and family.trials is None and not last_column
    flags = {
        f.name: getattr(args, f.name) for f in dataclasses.fields(Reading) if hasattr(args, f.name)
    }
    return Reading(
        columns=tuple(args.column),
        last_column=last_column,
        last_flag=last_flag,
        several=family.multivariate or takes_two,
        categories={"latent-class": "all", "independent": "text", "regression": "text"}.get(
            args.family, ""
        ),
        takes_missing=isinstance(family, fastda.MultivariateNormal | fastda.StudentT),
        wants_ids=getattr(args, "membership", None) is not None,
        **flags,
    )
