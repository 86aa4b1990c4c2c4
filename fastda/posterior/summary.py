"""The table of estimates, and its warnings."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..families.base import Axes
from ..storage import Saveable
from ..tables import paragraphs, table, to_precision

_COLUMNS = ("mean", "sd", "lower", "upper", "ess", "r_hat")
_WORST_R_HAT, _FEWEST_EFFECTIVE, _OFTEN_AMBIGUOUS = 1.02, 400, 0.25
_MOST_RANKED = 4e6  # Values beyond which ranking them for the diagnostics takes seconds.


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Saveable):
    """Estimates for relabelled draws. ``summary["mean[0]"]`` is one row, as a dict.

    Attributes
    ----------
    names : tuple of str
        The rows, such as ``weight[0]`` or ``mean[1, waiting]``.
    mean, sd, lower, upper, ess, r_hat : ndarray
        For each row, the posterior mean and standard deviation, the central interval,
        the effective sample size and the split R-hat.
    level : float
        The probability of the intervals.
    warnings : tuple of str
        What is wrong with the fit, if anything.
    """

    names: tuple[str, ...]
    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    ess: Floats
    r_hat: Floats
    level: float
    warnings: tuple[str, ...]
    _heading: str

    def __getitem__(self, name: str) -> dict[str, float]:
        if name not in self.names:
            raise KeyError(
                f"no row is named {name!r}: the names run from "
                f"{self.names[0]!r} to {self.names[-1]!r}"
            )
        return {column: float(getattr(self, column)[self.names.index(name)]) for column in _COLUMNS}

    def to_pandas(self) -> Any:
        """Return the table as a DataFrame, if pandas is installed."""
        import pandas as pd

        return pd.DataFrame(
            {column: getattr(self, column) for column in _COLUMNS}, index=self.names
        )

    def __str__(self) -> str:
        tail = 50 * (1 - self.level)
        header = ["", "mean", "sd", f"{tail:.3g}%", f"{100 - tail:.4g}%", "ESS", "R-hat"]
        rows = [
            [
                name,
                *(to_precision(v, min(sd, upper - lower)) for v in (mean, sd, lower, upper)),
                f"{ess:.0f}".replace("nan", "-"),
                f"{r_hat:.3f}".replace("nan", "-"),
            ]
            for name, mean, sd, lower, upper, ess, r_hat in zip(
                self.names, *(getattr(self, column) for column in _COLUMNS), strict=True
            )
        ]
        return "\n".join(
            [self._heading, "", table(header, rows), *paragraphs(warnings=self.warnings)]
        )


def _rows(draws: dict[str, Floats], axes: Axes) -> dict[str, Floats]:
    """Name each scalar's (chain, draw) values, leaving out mirror images and structural zeros."""
    rows = {}
    for name, values in draws.items():
        labels = list(axes.get(name, {}).values()) or [range(size) for size in values.shape[3:]]
        symmetric = len(labels) == 2 and labels[0] is labels[1]
        for j, *index in itertools.product(*map(range, values.shape[2:])):
            own = np.moveaxis(values, (0, 1), (-2, -1))[(j, *index)]
            if not (symmetric and index[0] > index[1]) and (not index or own[0, 0] or own.any()):
                place = ", ".join(
                    [str(j), *(str(axis[i]) for axis, i in zip(labels, index, strict=True))]
                )
                rows[f"{name}[{place}]"] = own
    return rows


def _describe(values: Floats, level: float, ranked: bool) -> list[float]:
    from arviz_stats.base import array_stats

    values = np.ascontiguousarray(values)
    lower, middle, upper = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2])
    unit = np.abs(values - middle).max()
    if not unit:
        return [middle, 0.0, lower, upper, np.nan, np.nan]
    scaled, ess, r_hat = (values - middle) / unit, np.nan, np.nan
    if values.shape[1] >= 8:
        halves = scaled if len(values) > 1 else scaled[0, : values.shape[1] // 2 * 2].reshape(2, -1)
        with np.errstate(all="ignore"):
            spread = scaled / scaled.std()
            ess = array_stats.ess(spread, method="bulk" if ranked else "mean")
            r_hat = array_stats.rhat(halves, method="rank" if ranked else "split")
    return [
        middle + unit * scaled.mean(),
        unit * scaled.std(),
        lower,
        upper,
        float(ess),
        float(r_hat),
    ]


def _warnings(
    names: list[str], ess: Floats, r_hat: Floats, p_empty: Floats, ambiguity: float
) -> list[str]:
    found = []
    if (r_hat > _WORST_R_HAT).any():
        worst = np.nanargmax(r_hat)
        found.append(
            f"the chains disagree (R-hat is {r_hat[worst]:.2f} for "
            f"{names[worst]}), so these estimates "
            "cannot be trusted: run longer, or try another k"
        )
    if np.isnan(ess).all():
        found.append(
            "there are too few draws to tell whether the chains have converged: ask for more draws"
        )
    elif np.nanmin(ess) < _FEWEST_EFFECTIVE:
        found.append(
            f"there are too few effective draws ({np.nanmin(ess):.0f} for "
            f"{names[np.nanargmin(ess)]}, "
            f"where {_FEWEST_EFFECTIVE} are wanted): raise draws or thin"
        )
    if len(empty := np.flatnonzero(p_empty > 0.5)):
        which = (
            f"component {empty[0]} is"
            if len(empty) == 1
            else f"components {', '.join(map(str, empty))} are"
        )
        found.append(f"{which} mostly empty, and so mostly the prior: a smaller k may do")
    if ambiguity > _OFTEN_AMBIGUOUS:
        found.append(
            f"the labelling was ambiguous in {ambiguity:.0%} of draws: some components overlap, "
            "so read their separate estimates with care"
        )
    return found


def summarise(
    heading: str,
    draws: dict[str, Floats],
    axes: Axes,
    level: float,
    empty: Floats,
    ambiguity: float,
) -> Summary:
    """Summarise relabelled draws, given each component's probability of being empty."""
    rows = _rows(draws, axes)
    ranked = sum(values.size for values in rows.values()) <= _MOST_RANKED
    mean, sd, lower, upper, ess, r_hat = np.array(
        [_describe(v, level, ranked) for v in rows.values()]
    ).T.copy()
    warnings = _warnings(list(rows), ess, r_hat, empty, ambiguity)
    return Summary(tuple(rows), mean, sd, lower, upper, ess, r_hat, level, tuple(warnings), heading)
