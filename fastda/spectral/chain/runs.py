"""The "chain" method: eigenvalues from runs of the sampler, for any m and k.

One set of MDA chains serves both samplers, since label-free functions evolve alike under
the two. A pilot places the basis, a training run finds the slowest functions in it, and
fresh sweeps then measure how fast those decay.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Floats
from ...jobs import costs
from ...jobs.runner import Job
from ...models.problem import Problem
from ...sampling.chains import Chains
from ...sampling.starts import dispersed_start
from ..results import Estimate, Spectrum, spectrum_of_gaps
from .basis import Basis, slowest_combinations
from .decay import CONFIDENCE, Gaps, Tally

_CHAINS = 4
_DEFAULT_SECONDS, _FEWEST_SWEEPS, _MOST_SWEEPS = 60.0, 40_000, 4_000_000
_TRAINING_SWEEPS, _LONGEST_BATCH, _FEWEST_ROUNDS, _SEARCH_SWEEPS = 200_000, 16_384, 8, 500_000
_RELATIVE_GAP_ERROR = 0.1
LEAST_BUDGET = 4000


def _every(step: int, totals: Floats) -> Floats:
    return totals[::step]


def _spectra(free: Gaps, labelled: Gaps, k: int, n: int) -> tuple[Spectrum, Spectrum]:
    """Join the sectors. Each labelled eigenvalue occurs k - 1 times in the MDA spectrum."""
    fs = spectrum_of_gaps(free.values, free.stderr, n, bound=free.bound, confidence=CONFIDENCE)
    gaps = np.concatenate([free.values, labelled.values.repeat(k - 1)])
    stderr = np.concatenate([free.stderr, labelled.stderr.repeat(k - 1)])
    order = gaps.argsort(kind="stable")
    bounds = [sector.bound for sector in (free, labelled) if sector.bound is not None]
    # Beside a gap too small to measure, a measured one is only one more upper bound.
    bound = min(*bounds, *(gaps + 2 * stderr)[~np.isin(gaps, bounds)], 1.0) if bounds else None
    return spectrum_of_gaps(gaps[order], stderr[order], n, bound=bound, confidence=CONFIDENCE), fs


def chain_spectra(job: Job, problem: Problem, n: int, tol: float, budget: int | None) -> Estimate:
    """Run until the errors reach ``tol``, or ``budget`` sweeps are spent."""
    k = problem.model.k
    chains = Chains(
        job,
        problem,
        [dispersed_start(problem, job.generator(c)) for c in range(_CHAINS)],
        switch=False,
    )
    basis_seconds = job.planned("basis", costs.basis(k, problem.width))
    seconds = chains.sweep_seconds + basis_seconds
    budget = budget or int(np.clip(_DEFAULT_SECONDS / seconds, _FEWEST_SWEEPS, _MOST_SWEEPS))
    training = min(budget // 4, _TRAINING_SWEEPS) // _CHAINS
    pilot, batch = training // 4, min(budget // (2 * _CHAINS * _FEWEST_ROUNDS), _LONGEST_BATCH)
    job.progress.expect(_CHAINS * (2 * pilot + 4 * training + _FEWEST_ROUNDS * batch) * seconds)

    def run(sweeps: int, observe: Callable[[Floats], Any], cost: float, first: int = 0) -> Any:
        return chains.advance(sweeps, range(first, sweeps), observe, cost)

    seen = run(
        2 * pilot, partial(_every, max(pilot * problem.width // 20_000, 1)), 0.0, first=pilot
    )
    basis = Basis.from_pilot(np.concatenate([totals for _, totals in seen]), job.generator(_CHAINS))
    moments: Any = sum(own for _, own in run(training, basis.moments, 4 * basis_seconds))
    project = partial(basis.project, *(slowest_combinations(sector, n + 1) for sector in moments))

    tallies, spent = (
        (Tally(_CHAINS, batch), Tally(_CHAINS, batch)),
        _CHAINS * (2 * pilot + training),
    )
    while True:
        records: list[list[Any]] = [[] for _ in range(_CHAINS)]
        for chain, record in run(batch, project, basis_seconds):
            records[chain].append(record)
        for sector, tally in enumerate(tallies):
            tally.add([np.concatenate([record[sector] for record in own]) for own in records])
        spent += _CHAINS * batch
        if tallies[0].sweeps < _FEWEST_ROUNDS * _CHAINS * batch:
            continue
        mda, fs = _spectra(tallies[0].gaps(), tallies[1].gaps(), k, n)
        reached = all(s.gap_is_bound or s.gap_stderr <= tol for s in (mda, fs))
        sharp = (
            mda.gap_stderr <= _RELATIVE_GAP_ERROR * mda.gap
            or tallies[0].sweeps >= 2 * _SEARCH_SWEEPS
        )
        if (reached and sharp) or spent + _CHAINS * batch > budget:
            return Estimate(mda, fs, spent, reached)
        job.progress.expect(_CHAINS * batch * seconds)
