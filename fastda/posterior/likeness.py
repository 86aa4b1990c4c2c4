"""Groups whose rows are more alike, within their component, than independent rows would be.

Each group goes to its likeliest component, where a normal column is fitted by least squares: on a
regression's centred terms, or on the intercept alone. Row i's score for a term is s_i = x_i r_i,
with r_i its residual. The term's design effect is

    D = sum over groups of (sum of their s_i)^2 / sum over rows of s_i^2,

the variance of its coefficient when groups are the independent units, over that when rows are. For
n rows a group, with correlation rho, the intercept has D = 1 + (n - 1) rho.

If the rows are independent, f D is about chi-squared on f degrees of freedom, by Satterthwaite's
f = (sum v_g)^2 / sum v_g^2, where v_g is group g's sum of x_i^2. Fitting and classifying both
lower D, so the test errs towards silence.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Indices
from ..data.groups import Grouping
from ..families.columns import normal_places
from .fit import Fit
from .prediction import membership

_MATTERS = 2.0  # A design effect. Under it, a 95% interval still covers five times in six.
_FALSE_ALARMS = 0.005  # Of fits, shared among all of one fit's tests.
_MOST_GROUPS = 1000  # They give a design effect to about 5%.


def _regressions(fit: Fit, rows: Floats) -> Iterator[tuple[str, Floats, Floats]]:
    """Yield each normal column's name, its values, and its predictors (row, term), if any."""
    is_regression = any(column.is_given for column in fit.described)
    for c in normal_places(fit.described):
        points = (
            fit.family.coordinates(rows) if is_regression else rows.reshape(len(rows), -1)[:, [c]]
        )
        yield fit.columns[c], points[:, -1], points[:, :-1]


def _sums(y: Floats, predictors: Floats, numbers: Indices) -> Floats:
    """Return the two sums in D and the two in f, as (sum, term), for one component's rows."""
    groups = Grouping(numbers)
    x = np.column_stack([np.ones(len(y)), predictors - predictors.mean(axis=0)])
    x[:, 1:] *= np.ptp(predictors, axis=0) > 0  # Centring a constant leaves its rounding error.
    y = y - y[0]
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    if residuals.std() <= 1e-9 * y.std():  # An exact fit, too, leaves only rounding error.
        return np.zeros((4, x.shape[1]))
    scores, v = x * (residuals / residuals.std())[:, None], groups.sums(x**2)
    return np.array([each.sum(axis=0) for each in (groups.sums(scores) ** 2, scores**2, v, v**2)])


def _design_effects(
    y: Floats, predictors: Floats, numbers: Indices, labels: Indices
) -> tuple[Floats, Floats]:
    """Return D and f of each term, in each component and in all together, as flat arrays."""
    is_seen = ~np.isnan(y)
    members = [is_seen & (labels == j) for j in np.unique(labels[is_seen])]
    sums = [_sums(y[own], predictors[own], numbers[own]) for own in members]
    of_groups, of_rows, v, v_squared = np.hstack([*sums, np.sum(sums, axis=0)])
    varies = of_rows > 0
    return of_groups[varies] / of_rows[varies], v[varies] ** 2 / v_squared[varies]


def notes_on_likeness(fit: Fit) -> tuple[str, ...]:
    """Say so if a design effect is both large and beyond chance."""
    if fit.grouping is None or not normal_places(fit.described):
        return ()
    from scipy.special import chdtrc

    chosen = np.random.default_rng(0).permutation(len(fit.grouping))[:_MOST_GROUPS]
    is_used = np.isin(fit.grouping.numbers, chosen)
    numbers, likeliest = fit.grouping.numbers[is_used], np.zeros(len(fit.grouping), np.intp)
    likeliest[chosen] = membership(fit.as_swept, fit.as_swept.data[chosen]).argmax(axis=1)

    largest, where, columns = _MATTERS, None, len(normal_places(fit.described))
    for name, y, predictors in _regressions(fit, fit.data[is_used]):
        if np.isnan(y).all():
            continue
        effects, freedom = _design_effects(y, predictors, numbers, likeliest[numbers])
        is_real = chdtrc(freedom, freedom * effects) * len(effects) * columns < _FALSE_ALARMS
        if (effect := effects[is_real].max(initial=0.0)) > largest:
            largest, where = effect, "" if fit.columns == ("0",) else f" in {name!r}"
    if where is None:
        return ()
    return (
        f"The rows of one group are more alike{where} than its component allows (a design effect "
        f"of up to {largest:.1f}). So some intervals should be about {largest**0.5:.1f} times as "
        "wide, and the components may only be grading groups that differ by degrees. For honest "
        "intervals, fit one row for each group, such as its mean or its own line's coefficients.",
    )
