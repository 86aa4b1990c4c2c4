"""Slow, obvious twins of the families and the row, written with SciPy's distributions."""

import functools
import itertools
import warnings

import numpy as np
from scipy import special, stats

import fastda


class Normal:
    def __init__(self, prior, z):
        n, average = len(z), np.mean(z) if len(z) else 0.0
        self.kappa = prior.kappa + n
        self.mean = (prior.kappa * prior.mean + n * average) / self.kappa
        scatter = (
            np.sum((z - average) ** 2) + prior.kappa * n / self.kappa * (average - prior.mean) ** 2
        )
        self.shape, self.scale = prior.shape + n / 2, prior.scale + scatter / 2

    def draw(self, n, rng):
        variance = self.scale / rng.gamma(self.shape, size=n)
        return {"mean": rng.normal(self.mean, np.sqrt(variance / self.kappa)), "variance": variance}

    def log_pdf(self, mean, variance):
        given = stats.norm.logpdf(mean, self.mean, np.sqrt(variance / self.kappa))
        return given + stats.invgamma.logpdf(variance, self.shape, scale=self.scale)

    def log_likelihood(self, z, mean, variance):
        return stats.norm.logpdf(z, mean[:, None], np.sqrt(variance[:, None]))


class MultivariateNormal:
    def __init__(self, prior, z):
        n, average = len(z), z.sum(axis=0) / max(len(z), 1)
        self.kappa, self.df, shift = prior.kappa + n, prior.df + n, average - prior.mean
        self.mean = prior.mean + n / self.kappa * shift
        self.scale = prior.scale + (z - average).T @ (z - average)
        self.scale += prior.kappa * n / self.kappa * np.outer(shift, shift)

    def draw(self, n, rng):
        d = len(self.mean)
        covariance = stats.invwishart.rvs(self.df, self.scale, n, rng).reshape(n, d, d)
        noise = np.matvec(np.linalg.cholesky(covariance / self.kappa), rng.normal(size=(n, d)))
        return {"mean": self.mean + noise, "covariance": covariance}

    def log_pdf(self, mean, covariance):
        given = stats.multivariate_normal.logpdf(mean[0], self.mean, covariance[0] / self.kappa)
        return given + stats.invwishart.logpdf(covariance[0], self.df, self.scale)

    def log_likelihood(self, z, mean, covariance):
        if np.isnan(z).any():
            out, seen = np.empty((len(mean), len(z))), ~np.isnan(z)
            for s in np.unique(seen, axis=0):
                rows = (seen == s).all(axis=1)
                block = z[rows][:, s], mean[:, s], covariance[:, s][..., s]
                out[:, rows] = self.log_likelihood(*block)
            return out
        residual = z - mean[:, None]
        squares = np.vecdot(residual @ np.linalg.inv(covariance), residual)
        return -0.5 * (squares + np.linalg.slogdet(2 * np.pi * covariance)[1][:, None])


class Poisson:
    def __init__(self, prior, z):
        self.shape, self.scale = prior.shape + z.sum(), 1 / (prior.rate + len(z))

    def draw(self, n, rng):
        return {"rate": rng.gamma(self.shape, self.scale, n)}

    def log_pdf(self, rate):
        return stats.gamma.logpdf(rate, self.shape, scale=self.scale)

    def log_likelihood(self, z, rate):
        return stats.poisson.logpmf(z, rate[:, None])


class Binomial:
    def __init__(self, prior, z):
        self.a, self.b = prior.a + z[:, 0].sum(), prior.b + (z[:, 1] - z[:, 0]).sum()

    def draw(self, n, rng):
        return {"probability": rng.beta(self.a, self.b, n)}

    def log_pdf(self, probability):
        return stats.beta.logpdf(probability, self.a, self.b)

    def log_likelihood(self, z, probability):
        return stats.binom.logpmf(z[:, 0], z[:, 1], probability[:, None])


