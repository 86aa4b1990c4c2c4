"""Bayesian finite mixtures: fast Gibbs samplers, and how fast they converge.

The public interface is what ``__all__`` lists here, in `fastda.sandwich`, `fastda.bernoulli` and
`fastda.sklearn`. Every other module is internal.
"""

from importlib import import_module
from types import ModuleType

from . import bernoulli, sandwich
from ._version import __version__
from .families.base import Family
from .families.binomial import Binomial
from .families.independent import Independent
from .families.latent_class import LatentClass
from .families.multivariate_normal import MultivariateNormal
from .families.normal import Normal
from .families.poisson import Poisson
from .families.regression import Regression
from .families.student_t import StudentT
from .families.two_point_bernoulli import TwoPointBernoulli
from .models.mixture import Mixture
from .posterior.posterior import Posterior
from .posterior.summary import Summary
from .reliability import ReliabilityWarning
from .sampling.sample import sample
from .selection.evidence import compare_k, evidence
from .selection.results import Comparison, Evidence
from .spectral.matrix.matrices import TransitionMatrices, transition_matrix
from .spectral.results import Spectra, Spectrum
from .spectral.spectrum import spectrum
from .storage import load

__all__ = [
    "Binomial",
    "Comparison",
    "Evidence",
    "Family",
    "Independent",
    "LatentClass",
    "Mixture",
    "MultivariateNormal",
    "Normal",
    "Poisson",
    "Posterior",
    "Regression",
    "ReliabilityWarning",
    "Spectra",
    "Spectrum",
    "StudentT",
    "Summary",
    "TransitionMatrices",
    "TwoPointBernoulli",
    "__version__",
    "bernoulli",
    "compare_k",
    "evidence",
    "load",
    "sample",
    "sandwich",
    "spectrum",
    "transition_matrix",
]


def __getattr__(name: str) -> ModuleType:
    """Import `fastda.sklearn`, and so scikit-learn, only when it is asked for."""
    if name == "sklearn":
        return import_module("fastda.sklearn")
    raise AttributeError(f"module 'fastda' has no attribute {name!r}")
