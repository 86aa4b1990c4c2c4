"""The smallest eigenvalues of a symmetric operator, by block Lanczos.

A block finds repeated eigenvalues, which SciPy's single-vector ``eigsh`` can miss, and it
shares each pass over a large matrix among its vectors.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .flows import Operator

_MOST_STEPS = 80
_DENSE_UP_TO = 64
_RELATIVE_RESIDUAL = 2e-4  # An eigenvalue's relative error is about its square.


class Pairs(NamedTuple):
    """Eigenvalues, their eigenvectors in rows, and the norms of their residuals."""

    gaps: Floats
    vectors: Floats
    residuals: Floats


def _new_directions(block: Floats, basis: Floats) -> Floats:
    """Return orthonormal rows for what ``block`` adds to the span of ``basis``."""
    for least in (1e-26, 1e-4):
        block = block - (block @ basis.T) @ basis
        lengths = np.einsum("ij,ij->i", block, block)
        block = block[lengths > least] / np.sqrt(lengths[lengths > least, None])
        sizes, axes = np.linalg.eigh(block @ block.T)
        block = (axes[:, sizes > 1e-12] / np.sqrt(sizes[sizes > 1e-12])).T @ block
    return block


def smallest_eigenpairs(
    apply: Operator, null: Floats, n: int, guess: Floats | None = None
) -> Pairs:
    """Return the smallest eigenpairs, leaving out ``null``.

    The first ``n`` are converged, each relative to the root of its eigenvalue, so that even a tiny
    Rayleigh quotient is accurate. Two more follow them, if the space is that large.
    """
    size = len(null)
    if size == 1:
        return Pairs(np.zeros(0), np.zeros((0, 1)), np.zeros(0))
    block = np.random.default_rng(0).standard_normal((n + 2, size))
    if size <= max(_DENSE_UP_TO, 4 * n):
        block = np.eye(size)
    elif guess is not None:
        block = guess + 0.01 * block / np.sqrt(size)
    basis, images = null[None], np.empty((0, size))
    for step in range(_MOST_STEPS):
        block = _new_directions(block, basis)
        stalled = not len(block)
        if not stalled:
            basis, block = np.vstack([basis, block]), apply(block)
            images = np.vstack([images, block])
        if stalled or step % 2:
            values, mixing = np.linalg.eigh(basis[1:] @ images.T)
            values, mixing = values[: n + 2], mixing[:, : n + 2].T
            vectors = mixing @ basis[1:]
            residuals = np.linalg.norm(mixing @ images - values[:, None] * vectors, axis=1)
            allowed = 1e-12 + _RELATIVE_RESIDUAL * np.sqrt(np.maximum(values - 1e-15, 0))
            if stalled or (residuals <= allowed)[:n].all():
                break
    return Pairs(values, vectors, residuals)
