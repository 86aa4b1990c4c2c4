"""Covariates and outcomes, given a fit."""

import warnings

import numpy as np
from scipy.special import softmax

import fastda


class Findings:
    """Three classes, twelve items of four answers, and ten other columns."""

    params = [2_000, 100_000]
    param_names = ["m"]
    number, repeat, rounds, warmup_time, timeout = 1, 1, 1, 0, 180

    def setup(self, m):
        warnings.simplefilter("ignore", fastda.ReliabilityWarning)
        rng = np.random.default_rng(0)
        self.columns = rng.normal(size=(m, 10))
        chances = softmax(self.columns @ rng.normal(0, 0.3, (10, 3)), axis=1)
        labels = rng.multinomial(1, chances).argmax(axis=1)
        answers = rng.multinomial(1, rng.dirichlet([3] * 4, (3, 12))[labels]).argmax(axis=2)
        model = fastda.Mixture(fastda.LatentClass(), 3)
        options = {"algorithm": "mda", "chains": 1, "warmup": 100, "draws": 200, "init": labels}
        self.post = fastda.sample(model, answers, rng=0, n_jobs=1, **options)
        self.post.membership(answers[:1])  # Relabels the draws, and loads the kernels.

    def time_covariates(self, m):
        self.post.covariates(self.columns, rng=0)

    def time_outcomes(self, m):
        self.post.outcomes(self.columns, rng=0)
