"""The paper's general theory: DA and sandwich chains for a model of your own."""

from .estimated import estimate
from .finite import FiniteDA, FiniteSpectrum
from .simulate import run

__all__ = ["FiniteDA", "FiniteSpectrum", "estimate", "run"]
