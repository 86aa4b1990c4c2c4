"""The rank-normalised split R-hat and the bulk effective sample size, as ArviZ defines them.

Each quantity is sorted once. That gives its ranks, and all but a merge of the ranks of its
distances from the median.

References
----------
Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16, 667-718.
Geyer (1992), Statistical Science 7, 473-483, for where to cut the autocorrelations.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Singles

FEWEST_DRAWS = 8  # In a chain, for there to be any diagnostics.


@lru_cache(maxsize=2)
def _normal_scores(n: int) -> Singles:
    """Return Blom's scores of the ranks 1, 1.5, 2, ..., n. Ties share a rank."""
    from scipy.special import ndtri

    return ndtri((np.arange(2, 2 * n + 1) / 2 - 3 / 8) / (n + 1 / 4)).astype(np.float32)


def _scores(ordered: Floats, places: NDArray[np.intp]) -> Singles:
    """Return the normal scores of sorted values, put back in the places that they came from."""
    table, out = _normal_scores(len(ordered)), np.empty(len(ordered), np.float32)
    is_new = ordered[1:] != ordered[:-1]
    if is_new.all():
        out[places] = table[::2]
    else:
        edges = np.concatenate([[0], np.flatnonzero(is_new) + 1, [len(ordered)]])
        out[places] = table[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return out


def _ranked(values: Floats) -> tuple[Singles, Singles]:
    """Return the normal scores of the values, and of their distances from the median."""
    places = values.argsort()
    ordered, n = values[places], len(values)
    folded = np.abs(ordered - (ordered[(n - 1) // 2] + ordered[n // 2]) / 2)
    merge = folded.argsort(kind="stable")  # Of two sorted runs, which takes linear time.
    return _scores(ordered, places), _scores(folded[merge], places[merge])


def _variances(chains: Singles) -> tuple[Floats, Floats]:
    """Return the variance within chains, W, and its blend with that between them, V."""
    n, means = chains.shape[-1], chains.mean(axis=-1)
    centred = chains - means[..., None]
    within = np.vecdot(centred, centred).mean(axis=-1, dtype=float) / (n - 1)
    return within, within * (n - 1) / n + means.var(axis=-1, ddof=1, dtype=float)


def _effective_size(chains: Singles, within: Floats, blended: Floats) -> Floats:
    """Return draws / (1 + 2 sum of rho_t), with rho_t = 1 - (W - autocovariance_t) / V.

    Successive pairs of rho are made to fall, and cut off at the first that is not positive.
    """
    from scipy import fft

    (rows, count, n), size = chains.shape, fft.next_fast_len(2 * chains.shape[2], real=True)
    spectrum = fft.rfft(chains - chains.mean(axis=-1, keepdims=True), size)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    autocovariance = fft.irfft(power, size)[:, : (n - 1) // 2 * 2] / n
    rho = 1 - (within[:, None] - autocovariance) / blended[:, None]
    rho[:, 0] = 1.0
    pairs = rho[:, ::2] + rho[:, 1::2]
    is_summed = np.logical_and.accumulate(pairs > 0, axis=1)
    is_summed[:, -1] = False
    cut = np.arange(rows), is_summed.sum(axis=1)
    rest = np.where(pairs[cut] >= 0, rho[:, ::2][cut], np.maximum(rho[:, ::2][cut], 0))
    time = 2 * np.vecdot(np.minimum.accumulate(pairs, axis=1), is_summed) + rest - 1
    return count * n / np.maximum(time, 1 / np.log10(count * n))


def diagnose(values: Floats) -> tuple[Floats, Floats]:
    """Return the ESS and the R-hat of each (quantity, chain, draw). A constant's are NaN."""
    rows, chains, draws = values.shape
    if draws < FEWEST_DRAWS:
        return np.full(rows, np.nan), np.full(rows, np.nan)
    half = draws // 2
    halves = np.delete(values, half, axis=2) if draws % 2 else values
    scores = np.array([_ranked(row.ravel()) for row in halves]).reshape(rows, 2, 2 * chains, half)
    within, blended = _variances(scores)
    with np.errstate(divide="ignore", invalid="ignore"):
        ess = _effective_size(scores[:, 0], within[:, 0], blended[:, 0])
        r_hat = np.sqrt(np.fmax(*(blended / within).T))
    return np.where(blended[:, 0] > 0, ess, np.nan), r_hat
