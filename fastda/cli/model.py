"""From the flags to the model, and to the way that its data are read."""

import dataclasses
import json
from argparse import Namespace
from typing import Any

import numpy as np

import fastda

from .reader.options import Reading

_KINDS = {"normal": fastda.Normal, "poisson": fastda.Poisson, "latent-class": fastda.LatentClass}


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
    given = [f"--{flag}" for flag in ("trials", "failures") if getattr(args, flag) is not None]
    if given and "trials" not in fields:
        raise ValueError(f"{given[0]} is for --family binomial")
    if len(given) > 1:
        raise ValueError("give --trials or --failures, but not both")
    if kind is fastda.Independent:
        return _independent(args.prior)
    if (args.response is None) == (kind is fastda.Regression):
        raise ValueError("--family regression and --response COLUMN go together")
    # The reader puts the response after the predictors.
    values: dict[str, Any] = {} if args.response is None else {"response": -1}
    fields = {
        name: field for name, field in fields.items() if name not in ("response", "predictors")
    }
    for setting in args.prior:
        if (name := setting.partition("=")[0]) not in fields:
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


def reading_of(args: Namespace, family: fastda.Family) -> Reading:
    """Return the reader's flags, with what the family can take."""
    last_column = args.failures if args.trials is None or args.trials.isdigit() else args.trials
    if last_column is not None and len(args.column) > 1:
        raise ValueError("with a column of trials or failures, give one --column for the successes")
    takes_two = isinstance(family, fastda.Binomial) and family.trials is None and not last_column
    flags = {
        f.name: getattr(args, f.name) for f in dataclasses.fields(Reading) if hasattr(args, f.name)
    }
    return Reading(
        columns=tuple(args.column),
        last_column=last_column,
        several=family.multivariate or takes_two,
        categories={"latent-class": "all", "independent": "text", "regression": "text"}.get(
            args.family, ""
        ),
        takes_missing=isinstance(family, fastda.MultivariateNormal | fastda.StudentT),
        wants_ids=getattr(args, "membership", None) is not None,
        **flags,
    )
