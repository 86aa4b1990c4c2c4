"""A scikit-learn estimator. It needs the ``sklearn`` extra."""

from importlib.util import find_spec

if find_spec("sklearn") is None:
    raise ImportError("fastda.sklearn needs fastda's sklearn extra: pip install scikit-learn")

from .estimator import BayesianMixture

__all__ = ["BayesianMixture"]
