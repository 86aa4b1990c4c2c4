"""The package's warnings and errors, in the estimator's terms.

They are written for users of `sample`, `compare_k` and the command line, whose arguments the
estimator lacks. Every message passes through one table of phrases on its way out.
"""

import functools
import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ..reliability import Caution, held_back, warn_of

P = ParamSpec("P")
R = TypeVar("R")

# Patterns, and what replaces them. None is a lone word, which could be the name of a column.
_PHRASES = {
    r", or (give )?--\w.*": "",  # The command line's version of the advice before it.
    r"Weigh k = 1 with compare_k": 'Compare n_components=1, as n_components="auto" does,',
    r"\(see compare_k\)": '(n_components="auto" chooses it)',
    r"\b(smaller|larger|raise|another|choice of|at|that) k\b(?! planes)": r"\1 n_components",
    r"^k must": "n_components must",
    r"Give (thin=\d+), in place of \d+": (
        r"Try a smaller n_components, or for a longer run fastda.sample(posterior_.model, X, \1)"
    ),
    r"raise draws.*": "for a longer run, call fastda.sample(posterior_.model, X)",
    r"keep fewer draws.*": "use a smaller n_components or fewer columns",
    r", not tol=(\S+)": r", where \1 was sought",
    r"compare log_density": "compare their scores",
    r"go by the evidence": 'go by the evidence, with n_components="auto"',
    r"\b(MultivariateNormal with )?covariance=": "covariance_type=",
    r"use equal_variance=True": 'use covariance_type="tied"',
    r"name it in columns": "name it by Independent(columns=...)",
    r"drop some, use Independent": 'drop some, use covariance_type="diag"',
}

_ADVISES_A_FAMILY = re.compile(
    r"\b(use|with|to|by|or) (fastda\.)?(Independent|LatentClass|(Multivariate)?Normal|StudentT)\b"
    r"|\b(use a family|firmer prior|(state|widen) the prior)\b"
)
_HOW_TO_GIVE_ONE = (
    "A family, which also holds the prior, is given as BayesianMixture(family=...), "
    "with covariance_type=None"
)


def reworded(text: str) -> str:
    """Return a message with advice that the estimator's user can follow."""
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text)
    if _ADVISES_A_FAMILY.search(text):
        return f"{text.removesuffix('.')}. {_HOW_TO_GIVE_ONE}"
    return text


def rewording(method: Callable[P, R]) -> Callable[P, R]:
    """Make a method reword its errors and its warnings, and issue each warning just once."""

    @functools.wraps(method)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            with held_back() as cautions:
                result = method(*args, **kwargs)
        except (TypeError, ValueError) as error:
            if (text := reworded(str(error))) == str(error):
                raise
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(text).with_traceback(error.__traceback__) from None
        warn_of(Caution(each.kind, reworded(each)) for each in dict.fromkeys(cautions))
        return result

    return wrapped
