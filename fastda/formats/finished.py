"""What a finished job of formats 1 to 3 found, read from the record of its work.

Those releases kept no result: they replayed every round, and decided again when to stop. Their
rules are repeated here as far as is needed to read a record, so that today's are free to differ.
"""

import math
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from .step import Identity, Recorded

_USUAL_DRAWS = 5000
_WORD_STEP = 0x9E3779B97F4A7C15  # What each scalar variate adds to a stream's word.


class OlderRun(NamedTuple):
    """The last round of `sample`. Arrays are (chain, draw, ...)."""

    settings: dict[str, Any]  # Those that the run chose, or may have.
    coefficients: Floats
    weight: Floats
    log_likelihood: Floats  # Less the base measure.
    acceptance: float | None = None
    confirmed: bool = True  # Whether the searches agreed on the best mode.
    needs_convergence: bool = False  # Whether the job went on, if these draws had not converged.


def _result(record: Recorded, name: str) -> Any:
    entry = record.stage(name)
    return entry.result if entry else None


def older_estimates(job: Identity, record: Recorded) -> list[tuple[Any, ...]] | None:
    """Return each k's estimate, the error that it needed, its deficit, and its library.

    An estimate has a ``value`` (less the base measure), ``stderr``, ``method`` and ``doubt``. A
    library, unless it is None, has ``members``. Both are plain namespaces.
    """
    surveys = [_result(record, f"survey-{k}") for k in job["k"]]
    estimates = [_result(record, f"refine-{k}") for k in job["k"]]
    if None in surveys or None in estimates:
        return None
    values = np.array([survey.estimate.value for survey in surveys])
    errors = 2 * np.array([survey.estimate.stderr for survey in surveys])
    deficits = np.maximum((values - errors).max() - (values + errors), 0.0)
    probability = np.exp(-deficits) / np.exp(-deficits).sum()
    needed = np.minimum(0.025 / (probability * (1 - probability) + 1e-9), 1.0)
    if job["tol"]:
        needed[:] = job["tol"]
    libraries = [survey.library for survey in surveys]
    return list(zip(estimates, needed, deficits, libraries, strict=True))


def _first_word(key: int, chain: int) -> int:
    """Return the word of a chain's new stream, once it had seeded its 128 lanes."""

    def mix(x: int) -> int:
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    return mix(key ^ mix(chain + 1)) + 128 * _WORD_STEP


class _Segments:
    """The record of the chains, which advanced side by side.

    Attributes
    ----------
    kept, accepted : ndarray
        Each segment's draws in one chain, and its jumps accepted in all.
    """

    def __init__(self, job: Identity, record: Recorded) -> None:
        results: list[Any] = []
        while entries := record.tasks("0", len(results)):
            results += [entry.result for entry in entries]
        chains, self._key = job["chains"], job["seed"]
        self._rows = [results[i : i + chains] for i in range(0, len(results), chains)]
        self.is_whole = len(results) > 0 and len(results) % chains == 0
        self.state_size = results[0][0].size if results else 0
        self.kept = np.array([len(row[0][2][1]) for row in self._rows])
        self.accepted = np.array([sum(result[3] for result in row) for row in self._rows])

    def arrays(self, first: int) -> tuple[Floats, Floats, Floats]:
        """Return the coefficients, the weights and the log-likelihood, from this segment on."""
        by_chain = list(zip(*self._rows[first:], strict=True))
        coefficients, weight, log_likelihood = (
            np.array([np.concatenate([result[2][i] for result in chain]) for chain in by_chain])
            for i in range(3)
        )
        return coefficients, weight, log_likelihood

    def variates_a_draw(self, first: int, stop: int) -> float:
        """Return how many scalar variates the chains took for each draw, in these segments."""
        taken = 0
        for chain, (_, stream, *_) in enumerate(self._rows[stop - 1]):
            start = _first_word(self._key, chain)
            if first:
                start = int(self._rows[first - 1][chain][1]["word"][0])
            taken += (int(stream["word"][0]) - start) * pow(_WORD_STEP, -1, 2**64) % 2**64
        return taken / self.kept[first:stop].sum()

    def stop_of_first(self, draws: int) -> int:
        """Return the segment after the one by which so many draws had been kept."""
        return int(self.kept.cumsum().searchsorted(draws)) + 1

    def start_of_last(self, draws: int) -> int | None:
        """Return the segment from which exactly so many draws were kept, if there is one."""
        places = np.flatnonzero(self.kept[::-1].cumsum()[::-1] == draws)
        return int(places[-1]) if len(places) else None

    def after_last_pause(self, stop: int) -> int:
        """Return the segment after the last one before ``stop`` that kept nothing."""
        return int(np.flatnonzero(np.append(0, self.kept[:stop]) == 0)[-1])