class LatentClass:
    """For codes that count from 0 in every column."""

    def __init__(self, prior, z):
        self.alphas = [
            prior.concentration + (column[:, None] == codes).sum(axis=0)
            for column, codes in zip(z.T, prior.categories, strict=True)
        ]

    def draw(self, n, rng):
        probability = np.zeros((n, len(self.alphas), max(map(len, self.alphas))))
        for c, alpha in enumerate(self.alphas):
            probability[:, c, : len(alpha)] = rng.dirichlet(alpha, n)
        return {"probability": probability}

    def log_pdf(self, probability):
        return sum(
            stats.dirichlet.logpdf(p[: len(a)], a)
            for p, a in zip(probability[0], self.alphas, strict=True)
        )

    def log_likelihood(self, z, probability):
        chances = probability[:, np.arange(z.shape[1]), np.nan_to_num(z).astype(int)]
        return np.log(np.where(np.isnan(z), 1.0, chances)).sum(axis=2)


class Independent:
    """For one column of categories."""

    def __init__(self, prior, z):
        self.twins = [
            posterior(part, self.shaped(part, column[~np.isnan(column)]))
            for part, column in zip(prior.columns.values(), z.T, strict=True)
        ]

    def shaped(self, part, column):
        return column[:, None] if type(part).__name__ == "LatentClass" else column

    def draw(self, n, rng):
        draws = {}
        for twin in self.twins:
            for name, values in twin.draw(n, rng).items():
                draws.setdefault(name, []).append(values if values.ndim > 1 else values[:, None])
        return {name: np.concatenate(values, axis=1) for name, values in draws.items()}

    def parts(self, mean, variance, rate, probability):
        each = {
            Normal: zip(mean.T, variance.T, strict=True),
            Poisson: zip(rate.T),
            LatentClass: iter([[probability]]),
        }
        return [(twin, next(each[type(twin)])) for twin in self.twins]

    def log_pdf(self, **values):
        return sum(twin.log_pdf(*part) for twin, part in self.parts(**values))

    def log_likelihood(self, z, **values):
        return sum(
            np.where(np.isnan(column), 0.0, twin.log_likelihood(self.shaped(twin, column), *part))
            for (twin, part), column in zip(self.parts(**values), z.T, strict=True)
        )


class TwoPointBernoulli:
    def __init__(self, prior, z):
        self.values = np.array([prior.rho, 1 - prior.rho])
        self.chances = special.softmax(self.log_likelihood(z, self.values).sum(axis=1))

    def draw(self, n, rng):
        return {"probability": rng.choice(self.values, n, p=self.chances)}

    def log_pdf(self, probability):
        return np.log(self.chances[int(probability[0] > 0.5)])

    def log_likelihood(self, z, probability):
        return stats.bernoulli.logpmf(z, probability[:, None])


