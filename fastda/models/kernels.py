"""Which kernels a kind of job will need, so that its first run can compile them side by side.

Each list has the slowest to compile first. A kernel that is left out is compiled when it is called.
"""

from ..checks import is_ours
from ..families import inverse_gamma, tied
from ..families.base import Family
from ..kernels.allocation.allocate import allocate
from ..kernels.allocation.classify import classify
from ..kernels.allocation.completing import draw_completed_shard
from ..kernels.allocation.packings import PACKINGS
from ..kernels.allocation.repeats import allocate_repeats
from ..kernels.allocation.shards import draw_shard
from ..kernels.compile import DECLARED, Kernel
from ..kernels.layout import FamilyKernels
from ..kernels.matrix.classes import add_parts, classes_of_rows, number_classes, pool_twins
from ..kernels.matrix.draws import draw_batch
from ..kernels.matrix.kronecker import add_batch
from ..kernels.matrix.probabilities import probabilities_step
from ..kernels.matrix.row import estimate_rows
from ..kernels.parameters import draw_parameters
from ..kernels.partitions import log_joints
from ..kernels.proposal import library_jump, log_proposals, log_q_step
from ..kernels.random.streams import seed_first
from ..kernels.sweep import run_chains
from .problem import Problem


def _of_family(problem: Problem) -> FamilyKernels:
    return problem.model.family._joint(problem.model.k).kernels


def for_chains(problem: Problem, *, jumps: bool) -> list[Kernel]:
    """Return the kernels that run chains, with or without jumps."""
    logits, move = PACKINGS[problem.packing]
    passes = [draw_completed_shard, logits] if move is None else [draw_shard, logits, move]
    large = [passes[0], run_chains, draw_parameters, allocate]
    if problem.model.family.discrete:
        large.append(allocate_repeats)
    small = [classify, *passes[1:], log_joints, seed_first]
    if jumps and problem.model.k > 1:
        large.append(log_q_step(problem.model.k))
        small = [library_jump, log_proposals, *small]
    return [*large, *_of_family(problem), *small]


def for_matrices(problem: Problem) -> list[Kernel]:
    """Return the kernels that estimate a transition matrix."""
    large = [draw_batch, add_batch, estimate_rows, classes_of_rows]
    small = [probabilities_step(problem.model.k), number_classes, log_joints, pool_twins, add_parts]
    return [*large, *_of_family(problem), *small]


def built_in() -> list[Kernel]:
    """Return every kernel of this package, its families' included."""
    families = [*filter(is_ours, Family.__subclasses__()), inverse_gamma, tied]
    kernels = [kernel for family in families for kernel in FamilyKernels.of(family)] + DECLARED
    return list({kernel.py_func: kernel for kernel in kernels}.values())  # Families share some.