def _cut(draws: int, thin: int, sweep_seconds: float, size: int) -> Indices:
    """Return the draws in each segment of a round, whose states held so many numbers."""
    sweeps = draws * thin
    longest = max(min(int(0.2 / sweep_seconds), max(2**21 // size, 1) * thin), 1)
    length = math.ceil(sweeps / math.ceil(sweeps / longest))
    return np.diff(np.append(np.arange(0, sweeps, length), sweeps) // thin)


def _interval(cost: float, acceptance: float) -> int:
    return max(round(cost * math.sqrt(0.15 / np.clip(acceptance, 0.003, 0.6))), 2)


def _last_interval(segments: _Segments, chains: int, warmup: int, cost: float) -> int:
    """Return the sweeps between jumps that the last warm-up chose, if a jump cost so many."""
    interval = _interval(cost, 0.15)
    if warmup < interval:
        return interval
    stop = segments.after_last_pause(len(segments.kept))
    drawing = np.flatnonzero(segments.kept[:stop])
    first = drawing[-1] + 1 if len(drawing) else 0
    return _interval(cost, segments.accepted[first:stop].sum() / (chains * (warmup // interval)))


def _start_of_automatic(
    segments: _Segments, earliest: int, thin: int, seconds: float
) -> int | None:
    """Return the first segment of an automatic run's last round, known by how it was cut."""
    for first in range(earliest, len(segments.kept)):
        kept = segments.kept[first:]
        cut = _cut(kept.sum(), thin, seconds, segments.state_size)
        if kept.sum() <= _USUAL_DRAWS and np.array_equal(kept, cut):
            return first
    return None


def _plain_run(job: Identity, record: Recorded, segments: _Segments) -> OlderRun | None:
    thin, total = job["thin"] or 1, int(segments.kept.sum())
    if job["draws"] != "auto":
        return OlderRun({"thin": thin}, *segments.arrays(0)) if total == job["draws"] else None
    sweep, fewest = _result(record, "sweep"), max(300, math.ceil(1200 / job["chains"]))
    at_first = int(np.clip(0.015 / (job["chains"] * (thin * sweep)), fewest, max(fewest, 1250)))
    first: int | None = 0
    if total != at_first:
        first = _start_of_automatic(segments, segments.stop_of_first(at_first), thin, sweep)
    if first is None:
        return None
    draws = int(segments.kept[first:].sum())
    warmup = at_first // 2 if job["warmup"] is None else job["warmup"]
    settings = {"draws": draws, "thin": thin, "warmup": warmup + (total - draws) * thin}
    return OlderRun(settings, *segments.arrays(first), needs_convergence=draws < _USUAL_DRAWS)


def _jump_run(job: Identity, record: Recorded, segments: _Segments) -> OlderRun | None:
    libraries = list(takewhile(bool, (_result(record, f"library-{n}") for n in count(1))))
    if not libraries or record.tasks(f"library-{len(libraries) + 1}", 0):
        return None
    is_automatic, end = job["draws"] == "auto", len(segments.kept)
    warmup = 50 if job["warmup"] is None else job["warmup"]
    sweep, jump = _result(record, "sweep"), libraries[-1][3]
    interval = _last_interval(segments, job["chains"], warmup, jump / sweep)

    most, warmed = _USUAL_DRAWS if is_automatic else job["draws"], segments.after_last_pause(end)
    first = segments.start_of_last(most)
    if not is_automatic and segments.kept.sum() != most * len(libraries):
        return None
    if first is not None and first >= warmed:
        # No release recorded the thinning. Its draws took that many times the first ones' variates,
        # to within 3% where rows are tied, and otherwise within a few parts in a thousand.
        first_thin = job["thin"] if is_automatic and job["thin"] else 1
        at_first = segments.variates_a_draw(
            int(segments.kept.nonzero()[0][0]), segments.stop_of_first(most)
        )
        measured = first_thin * segments.variates_a_draw(first, end) / at_first
        thin = job["thin"] or max(round(measured), 1)
        if job["thin"] and measured < 0.9 * thin:  # It was still on its way to what was asked.
            return None
    else:
        thin = job["thin"] or 1
        first = _start_of_automatic(segments, warmed, thin, sweep + jump / interval)
    if first is None:
        return None

    draws = int(segments.kept[first:].sum())
    proposed = job["chains"] * (draws * thin // interval)
    return OlderRun(
        {"draws": draws, "thin": thin, "warmup": warmup},
        *segments.arrays(first),
        acceptance=int(segments.accepted[first:].sum()) / proposed if proposed else None,
        confirmed=_result(record, "modes").confirmed,
        needs_convergence=draws < most,
    )


def has_jumps(job: Identity) -> bool:
    """Say whether a job of `sample` searched for modes, and jumped between them."""
    return job["algorithm"] == "jump" and job["model"].k > 1


def older_run(job: Identity, record: Recorded) -> OlderRun | None:
    """Return the last round of a record, unless the record stops short of a round's end."""
    segments = _Segments(job, record)
    if not segments.is_whole or not segments.kept[-1]:
        return None
    return (_jump_run if has_jumps(job) else _plain_run)(job, record, segments)
