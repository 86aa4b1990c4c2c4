"""The finite mixture model."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import proper, true_or_false, whole
from ..families.base import Family, Parameters
from ..families.contract import check_contract
from ..families.fields import left_out
from ..jobs.runner import Seed, generator
from ..kernels.compile import read_only
from ..kernels.layout import Prior
from ..storage import Record

MAX_COMPONENTS = 1000


@dataclass(frozen=True)
class Mixture(Record):
    """A mixture of k components from one family, each with the same prior.

    Parameters
    ----------
    family : Family
        The components' family and prior, such as ``fastda.Normal()``.
    k : int
        The number of components, from 1 to 1,000.
    concentration : float
        The parameter of the symmetric Dirichlet prior on the weights.
    equal_weights : bool
        Fix every weight at 1 / k instead.
    """

    family: Family
    k: int
    _: KW_ONLY
    concentration: float = 1.0
    equal_weights: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.family, Family):
            raise TypeError(
                f"family must be an instance such as fastda.Normal(), not {self.family!r}"
            )
        if isinstance(self.k, Iterable) and not isinstance(self.k, str):
            raise TypeError(
                f"k must be an integer, not {self.k!r}: to weigh several, give the largest here, "
                "and call compare_k(model, data, k=...)"
            )
        true_or_false("equal_weights", self.equal_weights)
        vars(self).update(
            k=whole("k", self.k), concentration=proper("concentration", self.concentration)
        )
        if self.k > MAX_COMPONENTS:
            raise ValueError(f"k must be at most {MAX_COMPONENTS:,}, not {self.k:,}")

    def __str__(self) -> str:
        weights = "" if self.concentration == 1 else f", concentration={self.concentration:.4g}"
        if self.equal_weights:
            weights = ", equal_weights=True"
        return f"Mixture({self.family}, k={self.k}{weights})"

    def simulate(
        self, m: int, *, parameters: dict[str, Any] | None = None, rng: Seed = None
    ) -> NDArray[Any]:
        """Draw a data set of ``m`` observations.

        Parameters
        ----------
        m : int
            The number of observations.
        parameters : dict, optional
            Arrays with a first axis of length k, named as in ``Posterior.draws``; the
            weights are equal unless given. Left out, they are drawn from the prior,
            which must then be given in full.
        rng : optional
            A seed or generator, as `numpy.random.default_rng` reads it.
        """
        m, rng = whole("m", m), generator(rng)
        values = self._draw_from_prior(rng) if parameters is None else parameters
        values = {name: np.asarray(value, dtype=float) for name, value in values.items()}
        for name, value in values.items():
            if value.shape[:1] != (self.k,):
                raise ValueError(
                    f"parameters[{name!r}] must have length k = {self.k}, not shape {value.shape}"
                )
        weight = values.pop("weight", np.full(self.k, 1 / self.k))
        if not (weight.min() >= 0 and abs(weight.sum() - 1) < 1e-8):
            raise ValueError(
                f"parameters['weight'] must be probabilities that sum to 1, not {weight}"
            )
        labels = rng.choice(self.k, m, p=weight)
        try:
            return self.family.simulate(
                {name: value[labels] for name, value in values.items()}, rng
            )
        except KeyError as error:
            raise ValueError(
                f"parameters lacks {error}, which {type(self.family).__name__} needs"
            ) from None

    def _draw_from_prior(self, rng: np.random.Generator) -> Parameters:
        if missing := left_out(self.family):
            raise ValueError(
                f"to simulate, give parameters, or a prior with its {', '.join(missing)}"
            )
        check_contract(self.family, None)
        weight = np.full(self.k, 1 / self.k)
        if not self.equal_weights:
            weight = rng.dirichlet([self.concentration] * self.k)
        joint = self.family._joint(self.k)
        shapes, blocks = joint.shapes_of_prior()[:, None], self.k // joint.together
        # Gamma(a) is Gamma(a + 1) U^(1 / a), whose logarithm cannot underflow.
        log_gamma = np.log(rng.gamma(shapes + 1, size=(joint.gammas, blocks)))
        log_gamma -= rng.exponential(size=log_gamma.shape) / shapes
        drawn = joint.draws_of_prior(log_gamma, rng.standard_normal((joint.normals, blocks)))
        return {"weight": weight, **self.family.parameters(drawn.T.reshape(self.k, -1))}


def kernel_prior(model: Mixture) -> Prior:
    """Return a filled model's prior as the kernels take it."""
    joint = model.family._joint(model.k)
    return Prior(
        read_only(np.array(joint.values, dtype=float)),
        joint.together,
        joint.gammas,
        joint.normals,
        math.inf if model.equal_weights else model.concentration,
        *joint.kernels.addresses(),
    )