class Constrained:
    """Several components' rows under any form of covariance, each variance's or matrix's in turn.

    Rows that share it are a normal linear model, with an indicator for each mean that they have.
    """

    def __init__(self, prior, z, y, k):
        self.k, self.is_scalar = k, type(prior) is fastda.Normal
        if self.is_scalar:
            arguments = prior.mean, prior.kappa, 2 * prior.shape, [2 * prior.scale]
            prior, z = fastda.MultivariateNormal(*arguments, covariance="tied"), z[:, None]
        self.d, form = z.shape[1], prior.covariance
        self.prior, components, columns = prior, range(k), range(self.d)
        scale, mean = np.array(prior.scale), np.array(prior.mean)
        # For each covariance, its scale, and the cells (component, columns) that have it.
        if form == "tied":
            shared = [(scale, [(j, list(columns)) for j in components])]
        elif form == "tied-diag":
            shared = [(scale[a, a], [(j, [a]) for j in components]) for a in columns]
        elif form == "spherical":
            shared = [(scale.trace() / self.d, [(j, [a]) for a in columns]) for j in components]
        else:
            shared = [(scale[a, a], [(j, [a])]) for a in columns for j in components]
        self.models = []
        for own_scale, cells in shared:
            each = [z[y == j][:, places] for j, places in cells]
            each = [rows[~np.isnan(rows).any(axis=1)] for rows in each]
            x = np.eye(len(cells)).repeat([len(rows) for rows in each], axis=0)
            centres = np.array([mean[places] for _, places in cells])
            self.models.append((np.atleast_2d(own_scale), cells, x, centres, np.vstack(each)))

    def log_marginal(self):
        """The rows' matrix t density."""
        df, summed = self.prior.df, 0.0
        for scale, _, x, centres, z in self.models:
            (n, d), residual = z.shape, z - x @ centres
            between = np.eye(n) + x @ x.T / self.prior.kappa
            after = scale + residual.T @ np.linalg.solve(between, residual)
            summed += special.multigammaln((df + n) / 2, d) - special.multigammaln(df / 2, d)
            summed += df / 2 * np.linalg.slogdet(scale)[1]
            summed -= (df + n) / 2 * np.linalg.slogdet(after)[1]
            summed -= d / 2 * (np.linalg.slogdet(between)[1] + n * np.log(np.pi))
        return summed

    def draw(self, n, rng):
        mean, covariance = np.zeros((n, self.k, self.d)), np.zeros((n, self.k, self.d, self.d))
        for scale, cells, x, centres, z in self.models:
            (rows, d), residual = z.shape, z - x @ centres
            precision = self.prior.kappa + x.sum(axis=0)
            shifts = x.T @ residual / precision[:, None]
            after = scale + residual.T @ (residual - x @ shifts)
            drawn = stats.invwishart.rvs(self.prior.df + rows, after, n, rng).reshape(n, d, d)
            for (j, places), centre, kappa in zip(cells, centres + shifts, precision, strict=True):
                noise = np.matvec(np.linalg.cholesky(drawn / kappa), rng.normal(size=(n, d)))
                mean[:, j, places] = centre + noise
                covariance[:, j, *np.ix_(places, places)] = drawn
        if self.is_scalar:
            return {"mean": mean[..., 0], "variance": covariance[..., 0, 0]}
        return {"mean": mean, "covariance": covariance}


def is_constrained(family):
    return (
        getattr(family, "equal_variance", False) or getattr(family, "covariance", "full") != "full"
    )


def posterior(family, z):
    return globals()[type(family).__name__](family, z)


def components_given(family, z, y, k, n, rng):
    """Draws (draw, component, ...) of the parameters, given an allocation."""
    if is_constrained(family):
        return Constrained(family, z, y, k).draw(n, rng)
    components = [posterior(family, z[y == j]).draw(n, rng) for j in range(k)]
    return {name: np.stack([one[name] for one in components], axis=1) for name in components[0]}


def one_component(family, z, n, rng):
    """Draws of the parameters of one component that has all these rows."""
    draws = components_given(family, z, np.zeros(len(z), int), 1, n, rng)
    return {name: values[:, 0] for name, values in draws.items()}


def log_marginal(family, z):
    """Likelihood times prior over posterior, at any one value of the parameters."""
    before, after = posterior(family, z[:0]), posterior(family, z)
    at = after.draw(1, np.random.default_rng(0))
    return float(
        np.sum(after.log_likelihood(z, **at).sum() + before.log_pdf(**at) - after.log_pdf(**at))
    )


def states(m, k):
    return np.array(list(itertools.product(range(k), repeat=m)))


def in_order_of_use(y):
    """The same partition, with its labels renamed so that they first appear as 0, 1, 2, ..."""
    used = list(dict.fromkeys(y))
    return tuple(used.index(label) for label in y)


def log_joint(model, z):
    """Log p(allocation, data) for every allocation."""
    k, alpha, m = model.k, model.concentration, len(z)
    marginal = functools.cache(lambda rows: log_marginal(model.family, z[list(rows)]))

    @functools.cache
    def of_partition(labels):
        y = np.array(labels)
        sizes = np.bincount(y, minlength=k)
        dirichlet = np.log(special.poch(alpha, sizes)).sum() - np.log(special.poch(k * alpha, m))
        prior = -m * np.log(k) if model.equal_weights else dirichlet
        if is_constrained(model.family):
            return prior + Constrained(model.family, z, y, k).log_marginal()
        return prior + sum(marginal(tuple(y == j)) for j in range(k))

    return np.array([of_partition(in_order_of_use(y)) for y in states(m, k).tolist()])


