"""From the chains' records to a `Posterior`."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..data.containers import digests_of
from ..families.base import Family, Parameters
from ..families.multivariate_normal import form_name, form_of
from ..jobs.memory import USABLE_SHARE, memory_limit, require_memory
from ..kernels.sweep import Trace
from ..models.problem import Problem
from ..posterior.posterior import Posterior, fit_of
from .chains import Chains


def _parameters(family: Family, coefficients: Floats) -> Parameters:
    """Name the parameters a few at a time, so that the family's temporaries stay in the cache."""
    flat = coefficients.reshape(-1, coefficients.shape[-1])
    shapes = {name: values.shape[1:] for name, values in family.parameters(flat[:1]).items()}
    out = {name: np.empty((len(flat), *shape)) for name, shape in shapes.items()}
    step = max(2**15 // flat.shape[1], 256)
    for start in range(0, len(flat), step):
        for name, values in family.parameters(flat[start : start + step]).items():
            out[name][start : start + step] = values
    return {
        name: out[name].reshape(*coefficients.shape[:-1], *shape) for name, shape in shapes.items()
    }


def _bytes_of_a_draw(chains: int, problem: Problem) -> int:
    """Return the memory that one draw of every chain takes, with its relabelled copies."""
    size = 40 * (problem.width + 1)
    rows = problem.ungrouped
    if form_of(rows.model.family).is_diagonal:  # The draws have all the zeros too.
        size += 24 * len(rows.columns) ** 2
    return chains * problem.model.k * size


def require_room(problem: Problem, chains: int, draws: int) -> None:
    """Raise if so many draws in each chain would not fit in memory."""
    remedy = "keep fewer draws, and use thin to run as long"
    if form_name(problem.ungrouped.model.family) == "diag":
        remedy += ", or use Independent, which stores only the variances"
    size = draws * _bytes_of_a_draw(chains, problem) + 4000 * chains
    require_memory(size, f"{chains:,} chains of {draws:,} draws", remedy)


def room_for_draws(post: Posterior) -> int:
    """Return how many draws each of a run's chains could keep in memory."""
    each = _bytes_of_a_draw(len(post.log_likelihood), fit_of(post).problem())
    return int(USABLE_SHARE * memory_limit() / each)


def draw(
    chains: Chains,
    problem: Problem,
    settings: dict[str, Any],
    seed: int | None,
    warmup: int = 0,
    earlier: Posterior | None = None,
    has_rivals: bool | None = None,
) -> Posterior:
    """Run the chains on, until there are the settings' ``draws``, any ``earlier`` ones included."""
    shape, thin = (settings["chains"], settings["draws"], problem.model.k), settings["thin"]
    coefficients, weight = np.empty((*shape, problem.width)), np.empty(shape)
    log_likelihood, first = np.empty(shape[:2]), earlier.settings["draws"] if earlier else 0
    if earlier:
        coefficients[:, :first] = fit_of(earlier).as_swept.coefficients
        weight[:, :first] = earlier.draws["weight"]
        log_likelihood[:, :first] = earlier.log_likelihood - problem.log_base
    sweeps, filled = warmup + (shape[1] - first) * thin, [first] * shape[0]
    no_totals = np.empty((0, *coefficients.shape[2:]))
    ahead = coefficients[:, first:], weight[:, first:], log_likelihood[:, first:]
    traces = [Trace(*each, no_totals) for each in zip(*ahead, strict=True)]
    kept = range(warmup + thin - 1, sweeps, thin)
    for chain, record in chains.advance(sweeps, kept, into=traces):
        place = chain, slice(filled[chain], filled[chain] + len(record[0]))
        coefficients[place], weight[place], log_likelihood[place] = record
        filled[chain] += len(record[0])
    arrays = coefficients, weight, log_likelihood
    return posterior_of(problem, settings, seed, *arrays, chains.acceptance, has_rivals)


def posterior_of(
    problem: Problem,
    settings: dict[str, Any],
    seed: int | None,
    coefficients: Floats,
    weight: Floats,
    log_likelihood: Floats,
    acceptance: float | None,
    has_rivals: bool | None = None,
) -> Posterior:
    """Return the posterior of (chain, draw, ...) arrays, as the chains recorded them."""
    rows = problem.ungrouped
    return Posterior(
        rows.model,
        rows.data,
        settings,
        seed,
        draws={"weight": weight, **_parameters(problem.model.family, coefficients)},
        log_likelihood=log_likelihood + problem.log_base,
        columns=rows.columns,
        _coefficients=coefficients,
        _acceptance=acceptance,
        _has_rivals=has_rivals,
        _index_digests=digests_of(rows.index),
        _group_column=problem.grouping.column if problem.grouping else None,
        frequency=rows.counts,
        groups=problem.groups,
    )