def draw_given(model, z, y, n, rng):
    """Draws (draw, component, ...) of the weights and parameters, given an allocation."""
    draws = components_given(model.family, z, y, model.k, n, rng)
    weight = rng.dirichlet(model.concentration + np.bincount(y, minlength=model.k), n)
    return {"weight": np.full_like(weight, 1 / model.k) if model.equal_weights else weight, **draws}


def logits(model, z, draws):
    """log(weight x density), as (draw, component, observation)."""
    twin = posterior(model.family, z[:0])
    each = [
        {name: v[:, j] for name, v in draws.items() if name != "weight"} for j in range(model.k)
    ]
    with np.errstate(divide="ignore"):
        return (
            np.stack([twin.log_likelihood(z, **one) for one in each], axis=1)
            + np.log(draws["weight"])[..., None]
        )


def row(model, z, y, n, rng):
    """One row of the MDA matrix, and the standard deviation of one draw's part in it."""
    probability = special.softmax(logits(model, z, draw_given(model, z, y, n, rng)), axis=1)
    # An entry is a product over the observations: over their first half, times over the rest.
    first, rest = (
        half[:, states(half.shape[2], model.k), np.arange(half.shape[2])].prod(axis=2)
        for half in np.array_split(probability, 2, axis=2)
    )
    mean, mean_square = (first.T @ rest).ravel() / n, (first.T**2 @ rest**2).ravel() / n
    return mean, np.sqrt(np.maximum(mean_square - mean**2, 0))


def batch_mean(values, batches=40):
    """The mean of a correlated series along its first axis, and the standard error."""
    means = np.array([part.mean(axis=0) for part in np.array_split(values, batches)])
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(batches)


PAPER_PRIOR = fastda.Normal(mean=0, kappa=1, shape=2, scale=0.5)
PAPER = fastda.Mixture(PAPER_PRIOR, 2)
DATA_1 = np.array([0.2519, 2.529, -0.2930, 2.799, 3.397, 0.5596, 2.810, 2.541, 2.487, -0.1937])
DATA_2 = np.array([0.6699, 3.408, 0.1093, 3.289, -0.1407, 3.525, 2.454, 0.2716, -0.7443, 3.570])


def two_groups(shift):
    return np.concatenate([np.linspace(-0.3, 0.3, 5), np.linspace(-0.3, 0.3, 5) + shift])


def standardised(data):
    data = np.asarray(data, dtype=float)
    return (data - data.mean(axis=0)) / data.std(axis=0)


def vague(data, k):
    """The model and the standardised data of the table of posteriors with several modes."""
    data = standardised(data)
    if data.ndim == 1:
        return fastda.Mixture(fastda.Normal(0, 0.01, 2, 1 / k**2), k), data
    return fastda.Mixture(fastda.MultivariateNormal(0, 0.01, data.shape[1] + 3, 2 / k**2), k), data


def brief(model, data, **options):
    """Sample plainly, for a test that needs draws but not convergence."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* converged: ", fastda.ReliabilityWarning)
        return fastda.sample(model, data, **{"algorithm": "fs"} | options)


def adjusted_rand_index(first, second):
    a, b = (np.unique(np.asarray(labels), return_inverse=True)[1] for labels in (first, second))
    together = [(labels[:, None] == labels)[np.triu_indices(len(a), 1)] for labels in (a, b)]
    chance = together[0].mean() * together[1].mean()
    return (np.mean(together[0] & together[1]) - chance) / (np.mean(together) - chance)


def summed(family, data, k=2):
    """Return an evidence that must be an exact sum."""
    found = fastda.evidence(fastda.Mixture(family, k), data, n_jobs=1)
    assert found.method == "exact"
    return found
